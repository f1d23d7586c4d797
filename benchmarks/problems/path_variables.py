"""Asians and cliquets, and two contracts of a user's own that remember a number."""

import math

import attrs
import numpy as np

import mpcci as mp
from benchmarks.problems import changing_markets, skews, translate
from benchmarks.yardsticks import totals

_TOTAL = mp.PathVariable("total")


class _Terms(mp.Contract):
    def __init__(self, *conditions):
        self.listed = conditions

    def conditions(self):
        return self.listed


def _times(d, most):
    """Return even dates, or uneven ones, or even ones after a first period of another length."""
    gaps = np.ones(d.random.integers(2, most + 1))
    gaps[0] = d.pick(1, 1, d.random.uniform(0.2, 3))
    gaps *= d.pick(1, 1, d.random.uniform(0.6, 1.4, len(gaps)))
    return (d.maturity * gaps.cumsum() / gaps.sum()).tolist()


def _market(d):
    d.sometimes_known()
    return changing_markets._curves(d) if d.chance(0.25) else d.market()


def asian(d):
    market, times, spot = _market(d), _times(d, d.pick(6, 13, 26)), d.spots[0]
    if is_skewed := d.chance(0.2):
        market = d.market()._replace(vols=skews._skew(d, 0))
    if d.chance(0.2):
        market = changing_markets._with_cash(d, market, dates=times[:-1])
    vol = 0.6 * d.vols[0][1]
    pay = d.pick(d.vanilla(spot, vol), d.bounded(spot, vol)[0], d.any_pay(spot, vol))
    # A jump's true price is only good enough for a looser tolerance.
    tol = 1e-3 if pay.digitals else None

    def build():
        model = translate.model(market._replace(vols=0.0) if is_skewed else market)
        model = attrs.evolve(model, vol_x=mp.Skew(*market.vols)) if is_skewed else model
        return mp.Asian(translate.payoff(pay), times), model

    return d.problem(build, lambda: totals.asian(pay, times, market, spot, d.bound), tol=tol)


def cliquet(d):
    """Its limits are multiples of one unit, so that a true price has nodes on all its kinks."""
    market, times = _market(d), _times(d, d.pick(6, 12))
    unit = d.vols[0][1] * math.sqrt(d.maturity / len(times)) * d.random.uniform(0.08, 0.2)
    cap = d.pick(*d.random.integers(2, 12, 4).tolist(), None)
    floor = d.pick(0, -int(d.random.integers(1, 12)), None)
    mean = len(times) * (min(cap or 6, 6) + max(-6 if floor is None else floor, -6)) / 2.5
    least = round(mean + math.sqrt(len(times)) * d.random.uniform(-4, 1))
    most = least + round(math.sqrt(len(times)) * d.random.uniform(2, 8))
    limits = (floor, cap, d.pick(least, least, least, None), d.pick(most, None))
    terms, notional = [own and own * unit for own in limits], d.pick(1, 100)
    return d.problem(
        lambda: (mp.Cliquet(times, *terms, notional), translate.model(market)),
        lambda: totals.cliquet(times, unit, limits, market, d.bound).times(notional),
        tol=notional * unit * math.sqrt(len(times)) * d.pick(1e-3, 3e-3),
    )


def lookback(d):
    market, times, spot = _market(d), _times(d, 12), d.spots[0]
    strike = d.pick(1, math.exp(d.random.uniform(0.2, 1) * d.vols[0][1] * math.sqrt(d.maturity)))
    highest = mp.PathVariable("highest", start=spot)
    contract = _Terms(
        mp.Update(times, highest, mp.Formula(np.maximum, highest)),
        mp.Payment(times[-1], mp.Formula(lambda x, top: np.maximum(top - strike * x, 0), highest)),
    )
    return d.problem(
        lambda: (contract, translate.model(market)),
        lambda: totals.lookback(times, strike, market, spot, d.bound),
    )


def target_forward(d):
    market, times, spot = _market(d), _times(d, 12), d.spots[0]
    spread = spot * min(d.vols[0][1] * math.sqrt(d.maturity), 0.5)
    strike, target = spot - spread * d.random.uniform(0, 0.5), spread * d.random.uniform(0.5, 2)
    gain = mp.Formula(lambda x, total: np.clip(x - strike, 0, target - total), _TOTAL)
    leverage = d.pick(1, 2)
    contract = _Terms(
        mp.Payment(times, gain - leverage * mp.Put(strike)),
        mp.Update(times, _TOTAL, _TOTAL + gain),
        mp.Trigger(times, mp.Above(target, _TOTAL)),
    )
    return d.problem(
        lambda: (contract, translate.model(market)),
        lambda: totals.target_forward(times, strike, target, leverage, market, spot, d.bound),
        tol=spread * len(times) * d.pick(1e-4, 3e-4),
    )
