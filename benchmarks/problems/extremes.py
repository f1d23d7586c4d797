"""Carry that outweighs the volatility, spots beside a strike, and the ends of the calendar."""

import math

import mpcci as mp
from benchmarks.problems import translate
from benchmarks.yardsticks import american, states
from benchmarks.yardsticks.limits import Truth
from benchmarks.yardsticks.markets import Market, Pair
from benchmarks.yardsticks.terms import Leg, Pay
from mpcci.validation import one_touch

# The strength of a carry is carry * sqrt(T) / vol. Up to this one a fixed grid resolves it.
_MILD = 4
_HOUR = 1 / (365 * 24)


def _carry(d):
    """Draw a maturity, a rate, a yield and the volatility that the bound will take."""
    d.maturity = d.log_uniform(0.05, 30)
    strength, root = 0 if d.chance(0.08) else d.log_uniform(0.3, 1000), math.sqrt(d.maturity)
    most = d.random.uniform(0.1, 1) * min(0.45, 3 / d.maturity)
    vol = min(d.random.uniform(0.05, 0.5), 1.5 / root, most * root / max(strength, 1e-9))
    base = d.pick(0.0, d.random.uniform(0, 0.06), d.random.uniform(0, 0.06))
    rates = base + strength * vol / root, base
    d.rate, d.dividends[0] = d.pick(rates, rates[::-1])
    return vol


def _range_around(d, vol):
    """Return a range whose end for this bound is `vol`, and whose low end may be nearly 0."""
    if d.bound == "upper":
        return vol * d.pick(1, d.random.uniform(0.4, 0.9), d.log_uniform(1e-4, 1e-2)), vol
    return vol, d.pick(vol, vol * d.random.uniform(1.1, 2.5), vol + d.random.uniform(0.05, 0.3))


def _strike(d, spot, vol, side):
    """Return a strike at which time has value. `side` is 1 if it pays above, and -1 if below."""
    deviation, carry = vol * math.sqrt(d.maturity), d.rate - d.dividends[0]
    if side * carry < 0:
        layer = min(deviation, vol**2 / (2 * abs(carry)))
        return spot * math.exp(side * d.random.uniform(-1, 2.5) * layer)
    share = d.pick(0, 1, d.random.random())
    return spot * math.exp(share * carry * d.maturity + d.random.uniform(-1, 1) * deviation)


def _vanilla(d, spot, vol):
    """The price is convex, so a bound is the price at one end of the range."""
    kind, side = d.pick(("call", 1), ("put", -1))
    strike, rates = _strike(d, spot, vol, side), (d.rate, d.dividends[0])
    leg = Leg(Pay(**{f"{kind}s": ((1, strike),)}), d.maturity, None)
    return leg, lambda: american.solve(kind, spot, strike, d.maturity, *rates, vol)


def _digital(d, spot, vol):
    """A one-touch, which is convex unless the drift leads toward the strike."""
    side, carry = d.pick(1, -1), d.rate - d.dividends[0]
    strike = spot * math.exp(side * abs(math.log(_strike(d, spot, vol, side) / spot)))
    leg = Leg(
        Pay(digitals=((1, strike),) if side > 0 else ((1, 0), (-1, strike))), d.maturity, None
    )
    if side * carry > 0:
        if abs(carry) * math.sqrt(d.maturity) < _MILD * vol:
            d.vols[0] = vol, vol * d.random.uniform(1.1, 2.5)
            market = d.market()
            return leg, lambda: states.solve([leg], market, spot, d.bound)
        d.vols[0] = vol, vol
    known = mp.UncertainVolatility(d.rate, vol, dividend_x=d.dividends[0])
    level = {"above" if side > 0 else "below": strike}
    return leg, lambda: Truth(one_touch(known, spot, d.maturity, **level), 1e-11)


def _american(d):
    vol = _carry(d)
    d.vols[0] = _range_around(d, vol)
    return (_digital if d.chance(0.3) else _vanilla)(d, d.spots[0], vol)


def strong_carry(d):
    leg, truth = _american(d)
    return d.problem(lambda: (translate.contract(leg), translate.model(d.market())), truth)


def strong_carry_two_assets(d):
    """An option on one asset of two, or the right to exchange them."""
    if d.chance(0.5):
        (leg, truth), axis = _american(d), d.pick(0, 1)
        order = slice(None, None, 1 - 2 * axis)
        other = Market(d.rate, d.rate, tuple(vol / max(1, d.maturity**0.5) for vol in d.vols[1]))
        pair, d.spots = Pair(*[d.market(), other][order], d.corr), d.spots[order]
        return d.problem(
            lambda: (translate.contract(leg, mp.Asset(axis)), translate.model(pair)), truth, 2
        )
    vol = _carry(d)
    leg, truth = _vanilla(d, d.spots[1] / d.spots[0], vol)
    end = d.pair().ratio().vols[d.bound == "upper"]
    # In units of x, its yield is the rate. Scaling both ranges gives the ratio this volatility.
    yields, rate = (d.rate, d.dividends[0]), d.random.uniform(0, 0.08)
    vols = [(low * vol / end, high * vol / end) for low, high in d.vols]
    pair = Pair(Market(rate, yields[0], vols[0]), Market(rate, yields[1], vols[1]), d.corr)
    return d.problem(
        lambda: (translate.ratio_option(leg), translate.model(pair)),
        lambda: truth().times(d.spots[0]),
        assets=2,
    )


def near_strike(d):
    d.sometimes_known()
    d.maturity = d.log_uniform(1 / 365, 2)
    vol = d.vols[0][1]
    pay = d.pick(
        d.any_pay(d.spots[0], vol), d.any_pay(d.spots[0], vol), Pay(digitals=((1, d.spots[0]),))
    )
    gap = d.pick(-1, 1) * d.log_uniform(1e-6, 1e-4) * (bool(pay.jumps) or d.chance(0.9))
    d.spots[0] = d.pick(*pay.kinks, *pay.jumps) * (1 + gap)
    # A cell's average would misplace a Bermudan digital, whose exercise value jumps.
    style = d.pick((), None, None if pay.jumps else d.dates(d.maturity))
    if pay.jumps and style is None:
        d.rate = abs(d.rate)  # or else it is never worth exercising
    return d.on_one([Leg(pay, d.maturity, style)], d.market())


def any_maturity(d):
    d.maturity = d.pick(_HOUR, 30.0, d.random.uniform(5, 30), *[d.log_uniform(_HOUR, 30)] * 3)
    if d.chance(0.2):
        pay = d.any_pay(d.spots[1] / d.spots[0], d.pair().ratio().vols[1], jumps=False)
        return d.on_ratio([Leg(pay, d.maturity)], d.pair(), moving=True)
    pay = d.any_pay(d.spots[0], d.vols[0][1])
    style = d.early(d.maturity) if not pay.jumps and d.chance(0.4) else ()
    return d.on_one([Leg(pay, d.maturity, style)], d.market())
