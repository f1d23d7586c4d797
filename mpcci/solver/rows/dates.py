"""Carrying a stack of rows back across a date that reads or updates path variables.

The conditions are followed at each point, with the variables that they leave. Only the value
after the date is interpolated, and only once.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.dividends import drop_weights, dropped
from mpcci.contracts.memory import amounts_of, is_inside
from mpcci.contracts.path_variables import Memory, PathVariable, Update
from mpcci.contracts.walk import walk_back
from mpcci.grids.lagrange import read_along
from mpcci.grids.mesh import Mesh
from mpcci.solver.rows.axes import Axis, Terms
from mpcci.solver.rows.breaks import Averaging, rough_places
from mpcci.solver.rows.laying import PathDate, count_of, values_of

# Points are taken about so many at a time, which keeps the temporaries in the cache.
_BATCH = 2**14

Value = Callable[[Memory], Any]
"""The value of one state at the points in hand, as a function of their path variables."""


class Points(NamedTuple):
    """Places at which a date is followed. All the arrays broadcast to one shape."""

    prices: Sequence[Array]
    # The node whose continuation value each reads, as an index into a flattened array.
    nodes: Indices
    rows: Indices


class Crossing:
    """One date on one mesh, for `sign` times the contract. `stack` has the values just after it."""

    def __init__(self, path: PathDate, mesh: Mesh, time: float, sign: float, stack: Array) -> None:
        self.path, self.date, self.mesh, self.time, self.sign = path, path.date, mesh, time, sign
        self.size, self.variables = math.prod(mesh.shape), values_of(path.before)
        self.stack = self.after_drop = stack
        for axis, amount in enumerate(self.date.dividends):
            if amount:
                weights = drop_weights(mesh.axes(time)[axis], amount)
                self.after_drop = np.ascontiguousarray(
                    read_along(self.after_drop, 1 + axis, *weights)
                )
        self.price_axis = Axis(mesh.axes(time)[0]) if path.fixing in path.after else None

    def before(self, averaging: Averaging | None = None) -> Array:
        """Return the stack just before the date. Without `averaging`, it is read at the nodes."""
        count, shape = count_of(self.path.before), self.mesh.shape
        found = np.empty((len(self.date.entering) or 1, count, *shape))
        prices = [price[None] for price in self.mesh.prices(self.time)]
        nodes, batch = np.arange(self.size).reshape(1, *shape), max(_BATCH // self.size, 1)
        for first in range(0, count, batch):
            rows, seen = np.arange(first, min(first + batch, count)), list[Any]()
            part = found[:, first : first + batch]
            points = Points(prices, nodes, rows.reshape(-1, *[1] * len(shape)))
            for out, values in zip(part, self._values(points, seen), strict=True):
                out[...] = values
            if averaging is not None:
                self._average(part, rows, seen, averaging)
        return found.reshape(-1, *shape)

    def _average(self, part: Array, rows: Indices, seen: list[Any], averaging: Averaging) -> None:
        """Replace the values beside a kink or a jump of anything `seen` by their means."""
        for is_jump, marked in enumerate(rough_places(seen, part.shape[1:], self.mesh)):
            places = np.nonzero(marked)
            batch = _BATCH * 2 // averaging.count(bool(is_jump))
            for first in range(0, len(places[0]), batch):
                row, *node = (place[first : first + batch] for place in places)
                nodes = np.ravel_multi_index(node, self.mesh.shape)
                prices = averaging.prices(node, bool(is_jump))
                points = Points(prices, nodes[:, None], rows[row, None])
                for out, values in zip(part, self._values(points, None), strict=True):
                    out[row, *node] = averaging.mean(values + 0 * prices[0], node, bool(is_jump))

    def _values(self, points: Points, seen: list[Any] | None) -> list[Any]:
        """Return the value of each state that enters the date."""
        date, start = self.date, {own: at.take(points.rows) for own, at in self.variables.items()}
        later = dropped(points.prices, date.dividends) if date.dividends else points.prices

        @functools.cache
        def terms(needed: frozenset[PathVariable]) -> Value:
            return _once(lambda memory: self._terms(points, later, start, memory, needed))

        def nothing(_: Memory, /) -> Any:
            return 0.0

        def continuation(place: int, state: int) -> Value:
            def read(memory: Memory) -> Any:
                stack, found = terms(self.path.needs[state])(memory)
                values = stack.reshape(len(date.states), -1)[place]
                return sum(weight * values.take(index) for index, weight in found)

            return _once(read)

        values: dict[int, Value] = {
            state: continuation(place, state) for place, state in enumerate(date.states)
        }
        for conditions, prices in ((date.conditions, later), (date.cum_dividend, points.prices)):
            step = functools.partial(_value_before, prices, self.sign, seen)
            values = walk_back(conditions, values, nothing, step)
        return [values.get(state, nothing)(start) for state in date.entering or (-1,)]

    def _terms(
        self,
        points: Points,
        prices: Sequence[Array],
        start: Memory,
        memory: Memory,
        needed: frozenset[PathVariable],
    ) -> tuple[Any, Terms]:
        """Return a stack, and the places in a state's part of it that give the value after."""
        before, after = self.path.before, self.path.after
        own_nodes = dict(zip(before, _nodes_of(points.rows, before), strict=True))
        stack, along_price = self.after_drop, False
        found: Terms = [(0, 1.0)]
        stride = self.size * count_of(after)
        for variable, axis in after.items():
            stride //= len(axis)
            own: Terms
            if variable not in needed:
                continue  # all its rows are alike
            if axis is before.get(variable) and memory[variable] is start[variable]:
                own = [(own_nodes[variable] * stride, 1.0)]
            elif variable == self.path.fixing and self.price_axis:
                stack, own = (
                    self.stack,
                    self._at_one_ratio(axis, stride, prices[0], memory[variable]),
                )
                along_price = True
            else:
                own = [(node * stride, w) for node, w in axis.terms(memory[variable])]
            found = [(index + step, weight * w) for index, weight in found for step, w in own]
        return stack, found if along_price else [(index + points.nodes, w) for index, w in found]

    def _at_one_ratio(self, axis: Axis, stride: int, price: Array, fixing: Array) -> Terms:
        """Return the terms along a fixing's axis, each at the price that keeps its ratio to it."""
        assert self.price_axis is not None
        ratio = price / fixing
        ratio = np.ones(()) if (ratio == 1).all() else ratio
        return [
            (row * stride + node, weight * w)
            for row, weight in axis.terms(fixing)
            for node, w in self.price_axis.terms(ratio * axis.nodes[row], extends=False)
        ]


