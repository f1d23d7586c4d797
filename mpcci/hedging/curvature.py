"""A first guess at how the soft price curves in the quantities, which saves most of the search.

Two options interact as much as their gammas overlap, over the prices and times that paths visit.
For calls and puts on a lognormal asset that integral is known, but for its part in time.
"""

import math

import numpy as np

from mpcci.arrays import Array
from mpcci.market.market_quote import call_or_put
from mpcci.market.quotes import Quotes
from mpcci.problem import Problem
from mpcci.quadrature.projection import gauss_rule

_TIMES = 12
# Strikes past this many standard deviations count as that far, so that all have some curvature.
_FURTHEST = 3.5
# Each quote gets this share more, alone, since close strikes differ by less than the guess errs.
_OWN_SHARE = 1e-5
# No local variance counts as less than this share of the spot's.
_LEAST_SHARE = 0.01


def first_curvature(problem: Problem, quotes: Quotes, sizes: Array) -> Array:
    """Return the curvature times the softness. `sizes` holds what each option typically pays."""
    found = np.diag(0.1 * sizes**2)
    listed = enumerate(map(call_or_put, quotes.options))
    usable = {k: terms for k, terms in listed if terms and terms.strike > 0}
    points, weights = gauss_rule(_TIMES)
    for axis in range(problem.assets):
        own = [k for k, terms in usable.items() if terms.asset == axis]
        low, high = _variances(problem, axis, np.array([problem.spot[axis]]))[:, 0]
        if not own or low == high:
            continue
        times, strikes = np.array([(quotes[k].option.maturity, usable[k].strike) for k in own]).T
        forwards = {time: problem.forward(time)[axis] for time in set(times.tolist())}
        places = np.log(strikes / [forwards[time] for time in times.tolist()])
        # Under a skew, a strike is nearer by the volatility on the way to it.
        on_the_way = _variances(problem, axis, np.sqrt(strikes * problem.spot[axis])).sum(axis=0)
        places *= np.sqrt((low + high) / np.maximum(on_the_way, _LEAST_SHARE * (low + high)))
        variance, shared = (low + high) / 2, np.minimum.outer(times, times)
        overlap = np.zeros(shared.shape)
        for point, weight in zip(points, weights, strict=True):
            now = shared * (1 - point**2)  # dense near the first maturity, where gamma is sharp
            left = variance * (times[:, None] - now)
            both = left + left.T
            middle = (left.T * places[:, None] + left * places) / both
            spread = left * left.T / both + variance * now
            exponent = np.subtract.outer(places, places) ** 2 / both + middle**2 / spread
            overlap += weight * point * shared * np.exp(-exponent / 2) / np.sqrt(both * spread)
        lift = np.diag(np.exp(-(_FURTHEST**2) / 2) / variance + _OWN_SHARE * overlap.diagonal())
        scale = max(problem.maturity, quotes.maturities[-1]) * (high - low) ** 2 / (16 * math.pi)
        found[np.ix_(own, own)] = scale * np.outer(strikes, strikes) * (overlap + lift)
    return found


def _variances(problem: Problem, axis: int, prices: Array) -> Array:
    """Return the two ends of an asset's variance at some prices, as means over the pieces."""
    ends = [
        skew.at(prices)
        if (skew := model.skews[axis])
        else np.outer(model.vols[axis], np.ones(len(prices)))
        for _, model in problem.pieces
    ]
    return np.mean(np.square(ends), axis=0)
