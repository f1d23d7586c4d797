"""Kinks at any slope, and ranges of correlation that reach ±1."""

import math

from benchmarks.problems import translate
from benchmarks.yardsticks import states
from benchmarks.yardsticks.terms import Leg


def _reach_one(d):
    end = d.random.uniform(-0.6, 0.9)
    d.corr = d.pick((-1.0, 1.0), (end, 1.0), (-1.0, -end))
    if d.chance(0.2):
        d.vols = [(high, high) for _, high in d.vols]


def _power(d, tol_in_heights=None):
    """f(x**a * y**b), which is one price whose drift and variance are both controlled."""
    angle = d.random.uniform(0, 2 * math.pi)
    powers, pair, declared = (math.cos(angle), math.sin(angle)), d.pair(), d.chance(0.5)
    market = pair.power(*powers)
    pay, height = d.bounded(1.0, math.sqrt(market.table[:, 2].max()))
    return d.problem(
        lambda: (
            translate.power(pay, powers, tuple(d.spots), d.maturity, declared),
            translate.model(pair),
        ),
        lambda: states.solve([Leg(pay, d.maturity)], market, 1.0, d.bound, moving=True),
        assets=2,
        tol=tol_in_heights and tol_in_heights * height,
    )


def oblique(d):
    d.corr = tuple(sorted(d.random.uniform(-0.9, 0.9, 2)))
    return _power(d)


def oblique_near_one(d):
    _reach_one(d)
    return _power(d, tol_in_heights=1e-3)


def ratio_near_one(d):
    _reach_one(d)
    pay, _ = d.bounded(d.spots[1] / d.spots[0], d.pair().ratio().vols[1])
    return d.on_ratio([Leg(pay, d.maturity)], d.pair(), moving=True)


def separate_near_one(d):
    _reach_one(d)
    pays = [d.bounded(d.spots[axis], d.vols[axis][1])[0] for axis in (0, 1)]
    return d.on_each(pays, d.pair())
