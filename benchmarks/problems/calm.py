"""Ranges of volatility that start at or near 0, so that a kink or a jump can last."""

import math

import mpcci as mp
from benchmarks.problems import translate
from benchmarks.yardsticks import states
from benchmarks.yardsticks.limits import Truth
from benchmarks.yardsticks.terms import Leg, Pay
from mpcci.validation import one_touch


def _calm(d):
    high = d.vols[0][1]
    d.vols[0] = high * d.pick(0, *[d.log_uniform(1e-4, 0.2)] * 3), high
    return d.spots[0], high


def _held_digital(d, strike):
    """The forward moves as fast as it can until it gets to the wanted side, and stops there."""
    forward = d.spots[0] * math.exp((d.rate - d.dividends[0]) * d.maturity)
    level = {"above" if forward < strike else "below": strike}
    crosses = one_touch(mp.UncertainVolatility(0, d.vols[0][1]), forward, d.maturity, **level)
    if d.bound == "upper":
        paid = crosses if forward < strike else 1.0
    else:
        paid = 0.0 if forward < strike else 1 - crosses
    return Truth(math.exp(-d.rate * d.maturity) * paid, 1e-11)


def calm_shapes(d):
    spot, high = _calm(d)
    pay, height = d.bounded(spot, high)
    if d.chance(0.3):
        pay, height = Pay(digitals=((1, d.strike(spot, high)),)), 1.0
    found = d.on_one([Leg(pay, d.maturity)], d.market(), moving=True)._replace(tol=1e-3 * height)
    if pay.digitals and not d.vols[0][0]:
        return found._replace(truth=lambda: _held_digital(d, pay.jumps[0]))
    return found


def calm_barriers(d):
    """A knock-in and its knock-out, which together are the plain option under any ranges."""
    spot, high = _calm(d)
    pay, height = d.bounded(spot, high)
    barrier = d.barrier(spot, high, d.maturity, dated=d.chance(0.3), rebate=0.0)
    legs = [Leg(pay, d.maturity, (), barrier._replace(knock=knock)) for knock in ("in", "out")]
    market = d.market()
    return d.problem(
        lambda: (translate.book(legs), translate.model(market)),
        lambda: states.solve([Leg(pay, d.maturity)], market, spot, d.bound, moving=True),
        tol=1e-3 * height,
    )
