"""What the dates of a contract with path variables do, read along one line through the spot.

A formula declares no kinks, and they lie elsewhere in each row. So one typical row is sampled.
"""

import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Mask
from mpcci.contracts.memory import amounts_of
from mpcci.contracts.path_variables import Update
from mpcci.contracts.times import Until
from mpcci.problem import Problem
from mpcci.solver.rows.breaks import rough_points
from mpcci.solver.rows.scatter import Source, scatter

# The line's points, and its reach in standard deviations to maturity.
_POINTS, _REACH = 2**15 + 1, 2.0


class Formulas(NamedTuple):
    """Times are in years, and lengths in standard deviations to maturity."""

    # The median time between the dates that update a variable, or else between any.
    period: float
    # Whether something that happens on many dates kinks or jumps, as an average's sum does not.
    break_every_period: bool
    # The least distance between two kinks of one amount, such as a local floor and cap.
    narrowest_ramp: float

    @classmethod
    def of(cls, problem: Problem) -> "Formulas":
        paths, line = scatter(Source.of(problem)), np.linspace(-_REACH, _REACH, _POINTS)
        memory = {own: np.array(np.median(paths.likely(own))) for own in problem.variables}
        # Two prices move apart, so that they cross.
        moves = np.outer(problem.deviation * (1, -1)[: problem.assets], line)
        prices = list(np.array(problem.spot)[:, None] * np.exp(moves))
        breaks, narrowest = False, math.inf
        for condition in (own for leg in problem.timetable.legs for own in leg.conditions):
            if isinstance(condition.times, Until):
                continue
            payoff = condition.value if isinstance(condition, Update) else condition.pays
            amounts = (amounts_of(payoff, prices, memory) if payoff else 0) + 0 * line
            if isinstance(condition, Update):
                memory[condition.variable] = amounts
            marked = rough_points(amounts)
            is_rough = bool(marked.any() or condition.region or not condition.is_certain)
            breaks |= is_rough and len(condition.times) > 1
            narrowest = min(narrowest, _least_gap(line, marked))
        return cls(_typical_period(problem), breaks, narrowest)


def _least_gap(line: Array, marked: Mask) -> float:
    """Return the least distance between the runs of marked points, each of which is one break."""
    starts = line[1:][marked[1:] & ~marked[:-1]]
    gaps = np.diff(starts)
    # A point on a break may be left out of its run.
    return float(gaps[gaps > 4.5 * (line[1] - line[0])].min(initial=math.inf))


def _typical_period(problem: Problem) -> float:
    times = [
        date.time for date in problem.dates if any(isinstance(c, Update) for c in date.conditions)
    ]
    gaps = np.diff(times) if len(times) > 2 else np.diff([date.time for date in problem.dates])
    return float(np.median(gaps))
