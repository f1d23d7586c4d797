"""Ranges that follow a skew: every kind of contract on one asset, and sums of payoffs on two."""

import math

import attrs
import numpy as np

import mpcci as mp
from benchmarks.problems import translate
from benchmarks.yardsticks import skews
from benchmarks.yardsticks.markets import Pair, Steps
from benchmarks.yardsticks.terms import Leg


def _skew(d, axis):
    """Return two to seven levels at arbitrary places, on a slope or a smile with some noise."""
    low, high = d.vols[axis]
    places = np.sort(d.random.uniform(-2.5, 1.5, d.random.integers(2, 8)))
    slope, bend = d.random.uniform(-0.45, 0.15), d.random.uniform(0, 0.12)
    factors = np.exp(slope * places + bend * places**2 + d.random.normal(0, 0.08, len(places)))
    highs = 0.8 * high * np.clip(factors, 0.4, 3.5)
    shares = low / high * (1 if low == high else d.random.uniform(0.9, 1.1, len(places)))
    levels = d.spots[axis] * np.exp(places * 0.8 * high * math.sqrt(d.maturity))
    values = zip((shares * highs).tolist(), highs.tolist(), strict=True)
    return skews.Skew(tuple(levels.tolist()), tuple(values))


def _market(d, axis=0):
    if d.chance(0.7):
        return d.market(axis)._replace(vols=_skew(d, axis))
    times = d.maturity * np.sort(d.random.uniform(0.1, 1.2, d.random.integers(2, 4)))
    curve = Steps(tuple(times.tolist()), tuple(_skew(d, axis) for _ in times))
    return d.market(axis)._replace(vols=curve)


def _vol(vols):
    if isinstance(vols, Steps):
        return mp.Curve(vols.times, [mp.Skew(*skew) for skew in vols.values])
    return mp.Skew(*vols)


def _on_one(d, leg, market):
    def build():
        model = translate.model(market._replace(vols=0.0))
        return translate.book([leg]), attrs.evolve(model, vol_x=_vol(market.vols))

    return d.problem(build, lambda: skews.solve([leg], market, d.spots[0], d.bound))


def skew(d):
    d.sometimes_known()
    spot, vol, market = d.spots[0], d.vols[0][1], _market(d)
    if d.chance(0.15):
        time, amount = d.random.uniform(0.1, 0.9), d.random.uniform(0.005, 0.04)
        market = market._replace(cash=((time * d.maturity, amount * spot),))
    plain = Leg(d.any_pay(spot, vol), d.maturity)
    early = Leg(d.vanilla(spot, vol), d.maturity, d.early(d.maturity))
    return _on_one(d, d.pick(plain, plain, early), market)


def skew_with_states(d):
    d.sometimes_known()
    barrier = d.barrier_leg(dated=d.chance(0.3), early=d.chance(0.2))
    return _on_one(d, d.pick(barrier, barrier, d.note()), _market(d))


def _rough(d):
    """Return a skew that is steep, or jagged, or has a narrow spike or dip."""
    high, count = d.vols[0][1], d.random.integers(3, 12)
    places = np.sort(d.random.uniform(-2.5, 2.0, count))
    steep, jagged = np.exp(-0.7 * places), np.exp(d.random.normal(0, 0.6, count))
    factors = np.clip(d.pick(steep, jagged, 0.4 + 0.6 * places**2), 0.15, 5)
    if d.chance(0.25):
        middle, gap = d.random.uniform(-0.7, 0.7), 10 ** d.random.uniform(-2.5, -1)
        places, factors = middle + gap * np.arange(-1, 2), np.array([1, d.pick(0.15, 4), 1])
    shares = d.pick(1.0, 0.8, 0.5, d.random.uniform(0.2, 1, len(places)))
    levels = d.spots[0] * np.exp(places * 0.5 * high * math.sqrt(d.maturity))
    highs = 0.5 * high * factors
    values = zip((shares * highs).tolist(), highs.tolist(), strict=True)
    return skews.Skew(tuple(levels.tolist()), tuple(values))


def rough_skew(d):
    spot, vol, vols = d.spots[0], 0.5 * d.vols[0][1], _rough(d)
    if d.chance(0.3):
        vols = Steps((d.maturity * d.pick(0.02, 0.5), d.maturity), (vols, _rough(d)))
    plain = Leg(d.any_pay(spot, vol), d.maturity)
    early = Leg(d.vanilla(spot, vol), d.maturity, d.early(d.maturity))
    leg = d.pick(plain, early, d.barrier_leg(dated=d.chance(0.3)), d.note())
    return _on_one(d, leg, d.market(0)._replace(vols=vols))


def two_asset_skews(d):
    """f(x) + g(y), whose parts choose their volatilities apart."""
    d.sometimes_known()
    pays = [d.any_pay(d.spots[axis], d.vols[axis][1], jumps=False) for axis in (0, 1)]
    markets, declared = [_market(d, axis) for axis in (0, 1)], d.chance(0.5)

    def build():
        model = translate.model(Pair(d.market(0), d.market(1), d.corr))
        model = attrs.evolve(model, vol_x=_vol(markets[0].vols), vol_y=_vol(markets[1].vols))
        return translate.separate(pays, d.maturity, declared), model

    def part(axis):
        return skews.solve([Leg(pays[axis], d.maturity)], markets[axis], d.spots[axis], d.bound)

    return d.problem(build, lambda: part(0).plus(part(1)), assets=2)
