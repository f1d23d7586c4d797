"""The values just after a date, read at any values of the path variables."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.contracts.dividends import drop_weights, dropped
from mpcci.contracts.path_variables import Memory, PathVariable
from mpcci.grids.lagrange import lagrange_weights, read_along
from mpcci.grids.mesh import Mesh
from mpcci.lazily import lazily
from mpcci.solver.rows.axes import Axis, Terms
from mpcci.solver.rows.laying import PathDate


class Points(NamedTuple):
    """Places at which a date is followed. All the arrays broadcast to one shape."""

    prices: Sequence[Array]
    # The node whose continuation value each reads, as an index into a flattened array.
    nodes: Indices
    rows: Indices


class After:
    """A stack, with a dimension for the states, one for each variable, and one for the nodes."""

    def __init__(self, path: PathDate, mesh: Mesh, time: float, stack: Array) -> None:
        self.path, self.prices = path, mesh.axes(time)
        self.shape = (-1, *map(len, path.after.values()), math.prod(mesh.shape))
        self.stack, self._tables = stack, dict[Any, Array]()

    def at(
        self,
        points: Points,
        prices: Sequence[Array],
        start: Memory,
        memory: Memory,
        needed: frozenset[PathVariable],
    ) -> Callable[[int], Any]:
        """Return the values of the state in any place that depends on the `needed` variables.

        They came to the date as `start` and leave it as `memory`, at `prices` after any dividend.
        """
        before, fixing = self.path.before, self.path.fixing
        rows = np.unravel_index(points.rows, [*map(len, before.values()), 1])
        own_nodes, along, moved = dict(zip(before, rows, strict=False)), list[Terms](), []
        nodes: Terms = [(points.nodes, 1.0)]
        prepare: Callable[[], Array] = self._by_node
        for variable, axis in self.path.after.items():
            if variable not in needed:
                along.append([(0, 1.0)])  # all its rows are alike
            elif axis is before.get(variable) and memory[variable] is start[variable]:
                along.append([(own_nodes[variable], 1.0)])
            elif variable == fixing and (memory[variable] == prices[0]).all():
                along.append([(0, 1.0)])
                prepare = self._just_fixed
            else:
                along.append(axis.terms(memory[variable]))
                moved.append(variable)
        if fixing is not None and fixing in moved:
            ratios, prepare = self._ratios, self._by_ratio
            nodes = ratios.terms(np.clip(prices[0] / memory[fixing], *ratios.nodes[[0, -1]]))
        if (key := (prepare.__name__, *moved)) not in self._tables:
            self._tables[key] = self._with_slopes(prepare(), moved)
        table = self._tables[key]
        terms = _product([*along, nodes], table.shape[1:])
        return functools.cache(lambda place: _sum(terms, table[place]))

    def _with_slopes(self, table: Array, moved: list[PathVariable]) -> Array:
        for place, (variable, axis) in enumerate(self.path.after.items(), start=1):
            table = axis.with_slopes(table, place) if variable in moved else table
        return np.ascontiguousarray(table)

    def _by_node(self) -> Array:
        """Return the values that follow from the nodes' prices before any dividend."""
        stack = self.stack
        for axis, amount in enumerate(self.path.date.dividends):
            if amount:
                stack = read_along(stack, 1 + axis, *drop_weights(self.prices[axis], amount))
        return stack.reshape(self.shape)

    def _just_fixed(self) -> Array:
        """Likewise, where each node's price has just become the fixing, which needs no rows."""
        place, fixings = self._fixing
        at_the_money = self._at_ratios(np.ones(1))[..., 0]
        sloped = fixings.with_slopes(at_the_money, -1)
        (prices,) = dropped(self.prices, self.path.date.dividends or (0.0,))
        nodes = np.zeros(len(prices), dtype=np.intp)
        table = sum(weight * sloped[..., nodes + k] for k, weight in fixings.terms(prices))
        return np.expand_dims(table, place)

    def _by_ratio(self) -> Array:
        """Return the values with ratios to the fixing for nodes. Along it they then vary little."""
        table = np.moveaxis(self._at_ratios(self._ratios.nodes), -2, self._fixing[0])
        return self._ratios.with_slopes(table, -1)

    def _at_ratios(self, ratios: Array) -> Array:
        """Return the values at multiples of each fixing. The last dimensions are those two."""
        (place, fixings), prices = self._fixing, self.prices[0]
        wanted = np.outer(fixings.nodes, ratios).clip(prices[0], prices[-1])
        nodes = (prices.searchsorted(wanted) - 2).clip(0, len(prices) - 4)[..., None] + np.arange(4)
        stack = np.moveaxis(self.stack.reshape(self.shape), place, -2)
        around = stack[..., np.arange(len(fixings))[:, None, None], nodes]
        return (around * lagrange_weights(prices, nodes, wanted)[..., 0, :]).sum(axis=-1)

    @lazily
    def _fixing(self) -> tuple[int, Axis]:
        """The fixing's dimension, and its axis."""
        assert self.path.fixing is not None
        return 1 + list(self.path.after).index(self.path.fixing), self.path.after[self.path.fixing]

    @lazily
    def _ratios(self) -> Axis:
        return Axis(self.prices[0] / np.median(self._fixing[1].nodes))


def _product(along: Sequence[Terms], shape: Sequence[int]) -> Terms:
    """Return the terms in a flattened table, from those along each of its dimensions."""
    found = along[0]
    for terms, size in zip(along[1:], shape[1:], strict=True):
        scaled = [(index * size, weight) for index, weight in found]
        if len(terms) == 1:  # whose weight is 1
            found = [(index + terms[0][0], weight) for index, weight in scaled]
        else:
            found = [(index + k, weight * w) for index, weight in scaled for k, w in terms]
    return found


def _sum(terms: Terms, table: Array) -> Any:
    return functools.reduce(np.add, (weight * table.take(index) for index, weight in terms))
