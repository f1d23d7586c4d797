"""The values just after a date, read at any values of the path variables."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.contracts.dividends import drop_weights
from mpcci.contracts.path_variables import Memory, PathVariable
from mpcci.grids.lagrange import read_along
from mpcci.grids.mesh import Mesh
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
        before, after, fixing = self.path.before, self.path.after, self.path.fixing
        rows = np.unravel_index(points.rows, [*map(len, before.values()), 1])
        own_nodes, along, moved = dict(zip(before, rows, strict=False)), list[Terms](), []
        for variable, axis in after.items():
            if variable not in needed:
                along.append([(0, 1.0)])  # all its rows are alike
            elif axis is before.get(variable) and memory[variable] is start[variable]:
                along.append([(own_nodes[variable], 1.0)])
            else:
                along.append(axis.terms(memory[variable]))
                moved.append(variable)
        is_reset = False
        if fixing is not None and fixing in moved:
            ratio = prices[0] / memory[fixing]
            ratios = self._ratios(fixing, is_reset := bool((ratio == 1).all()))
            along.append(ratios.terms(ratio.clip(*ratios.nodes[[0, -1]])))
        else:
            along.append([(points.nodes, 1.0)])
        if (key := (tuple(moved), is_reset)) not in self._tables:
            self._tables[key] = self._table(*key)
        table = self._tables[key]
        terms = _product(along, table.shape[1:])
        return functools.cache(lambda place: _sum(terms, table[place]))

    def _table(self, moved: tuple[PathVariable, ...], is_reset: bool) -> Array:
        """Return the values with their slopes along the variables that are read between nodes."""
        fixing = self.path.fixing
        table = self._by_ratio(fixing, is_reset) if fixing and fixing in moved else self._by_node()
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

    def _ratios(self, fixing: PathVariable, is_reset: bool) -> Axis:
        """Return the ratios of the price to the fixing at which the values are wanted."""
        middle = np.median(self.path.after[fixing].nodes)
        return Axis(np.ones(1) if is_reset else self.prices[0] / middle)

    def _by_ratio(self, fixing: PathVariable, is_reset: bool) -> Array:
        """Return the values with ratios to the fixing for nodes. Along it they then vary little."""
        place, fixings = 1 + list(self.path.after).index(fixing), self.path.after[fixing].nodes
        ratios, prices = self._ratios(fixing, is_reset), Axis(self.prices[0])
        wanted = np.outer(fixings, ratios.nodes).clip(*prices.nodes[[0, -1]])
        sloped = np.moveaxis(prices.with_slopes(self.stack.reshape(self.shape), -1), place, -2)
        rows = np.arange(len(fixings))[:, None]
        table: Any = sum(weight * sloped[..., rows, node] for node, weight in prices.terms(wanted))
        return ratios.with_slopes(np.moveaxis(table, -2, place), -1)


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
