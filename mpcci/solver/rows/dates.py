"""Carrying a stack of rows back across a date that reads or updates path variables.

The conditions are followed at each point, with the variables that they leave. Only the value
after the date is interpolated, and only once.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.dividends import dropped
from mpcci.contracts.forward import ENDED
from mpcci.contracts.memory import amounts_of, is_inside
from mpcci.contracts.path_variables import Memory, PathVariable, Update
from mpcci.contracts.walk import walk_back
from mpcci.grids.mesh import Mesh
from mpcci.solver.rows.after import After, Points
from mpcci.solver.rows.breaks import Averaging, rough_places
from mpcci.solver.rows.laying import PathDate, count_of, values_of

# Points are taken about so many at a time, which keeps the temporaries in the cache.
_BATCH = 2**13

Value = Callable[[Memory], Any]
"""The value of one state at the points in hand, as a function of their path variables."""


class Crossing:
    """One date on one mesh, for `sign` times the contract. `stack` has the values just after it."""

    def __init__(self, path: PathDate, mesh: Mesh, time: float, sign: float, stack: Array) -> None:
        self.path, self.date, self.mesh, self.time, self.sign = path, path.date, mesh, time, sign
        self.size, self.variables = math.prod(mesh.shape), values_of(path.before)
        self.after = After(path, mesh, time, stack)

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
        for is_jump, marked in enumerate(rough_places(seen, self.mesh)):
            if not marked.any():
                continue
            places = np.nonzero(np.broadcast_to(marked, part.shape[1:]))
            added = None if is_jump else averaging.added(part, places)
            batch = _BATCH * 2 // averaging.count(bool(is_jump))
            for first in range(0, len(places[0]), batch):
                row, *node = (place[first : first + batch] for place in places)
                nodes = np.ravel_multi_index(node, self.mesh.shape)
                prices = averaging.prices(node, bool(is_jump))
                points = Points(prices, nodes[:, None], rows[row, None])
                for out, values in zip(part, self._values(points, None), strict=True):
                    out[row, *node] = averaging.mean(values + 0 * prices[0], node, bool(is_jump))
            if added is not None:
                part[:, places[0], places[1]] -= added

    def _values(self, points: Points, seen: list[Any] | None) -> list[Any]:
        """Return the value of each state that enters the date."""
        date, start = self.date, {own: at.take(points.rows) for own, at in self.variables.items()}
        later = dropped(points.prices, date.dividends) if date.dividends else points.prices

        def nothing(_: Memory, /) -> Any:
            return 0.0

        @functools.cache
        def reading(needed: frozenset[PathVariable]) -> Value:
            return _once(lambda memory: self.after.at(points, later, start, memory, needed))

        def continuation(place: int, state: int) -> Value:
            return lambda memory: reading(self.path.needs[state])(memory)(place)

        values: dict[int, Value] = {
            state: continuation(place, state) for place, state in enumerate(date.states)
        }
        for conditions, prices in ((date.conditions, later), (date.cum_dividend, points.prices)):
            step = functools.partial(_value_before, prices, self.sign, seen)
            values = walk_back(conditions, values, nothing, step)
        return [values.get(state, nothing)(start) for state in date.entering or (ENDED,)]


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
        if condition.is_certain and condition.region:
            return np.where(inside(memory), leaving, staying(memory))
        if condition.is_certain:
            return leaving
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
