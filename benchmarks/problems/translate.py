"""The library's contracts and models for plain terms and markets. No true price depends on this."""

import functools
import math
import operator

import mpcci as mp
from benchmarks.yardsticks.markets import Pair, Steps
from benchmarks.yardsticks.terms import Note
from mpcci.payoffs.underlyings import Underlying
from tests.cases import Formula


class Ratio(Underlying):
    def __call__(self, x, y):
        return y / x


class Product(Underlying):
    """The product of powers, each of a price over its spot."""

    def __init__(self, powers, spots):
        self.powers, self.spots = powers, spots

    def __call__(self, *prices):
        terms = zip(prices, self.spots, self.powers, strict=True)
        return math.prod((price / spot) ** power for price, spot, power in terms)

    def accepts_assets(self, assets):
        return assets == len(self.spots)


class Power(mp.Payoff):
    """A function of the product of two powers, each of a price over its spot."""

    def __init__(self, pay, powers, spots):
        self.pay, self.powers, self.spots = pay, powers, spots

    def level(self, x, y):
        return (x / self.spots[0]) ** self.powers[0] * (y / self.spots[1]) ** self.powers[1]

    def __call__(self, x, y):
        # Past the last kink these payoffs are flat, and the calls would cancel only to rounding.
        return self.pay(self.level(x, y).clip(max=max(self.pay.kinks)))


class DeclaredPower(Power):
    def kinks(self, x, y):
        return [self.level(x, y) - kink for kink in self.pay.kinks]


def model(market):
    def setting(value):
        return mp.Curve(*value) if isinstance(value, Steps) else value

    terms = {"corr": setting(market.corr)} if isinstance(market, Pair) else {}
    for name, asset in zip("xy", market[:2] if terms else [market], strict=False):
        terms |= {"rate": setting(asset.rate), f"dividend_{name}": setting(asset.dividend)}
        terms[f"vol_{name}"] = setting(asset.vols)
        if asset.cash:
            terms[f"cash_dividends_{name}"] = list(asset.cash)
    return mp.UncertainVolatility(**terms)


def model_of(assets):
    """Return the model for `lattice.Assets`."""
    terms = dict(zip(("corr", "corr_xz", "corr_yz"), assets.corrs, strict=False))
    for name, vols, dividend in zip("xyz", assets.vols, assets.dividends, strict=False):
        terms |= {f"vol_{name}": vols, f"dividend_{name}": dividend}
    return mp.UncertainVolatility(assets.rate, **terms)


def _total(terms):
    return functools.reduce(operator.add, (p if size == 1 else size * p for size, p in terms))


def payoff(pay, on=None):
    kinds = zip((mp.Call, mp.Put, mp.Digital), pay, strict=True)
    return _total((size, kind(strike, on)) for kind, terms in kinds for size, strike in terms)


def _option(leg, paid, watched=None):
    style = mp.Bermudan(leg.exercise) if leg.exercise else mp.European()
    style = mp.American() if leg.exercise is None else style
    if leg.barrier is None:
        return mp.Option(paid, leg.maturity, style)
    terms = leg.barrier._asdict()
    kind = mp.KnockOut if terms.pop("knock") == "out" else mp.KnockIn
    return mp.Option(paid, leg.maturity, style, barrier=kind(**terms, on=watched))


def contract(leg, on=None, watched=None):
    """Return one unit of a `Leg` or a `Note`. A barrier is on `watched`, or else on `on`."""
    if not isinstance(leg, Note):
        return _option(leg, payoff(leg.pay, on), watched or on)
    terms = leg._asdict() | {"call_level": list(leg.call_level)}
    del terms["quantity"]
    return mp.Autocallable(**terms, on=on)


def ratio_option(leg):
    """Return the option on x f(y / x). One barrier on the ratio is one on a spread, at 0."""
    kinds = zip((mp.Call, mp.Put), leg.pay[:2], strict=True)
    paid = _total((n, kind(0, mp.Basket((-k, 1)))) for kind, terms in kinds for n, k in terms)
    if leg.barrier is None or len(leg.barrier.levels) == 2:
        return _option(leg, paid, Ratio())
    at_zero = leg.barrier._replace(**{"above" if leg.barrier.below is None else "below": 0.0})
    return _option(leg._replace(barrier=at_zero), paid, mp.Basket((-leg.barrier.levels[0], 1)))


def book(legs, build=contract):
    if len(legs) == 1 and legs[0].quantity == 1:
        return build(legs[0])
    return mp.Portfolio([(leg.quantity, build(leg)) for leg in legs])


def separate(pays, maturity, declared):
    paid = payoff(pays[0], mp.Asset(0)) + payoff(pays[1], mp.Asset(1))
    return mp.Option(paid if declared else Formula(paid), maturity)


def power(pay, powers, spots, maturity, declared):
    return mp.Option((DeclaredPower if declared else Power)(pay, powers, spots), maturity)
