"""Oblique kinks beside a holding of shares, which only the general two-asset scheme can price.

Alone, such a payoff is reduced to one factor, like one asset. The shares add no gamma, so they only
add their forward to the true price.
"""

import math

import mpcci as mp
from benchmarks.problems import correlation
from benchmarks.yardsticks.limits import Truth


def _with_shares(d, alone):
    # Worth about as much as the payoff, so that they leave the default tolerance much the same.
    worth = d.random.uniform(0.05, 0.2) * d.vols[0][1] * math.sqrt(d.maturity)

    def build():
        option, model = alone.build()
        share = mp.Option(mp.Call(0, mp.Asset(0)), d.maturity)
        return option + worth / d.spots[0] * share, model

    today = Truth(worth * math.exp(-d.dividends[0] * d.maturity), 0.0)
    return alone._replace(build=build, truth=lambda: alone.truth().plus(today))


def hedged_oblique(d):
    return _with_shares(d, correlation.oblique(d))


def hedged_near_one(d):
    return _with_shares(d, correlation.oblique_near_one(d))
