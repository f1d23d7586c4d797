"""Ranges of volatility that start at or near 0, so that a kink or a jump can last."""

from benchmarks.problems import translate
from benchmarks.yardsticks import states
from benchmarks.yardsticks.terms import Leg, Pay


def _calm(d):
    high = d.vols[0][1]
    d.vols[0] = high * d.pick(0, *[d.log_uniform(1e-4, 0.2)] * 3), high
    return d.spots[0], high


def calm_shapes(d):
    spot, high = _calm(d)
    pay, height = d.bounded(spot, high)
    if d.chance(0.3):
        pay, height = Pay(digitals=((1, d.strike(spot, high)),)), 1.0
    return d.on_one([Leg(pay, d.maturity)], d.market(), moving=True)._replace(tol=1e-3 * height)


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
