"""Shortening an American whose carry settles everything long before maturity.

Its value then lies in a layer beside the spot, which one grid for the whole life cannot resolve.
"""

from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.analysis.traits import Traits
from mpcci.contracts.contract import Portfolio, own_legs
from mpcci.contracts.exercise import American
from mpcci.contracts.option import Option, is_standard
from mpcci.overrides import behaves_as
from mpcci.payoffs.evaluation import evaluate
from mpcci.problem import Problem

# A path strays this many deviations from the forward with a chance of about 1e-8.
_TUBE = 5.6
# A digital that is nearly sure has no other error, so it needs a chance below rounding.
_SURELY = 7.5
# The horizons tried grow by this factor. The first is when carry has outrun that many deviations.
_GROWTH = 1.3
# The prices tried along each axis, by number of assets.
_SAMPLES = (257, 49, 21)


def shortened(traits: Traits, seen_as: Traits | None = None) -> Traits:
    """Return a lone American with the first maturity past which waiting cannot pay, if any.

    That is when nothing within reach afterwards, discounted, is worth more than exercise today, or
    when a digital has surely been exercised.
    `seen_as` is the same problem in fewer factors.
    """
    problem, request, seen_as = traits.problem, traits.request, seen_as or traits
    if len(seen_as.problem.watched) != 1 or any(problem.model.cash_dividends):
        return traits
    legs = own_legs(problem.contract)
    if len(legs) != 1 or not is_standard(option := legs[0][1]) or option.barrier:
        return traits
    if not behaves_as(option.exercise, American, "early_times") or not traits.is_gaussian:
        return traits
    horizon = _horizon(seen_as.problem, seen_as.vols.max(axis=0), request.span, request.tol)
    if horizon == problem.maturity:
        return traits
    shorter = Portfolio([(legs[0][0], Option(option.payoff, horizon, American()))])
    return traits.about(Problem.of(shorter, problem.model, problem.spot))


def _horizon(problem: Problem, highest: Array, span: float, tol: float) -> float:
    model, (right,) = problem.model, problem.watched
    pulls = np.abs(problem.pieces[0][1].carry) * (highest > 0) / np.maximum(highest, 1e-300)
    if pulls.max() ** 2 * problem.maturity <= _TUBE**2 or right.pays is None:
        return problem.maturity

    def gain(prices: Sequence[Array]) -> Array:
        assert right.pays is not None
        is_paid = right.region.contains(prices) if right.region else True
        return right.holder * evaluate(right.pays, prices) * is_paid

    times = [(_TUBE / pulls.max()) ** 2]
    while times[-1] < problem.maturity:
        times.append(min(times[-1] * _GROWTH, problem.maturity))
    # The surface must be right across the span too, so take the least that exercise pays there.
    around = np.exp(np.linspace(-span, span, _SAMPLES[problem.assets - 1] if span else 1))
    now = float(gain(np.ix_(*(price * around for price in problem.spot))).min())
    for time in times:
        within = _tube(problem, _SURELY / _TUBE * highest, span, time, time) if right.region else []
        if right.region and right.region.contains(within).all():
            return time  # every path has touched by then
    horizon = problem.maturity
    for start, end in zip(times[-2::-1], times[::-1], strict=False):
        paid = gain(_tube(problem, highest, span, start, end))
        if paid.min() < 0 or max(map(model.discount, (start, end))) * paid.max() > now + tol / 100:
            break
        horizon = start
    return horizon


def _tube(problem: Problem, highest: Array, span: float, start: float, end: float) -> list[Array]:
    """Return a sample of the prices that are within reach between two times."""
    model = problem.model
    changes = [time for time in model.changes() if start < time < end]
    centres = np.array([model.growth(time) for time in (start, *changes, end)])
    reach = _TUBE * np.sqrt([start, *[end] * (len(changes) + 1)])[:, None] * highest + span
    low, high = (centres - reach).min(axis=0) - end * highest**2 / 2, (centres + reach).max(axis=0)
    prices = np.exp(np.linspace(low, high, _SAMPLES[problem.assets - 1])) * np.array(problem.spot)
    return list(np.ix_(*prices.T))
