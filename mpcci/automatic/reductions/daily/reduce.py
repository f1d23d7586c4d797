"""Deciding whether to move a contract's barriers, and moving them."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from mpcci.automatic.budget import Account
from mpcci.automatic.reductions.daily.coarse import Coarse
from mpcci.automatic.reductions.daily.moves import Moves
from mpcci.automatic.reductions.daily.overshoot import RATIOS
from mpcci.automatic.reductions.daily.regions import (
    has_a_tip,
    levels_along_axes,
    range_at,
    volatility_across,
)
from mpcci.automatic.reductions.daily.residual import Residual, residuals
from mpcci.automatic.reductions.daily.watches import LEAST_DATES, Watches
from mpcci.automatic.request import Request
from mpcci.contracts.regions import Region
from mpcci.problem import Problem
from mpcci.results.solution import at_the_spot

# The residual is made up for by at most this many standard deviations of a gap.
_MOST_NUDGE = 0.3
# Other dates must be this many times as sparse as the barrier's, or they could not be thinned.
_SPARSER = 8
# The coarse grids stay still, which needs carry to move a price under so many standard deviations.
_MOST_CARRY = 4.0
# The real dates need so many cells in the standard deviation of a gap, and so many solves.
_RESOLVING_CELLS, _SOLVES_A_PRICE = 2.0, 10
# Less thinning is tried only while the error is over this multiple of the least that it could be.
_WORTH_REFINING = 1.15


class _Nudge(NamedTuple):
    """A further move in standard deviations of a gap, and the error of the price after it."""

    error: float
    size: float


def with_moved_barriers(request: Request, account: Account) -> Request:
    """Return the request with its daily barriers moved and watched at all times, or else itself.

    The price then differs by up to its `moved_error`. What the moves leave out is made up for by
    moving a little further, which unlike adding a number suits other spots too.
    """
    if (moves := _moves(request, account)) is None:
        return request
    margins, gap = request.tuning.moved_barrier, min(watch.gap for watch in moves.shifted)
    resolving = moves.coarse.pricer(math.sqrt(gap / request.problem.maturity) / _RESOLVING_CELLS)
    # If the budget would not resolve the real dates, a wide error is better than no answer.
    can_resolve = moves.coarse.affords(resolving, request.problem, _SOLVES_A_PRICE)
    allowed = margins.most * request.tol if can_resolve else math.inf
    best = None
    for residual in residuals(moves) if _nudge(moves, Residual(0, 0)).error < allowed else ():
        best, least = _nudge(moves, residual), _nudge(moves, residual._replace(error=0)).error
        if best.error <= max(margins.aim * request.tol, _WORTH_REFINING * least) or least > allowed:
            break
    if best is None or best.error > allowed:
        return request
    moved = moves.problem(moves.shifted, best.size)
    return attrs.evolve(request, problem=moved, moved_error=best.error)


def _nudge(moves: Moves, residual: Residual) -> _Nudge:
    request, slope = moves.coarse.request, moves.slope
    margins = request.tuning.moved_barrier
    size = float(np.clip(residual.size / slope, -_MOST_NUDGE, _MOST_NUDGE)) if slope else 0.0
    of_shifts = sum(own.error for own in moves.shifted.values())
    assets, regions = request.problem.assets, moves.watches.regions.values()
    of_grids = margins.of_the_slope[assets - 1] * slope
    of_tips = margins.at_a_tip * slope * any(has_a_tip(region, assets) for region in regions)
    unrelated = margins.of_the_residual * residual.size, of_grids, of_tips, of_shifts
    return _Nudge(math.hypot(residual.error, *unrelated) + abs(residual.size - size * slope), size)


def _moves(request: Request, account: Account) -> Moves | None:
    problem = request.problem
    if len(problem.dates) <= LEAST_DATES or "moved_barrier" in request.tuning.disabled:
        return None
    # A fixed kernel need not diffuse as the model does, and variables count the dates.
    if request.parts or problem.variables:
        return None
    if (problem.excursion(np.zeros(problem.assets)) >= _MOST_CARRY * problem.deviation).any():
        return None
    watches = Watches(problem)
    if not watches.regions or not watches.are_apart():
        return None
    ratio = min(_ratio(problem, region) for region in watches.regions.values())
    if ratio < RATIOS[0] or _SPARSER * len(watches.other_dates) > len(problem.dates):
        return None
    return Moves(Coarse.around(watches.regions.values(), request, account), watches, ratio)


def _ratio(problem: Problem, region: Region) -> float:
    """Return the least ratio of the lowest volatility across a barrier to the highest."""
    levels = levels_along_axes(region, problem.assets)
    if levels:
        ranges = [range_at(model, *own) for _, model in problem.pieces for own in levels.items()]
    else:
        spot = at_the_spot(problem.spot)
        ranges = [volatility_across(region, spot, model) for _, model in problem.pieces]
    return float(np.min([low / np.maximum(high, 1e-100) for low, high in ranges]))
