"""The dates at each end of a watch that must stay as they are.

Thinned dates tell of the real ones only if nothing else lies within a thinned gap's spread of the
barrier. The spot can, at the start. A kink or a jump in what is paid can, at the end.
"""

import math
from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.reductions.daily.regions import levels_along_axes, range_at, volatility_across
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.regions import Region
from mpcci.contracts.times import SAME_DATE, last_of
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.problem import Problem
from mpcci.results.solution import at_the_spot

# The first thinning makes gaps at most so many times as long, and leaves at least so many of them.
_MOST_THINNING, _LEAST_GAPS = 42.0, 6.0
# A payoff is tried at so many prices. At a break it bends this many times as much as is usual.
_SAMPLES, _BREAK = 33, 10.0


def most_thinning(dates: int) -> float:
    """Return how many times as long the gaps between so many dates are first made."""
    return min(_MOST_THINNING, dates / _LEAST_GAPS)


def between_the_ends(
    problem: Problem, region: Region, dates: Array, at_stake: Sequence[StepCondition]
) -> Array:
    """Return the dates between which a barrier may be moved. `at_stake` is what a hit changes.

    They never start today, so that today's surface is the contract's own beside the barrier.
    """
    thinned_gap = most_thinning(len(dates)) * float(np.quantile(np.diff(dates), 0.9))
    spot = at_the_spot(problem.spot)
    highest = volatility_across(region, spot, problem.pieces[0][1])[1].item()
    distance = max(-region.margin(spot).item(), 0) / max(highest, 1e-100)
    start, end = max(thinned_gap - distance**2, SAME_DATE), dates[-1]
    due = (own for own in at_stake if abs(last_of(own.times) - end) < thinned_gap)
    payoffs = {id(payoff): payoff for own in due for payoff in own.features()}.values()
    if any(_breaks_beside(problem, region, payoff, thinned_gap, end) for payoff in payoffs):
        end -= thinned_gap
    return dates[(start <= dates) & (dates <= end)]


def _breaks_beside(
    problem: Problem, region: Region, payoff: Payoff, gap: float, time: float
) -> bool:
    """Whether a payoff kinks or jumps within a gap's standard deviation of a region's level."""
    for axis, level in levels_along_axes(region, problem.assets).items():
        reach = range_at(problem.model_at(time - SAME_DATE), axis, level)[1] * math.sqrt(gap)
        prices = at_the_spot(problem.spot)
        prices[axis] = level * np.exp(reach * np.linspace(-1, 1, _SAMPLES))
        values = np.broadcast_to(evaluate(payoff, prices), _SAMPLES)
        bends = abs(np.diff(values, 2))
        if bends.max() > _BREAK * np.median(bends) + 1e-9 * abs(values).max():
            return True
    return False
