"""Curves and cash dividends, under plain payoffs, exercise and barriers."""

import numpy as np

from benchmarks.yardsticks.markets import Market, Pair, Steps
from benchmarks.yardsticks.terms import Leg


def _curve(d, draw):
    """Return two to four pieces. The last time may fall short of maturity, or pass it."""
    count = d.random.integers(2, 5)
    times = d.maturity * (np.arange(count) + d.random.uniform(0.3, 1.2, count)) / count
    return Steps(tuple(times.tolist()), tuple(draw() for _ in times))


def _curves(d, axis=0, rate=None):
    def vols():
        return tuple(np.multiply(d.vols[axis], d.random.uniform(0.6, 1.3)).tolist())

    def rates(low, high):
        return _curve(d, lambda: d.random.uniform(low, high))

    rate = d.pick(d.rate, rates(-0.02, 0.1), rates(-0.02, 0.1)) if rate is None else rate
    return Market(rate, d.pick(d.dividends[axis], rates(0, 0.06)), _curve(d, vols))


def _with_cash(d, market, axis=0, dates=()):
    """Add one to three dividends. Some fall on a date of the contract."""
    times = d.maturity * d.random.uniform(0.05, 0.98, d.random.integers(1, 4))
    times = {*times[1:], d.pick(*dates) if dates and d.chance(0.25) else times[0]}
    cash = ((time, d.spots[axis] * d.random.uniform(0.005, 0.04)) for time in sorted(times))
    return market._replace(cash=tuple(cash))


def _contract(d):
    spot, vol = d.spots[0], d.vols[0][1]
    return d.pick(
        Leg(d.any_pay(spot, vol), d.maturity),
        Leg(d.vanilla(spot, vol), d.maturity, d.early(d.maturity)),
        d.barrier_leg(dated=d.chance(0.3), early=d.chance(0.25)),
    )


def curves(d):
    d.sometimes_known()
    return d.on_one([_contract(d)], _curves(d))


def cash_dividends(d):
    d.sometimes_known()
    leg, market = _contract(d), _curves(d) if d.chance(0.3) else d.market()
    return d.on_one([leg], _with_cash(d, market, dates=leg.dates))


def two_asset_curves(d):
    """x f(y / x) under curves, or f(x) + g(y) under curves and cash dividends."""
    d.sometimes_known()
    x = _curves(d)
    corr = _curve(d, lambda: tuple(np.add(d.corr, d.random.uniform(-0.1, 0.1)).tolist()))
    pair = Pair(x, _curves(d, 1, x.rate), corr)
    if d.chance(0.5):
        pay = d.any_pay(d.spots[1] / d.spots[0], d.pair().ratio().vols[1], jumps=False)
        return d.on_ratio([Leg(pay, d.maturity)], pair)
    pays = [d.any_pay(d.spots[axis], d.vols[axis][1], jumps=False) for axis in (0, 1)]
    return d.on_each(pays, Pair(*(_with_cash(d, pair[axis], axis) for axis in (0, 1)), corr))
