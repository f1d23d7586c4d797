"""The one model of what a solve costs, in multiply-adds of the compiled loop and in bytes.

It only ranks solves and enforces a budget, so a factor of two does no harm. Each figure is a
measured time over that of a multiply-add, which is about 0.03 ns on two cores.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.kernels.local_moves import table_bytes
from mpcci.problem import Problem
from mpcci.solver.plan import bytes_a_node
from mpcci.solver.relaying import LAYINGS_A_CELL

# For one node: one control through a Fourier transform, a payoff's value, and one link.
_TRANSFORM, _PAYOFF, _LINK = 600.0, 200.0, 10.0
# A step that returns to Python, and one that does not.
_PYTHON_STEP, _COMPILED_STEP = 6e5, 3e3
# Laying a mesh or a segment, one control's weights, and integrating across one cell of a kink.
_SET_UP, _WEIGHTS, _KINKED_CELL = 1e7, 5e5, 3e6
# Laying barriers and rights again takes as long as this many steps in Python.
_RELAYING = 10
# Following one node of one row through a date, for each path variable.
_BETWEEN_ROWS = 3e3
# A short row, stepped among many, costs this share of a state.
_A_ROW = 0.3
# Finding one control's stencil at one node under a skew, by number of assets.
_STENCIL = (3e3, 4e4, 1e5)
# In the adjoint pass: one soft maximum with its sums, and the Python around the pass.
_SOFT_MAXIMUM, _ADJOINT_SET_UP = 60.0, 1e7


class Cost(NamedTuple):
    operations: float
    memory: float


def cost_of(
    problem: Problem,
    shape: Sequence[float],
    steps: float,
    controls: int,
    taps: float | None,
    *,
    in_python: bool = False,
    travel: float = 0.0,
    share: float = 1.0,
    spacing: Array | None = None,
) -> Cost:
    """Return the cost of a solve on nodes of this shape.

    `taps` counts a kernel's weights, or is None if it is applied by Fourier transforms. The nodes
    `travel` so many cells in all, and barriers and rights are laid again as they do. A step
    updates this `share` of the nodes, on average. Their `spacing` sets the size of a skew's tables.
    """
    nodes, dates = math.prod(shape), problem.dates
    states = sum(len(date.states) for date in dates) / max(len(dates) - 1, 1)
    if problem.variables:  # whose rows may fill only a short time
        rows = (len(a.states) * (b.time - a.time) for a, b in itertools.pairwise(dates))
        states = _A_ROW * sum(rows) / problem.maturity
    links = max(len(date.watched) for date in dates)
    # One asset runs on one core, and with so few controls that memory sets its pace.
    integral = _TRANSFORM * controls if taps is None else taps * max(controls, 4 * (3 - len(shape)))
    step = share * nodes * (states * integral + links * _LINK)
    if in_python or taps is None:
        step += _PYTHON_STEP * states
    if links and travel:
        layings = 1.0 if problem.is_american else min(LAYINGS_A_CELL * travel / max(steps, 1), 1.0)
        step += layings * (nodes * links * _PAYOFF + _PYTHON_STEP * (states + _RELAYING))
    choices = sum(not own.is_certain for date in dates for own in date.conditions)
    payments = sum(len(date.conditions) for date in dates)
    set_up = len(dates) * (_SET_UP + _WEIGHTS * controls) + payments * nodes * _PAYOFF
    # In a plane the edge of exercise is found cell by cell. In space it is taken to be linear.
    set_up += choices * _KINKED_CELL * (10 + (sum(shape) if len(shape) == 2 else 0))
    crossing = sum(len(date.entering) for date in dates if date.rows)
    set_up += crossing * nodes * len(problem.variables) * _BETWEEN_ROWS
    memory = bytes_a_node(problem.states) * nodes * (1.5 if taps is None else 1)
    if spacing is not None and problem.model.has_skew:
        tables = _tables(problem, shape, spacing, controls)
        set_up, memory = set_up + tables.operations, memory + tables.memory
    return Cost((steps + len(dates) - 1) * (step + _COMPILED_STEP) + set_up, memory)


def _tables(problem: Problem, shape: Sequence[float], spacing: Array, controls: int) -> Cost:
    """Return the cost of the weights by node, which each model and length of step has anew."""
    rows = {}
    for date, following in itertools.pairwise(problem.dates):
        model, count = problem.model_at((date.time + following.time) / 2), float(controls)
        for skew, spot, nodes, cell in zip(model.skews, problem.spot, shape, spacing, strict=True):
            if skew and cell:
                ends = np.log(np.divide((skew.levels[0], skew.levels[-1]), spot)) / cell
                count *= np.ptp(np.clip(ends, -nodes / 2, nodes / 2)) + 3
        rows[id(model), round(following.time - date.time, 9)] = count
    operations = _STENCIL[problem.assets - 1] * sum(rows.values())
    return Cost(operations, table_bytes(list(rows.values()), problem.assets))


def adjoint_cost(problem: Problem, nodes: float, steps: int, controls: int) -> float:
    """Return the operations of one pass, back or forward, of a solve that is differentiated."""
    maxima = problem.states * controls + len(problem.watched)
    return _ADJOINT_SET_UP + _SOFT_MAXIMUM * maxima * nodes * steps
