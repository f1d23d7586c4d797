"""A timetable whose states are split into rows, one for each node of the path variables.

Row `k` of state `s` is the state ``s + k * stride``. So between dates the loop sees only states.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.contracts.memory import pinned, variables_in
from mpcci.contracts.path_variables import Memory, PathVariable, Update
from mpcci.contracts.timetable import Conditions, Date, Timetable
from mpcci.problem import Problem
from mpcci.solver.rows.axes import FEWEST, Axis, axis_over
from mpcci.solver.rows.fixings import fixing_in
from mpcci.solver.rows.scatter import Needs, Source, scatter

# A fixing's multiple of the intervals. At a constant ratio to the price the value changes slowly
# with it, unless the contract itself depends on the level of prices.
_FOR_A_FIXING, _IF_THE_LEVEL_MATTERS = 0.6, 1.6

Axes = dict[PathVariable, Axis]
"""The nodes of each variable that matters. Rows run through them, the last variable fastest."""


class PathDate(NamedTuple):
    """A date as the contract has it, with the rows before it and after it."""

    date: Date
    before: Axes
    after: Axes
    needs: Needs
    fixing: PathVariable | None


class Layout(NamedTuple):
    """The rows after each date. `stride` is more than any state."""

    axes: list[Axes]
    needs: list[Needs]
    fixing: PathVariable | None
    stride: int
    # As in `Fixing`.
    variance_share: float

    def nearest(
        self, index: int, state: Indices, logs: Array, memory: Memory
    ) -> tuple[Indices, Array]:
        """Return the rows, and the log prices in them, that best stand for paths after a date."""
        row = np.zeros(len(state), dtype=np.intp)
        for variable, axis in self.axes[index].items():
            node = axis.nearest(memory[variable])
            row = row * len(axis) + node
            if variable == self.fixing:
                # Where no price has been fixed yet, no row is nearer than another.
                fixed = np.where(memory[variable] > 0, memory[variable], axis.nodes[node])
                logs = logs + np.log(axis.nodes[node] / fixed)
        return state + row * self.stride, logs


def count_of(axes: Axes) -> int:
    return math.prod(map(len, axes.values()))


def values_of(axes: Axes) -> dict[PathVariable, Array]:
    """Return each variable's value in every row."""
    grids = np.meshgrid(*(axis.nodes for axis in axes.values()), indexing="ij")
    return {variable: grid.ravel() for variable, grid in zip(axes, grids, strict=True)}


def in_rows(
    problem: Problem, intervals: float, moves_alike: bool, cell: float = 0.0
) -> tuple[Problem, Layout]:
    """Return the problem with rows for states, as the loop takes it, and what the rows are.

    Each variable gets about so many `intervals`. `moves_alike` says whether the kernel's moves in
    log price are the same at every price. A fixing's nodes are whole `cell`s apart, if it is given.
    """
    fixing = fixing_in(source := Source.of(problem), moves_alike)
    cell = cell if fixing.variable and not fixing.is_scale_free else 0.0
    timetable, layout = _in_rows(source, intervals, moves_alike, cell)
    return attrs.evolve(problem, timetable=timetable), layout


def _layout(source: Source, intervals: float, moves_alike: bool, cell: float) -> Layout:
    timetable, paths = source.timetable, scatter(source)
    fixing, is_scale_free, variance_share, level_matters = fixing_in(source, moves_alike)
    for_fixing = intervals * (_IF_THE_LEVEL_MATTERS if level_matters else _FOR_A_FIXING)
    widest = {
        variable: max(own[variable].values.std() if variable in own else 0 for own in paths.samples)
        for variable in timetable.variables
    }
    found: list[Axes] = []
    axes: Axes = {}
    for date, samples in zip(timetable.dates, paths.samples, strict=True):
        updated = {own.variable for own in date.conditions if isinstance(own, Update)}
        axes = {own: axis for own, axis in axes.items() if own in samples and own not in updated}
        for variable, sample in samples.items():
            if variable in axes:
                continue
            if variable != fixing:
                axes[variable] = axis_over(sample, intervals, widest[variable])
            elif not is_scale_free:
                axis = axis_over(sample, for_fixing, widest[variable])
                axes[variable] = _in_whole_cells(axis, cell, source.spot[0])
            elif variable in updated:
                axes[variable] = Axis(_anchor(source, date))
            else:
                axes[variable] = Axis(sample.values[:1])
        found.append(axes := {variable: axes[variable] for variable in samples})
    stride = 1 + max(state for date in timetable.dates for state in (*date.entering, *date.states))
    return Layout(found, paths.needs, fixing, stride, variance_share)


def _in_whole_cells(axis: Axis, cell: float, spot: float) -> Axis:
    """Return a fixing's axis on which every row's kinks have the same place in their cells.

    Otherwise each row has its own part of the grid's ripple, which no cubic can follow.
    """
    if not cell or len(axis) == 1 or axis.nodes[0] <= 0:
        return axis
    cells = np.unique(np.round(np.log(axis.nodes / spot) / cell))
    return Axis(spot * np.exp(cell * cells)) if len(cells) > FEWEST else axis


def _anchor(source: Source, date: Date) -> Array:
    """Return the forward, at which a fixing is as good as at any price, and in mid-grid."""
    return np.multiply(source.spot, np.exp(source.timetable.model.growth(date.time)))


@functools.lru_cache(maxsize=16)
def _in_rows(
    source: Source, intervals: float, moves_alike: bool, cell: float
) -> tuple[Timetable, Layout]:
    timetable, layout = source.timetable, _layout(source, intervals, moves_alike, cell)
    today = {variable: Axis(np.array([variable.start])) for variable in timetable.variables}
    reads = functools.cache(variables_in)
    copied: dict[object, Conditions] = {}

    def states_in(states: Sequence[int], axes: Axes) -> tuple[int, ...]:
        return tuple(own + k * layout.stride for own in states for k in range(count_of(axes)))

    def for_each_row(conditions: Conditions, axes: Axes) -> Conditions:
        if (key := (conditions, *axes.items())) not in copied:
            copied[key] = _for_each_row(conditions, axes, layout.stride)
        return copied[key]

    dates = []
    for date, before, after, needs in zip(
        timetable.dates, [today, *layout.axes], layout.axes, layout.needs, strict=False
    ):
        rows = date._replace(
            entering=states_in(date.entering, before),
            states=states_in(date.states, after),
            watched=for_each_row(date.watched, after),
        )
        is_same = count_of(before) == count_of(after) == 1 or before == after
        if is_same and not reads(date.cum_dividend + date.conditions):
            due = [for_each_row(own, after) for own in (date.cum_dividend, date.conditions)]
            dates.append(rows._replace(cum_dividend=due[0], conditions=due[1]))
        else:
            path_date = PathDate(date, before, after, needs, layout.fixing)
            dates.append(rows._replace(cum_dividend=(), conditions=(), rows=path_date))
    return timetable._replace(dates=tuple(dates), unsplit=timetable), layout


def _for_each_row(conditions: Conditions, axes: Axes, stride: int) -> Conditions:
    """Return a copy of the conditions for each row, in which the variables have its values."""
    if not conditions:
        return ()
    is_plain, found = not variables_in(conditions), []
    for row, nodes in enumerate(itertools.product(*(axis.nodes for axis in axes.values()))):
        for own in (
            conditions if is_plain else pinned(conditions, dict(zip(axes, nodes, strict=True)))
        ):
            to = None if own.to is None else own.to + row * stride
            found.append(own.changed(state=own.state + row * stride, to=to))
    return tuple(found)