def _value_before(
    prices: Sequence[Array],
    sign: float,
    seen: list[Any] | None,
    condition: StepCondition,
    staying: Value,
    following: Value,
) -> Value:
    """Return a state's value before a condition. `seen` gathers what may kink or jump."""

    def inside(memory: Memory) -> Any:
        assert condition.region is not None
        holds = is_inside(condition.region, prices, memory)
        if seen is not None:
            seen.append(holds)
        return holds

    def value(memory: Memory) -> Any:
        if isinstance(condition, Update):
            new = amounts_of(condition.value, prices, memory, seen)
            if condition.region:
                new = np.where(inside(memory), new, memory[condition.variable])
            return following({**memory, condition.variable: new})
        leaving = following(memory)
        if condition.pays:
            leaving = leaving + sign * amounts_of(condition.pays, prices, memory, seen)
        if condition.is_certain:
            return (
                np.where(inside(memory), leaving, staying(memory)) if condition.region else leaving
            )
        stays, leaves, *at = np.broadcast_arrays(staying(memory), leaving, *prices)
        acts = condition.acts(at, sign * stays, sign * leaves)
        if seen is not None and not condition.holder:
            seen.append(acts)
        return np.where(acts, leaves, stays)

    return _once(value)


def _once(compute: Callable[[Memory], Any]) -> Value:
    """Return the function, computed once for each memory: many states lead to the same one."""
    known: dict[int, tuple[Memory, Any]] = {}

    def value(memory: Memory) -> Any:
        if id(memory) not in known:
            known[id(memory)] = memory, compute(memory)  # holding it keeps its id its own
        return known[id(memory)][1]

    return value


def _nodes_of(rows: Indices, axes: dict[PathVariable, Axis]) -> Sequence[Indices]:
    return np.unravel_index(rows, [len(axis) for axis in axes.values()]) if axes else ()
