"""Everyday problems: moderate ranges, and no barriers or curves."""

import math

import numpy as np
from scipy.special import ndtr

import mpcci as mp
from benchmarks.problems.draw import Draw
from benchmarks.yardsticks import explicit, states
from benchmarks.yardsticks.limits import Truth, richardson
from benchmarks.yardsticks.markets import Market
from benchmarks.yardsticks.terms import Leg
from mpcci.validation import black_scholes, margrabe, stulz
from tests.cases import Formula


class Sampled:
    """A payoff for the yardstick, which sees only its values, and the middle of each jump."""

    def __init__(self, payoff, kinks):
        self.payoff, self.kinks = payoff, kinks
        left, right = self._sides(np.array(kinks, dtype=float))
        self.jumps = np.array(kinks)[abs(right - left) > 1e-6].tolist()

    def __call__(self, prices):
        return sum(self._sides(prices)) / 2

    def _sides(self, prices):
        return self.payoff(prices * (1 - 1e-12)), self.payoff(prices * (1 + 1e-12))


class BasicDraw(Draw):
    """A draw that gives the library's own models and payoffs."""

    def one(self, vol=None):
        return mp.UncertainVolatility(self.rate, vol or self.vols[0], dividend_x=self.dividends[0])

    def two(self, vols=None, corr=None):
        corr = self.corr if corr is None else corr
        return mp.UncertainVolatility(self.rate, *(vols or self.vols), corr, *self.dividends)

    def shape(self, spot, vol, jumps=True):
        """Return a payoff on one asset under which the control varies, and its kinks."""
        low = self.strike(spot, vol) * math.exp(-0.5 * vol * math.sqrt(self.maturity))
        high = low * math.exp(self.random.uniform(0.7, 2) * vol * math.sqrt(self.maturity))
        shapes = [
            (mp.Butterfly(low, high), [low, (low + high) / 2, high]),
            (mp.CallSpread(low, high), [low, high]),
            (mp.Call(high) - mp.Put(low), [low, high]),
            (mp.Digital(high), [high]),
            (mp.Digital(low) - mp.Digital(high), [low, high]),
        ]
        return shapes[self.random.integers(5 if jumps else 3)]

    def ratio_vols(self):
        """Return the range of the volatility of y / x, by brute force."""
        x, y = np.ix_(*(np.linspace(*vol, 1001) for vol in self.vols))
        variances = [x**2 + y**2 - 2 * corr * x * y for corr in self.corr]
        return math.sqrt(np.min(variances)), math.sqrt(np.max(variances))

    def alone(self, flows, kinks, axis=0, exercise=()):
        market = Market(self.rate, self.dividends[axis], self.vols[axis])
        return lambda: self._solve(flows, kinks, exercise, market, self.spots[axis])

    def as_ratio(self, flows, kinks, exercise=()):
        """Return the truth for x f(y / x), which is one asset when priced in units of x."""
        market, (x, y) = Market(*self.dividends, self.ratio_vols()), self.spots
        return lambda: self._solve(flows, kinks, exercise, market, y / x).times(x)

    def _solve(self, flows, kinks, exercise, market, spot):
        legs = [Leg(Sampled(payoff, kinks), time, exercise) for time, payoff in flows]
        return states.solve(legs, market, spot, self.bound)

    def exercise(self):
        if self.random.random() < 0.5:
            return mp.American(), None
        count = self.random.integers(2, 9)
        dates = (
            self.maturity * (np.arange(count) + self.random.uniform(0.4, 0.9)) / count
        ).tolist()
        return mp.Bermudan(dates), dates

    def case(self, contract, model, truth, exercise=None):
        if isinstance(contract, mp.Payoff):
            contract = mp.Option(contract, self.maturity, exercise or mp.European())
        return self.problem(lambda: (contract, model), truth, model.assets)


def on_ratio(shape):
    return Formula(lambda x, y: x * shape(y / x))


def vanilla(d):
    strike, kind = d.strike(d.spots[0], 2 * d.vols[0][1]), str(d.random.choice(["call", "put"]))
    payoff = (mp.Call if kind == "call" else mp.Put)(strike)
    known = d.one(d.vols[0][d.bound == "upper"])
    payoff = payoff if d.random.random() < 0.5 else Formula(payoff)
    return d.case(
        payoff, d.one(), lambda: d.exact(black_scholes(known, d.spots[0], strike, d.maturity, kind))
    )


def known_digital(d):
    vol = d.vols[0][1]
    strike, growth = d.strike(d.spots[0], vol), d.rate - d.dividends[0] - vol**2 / 2
    above = (math.log(d.spots[0] / strike) + growth * d.maturity) / (vol * math.sqrt(d.maturity))
    payoff = mp.Digital(strike) if d.random.random() < 0.5 else Formula(mp.Digital(strike))
    return d.case(
        payoff, d.one(vol), lambda: Truth(math.exp(-d.rate * d.maturity) * ndtr(above), 1e-13)
    )


def known_rainbow(d):
    corr = d.random.choice([d.random.uniform(-0.99, 0.99), -1, 1], p=[0.8, 0.1, 0.1])
    model, strike = d.two([vol[1] for vol in d.vols], corr), d.strike(d.spots[0], 0.3)
    kind, on = str(d.random.choice(["call", "put"])), str(d.random.choice(["maximum", "minimum"]))
    level = mp.Maximum() if on == "maximum" else mp.Minimum()
    payoff = (mp.Call if kind == "call" else mp.Put)(strike, level)
    payoff = payoff if d.random.random() < 0.7 else Formula(payoff)
    return d.case(
        payoff, model, lambda: d.exact(stulz(model, d.spots, strike, d.maturity, kind, on))
    )


def exchange(d):
    known = d.two([d.ratio_vols()[d.bound == "upper"], 0], 0)
    return d.case(
        mp.Call(0, mp.Spread()), d.two(), lambda: d.exact(margrabe(known, d.spots, d.maturity))
    )


def one_asset_shape(d):
    payoff, kinks = d.shape(d.spots[0], d.vols[0][1])
    truth = d.alone([(d.maturity, payoff)], kinks)
    return d.case(payoff if d.random.random() < 0.6 else Formula(payoff), d.one(), truth)


def ratio_shape(d):
    shape, kinks = d.shape(d.spots[1] / d.spots[0], d.ratio_vols()[1], jumps=False)
    return d.case(on_ratio(shape), d.two(), d.as_ratio([(d.maturity, shape)], kinks))


def separate_shapes(d):
    """f(x) + g(y), whose two parts choose their volatilities independently."""
    (f, f_kinks), (g, g_kinks) = (d.shape(d.spots[k], d.vols[k][1], jumps=False) for k in (0, 1))
    parts = d.alone([(d.maturity, f)], f_kinks), d.alone([(d.maturity, g)], g_kinks, axis=1)
    return d.case(Formula(lambda x, y: f(x) + g(y)), d.two(), lambda: parts[0]().plus(parts[1]()))


def rainbow_shape(d):
    """A spread or butterfly on two assets, where the explicit yardstick is monotone."""
    high = d.vols[0][1]
    d.vols, d.corr = [(0.65 * high, high), (0.7 * high, high)], tuple(np.clip(d.corr, -0.6, 0.6))
    shape = d.random.choice([mp.Butterfly, mp.CallSpread])
    level = d.random.choice([mp.Maximum(), mp.Minimum(), mp.Basket((0.5, 0.5))])
    middle, deviation = d.strike(d.spots[0], high / 2), high * math.sqrt(d.maturity)
    payoff = shape(middle * math.exp(-deviation), middle * math.exp(deviation), level)
    market = {"spot": d.spots, "maturity": d.maturity, "rate": d.rate, "dividends": d.dividends}
    market |= {"vol_x": d.vols[0], "vol_y": d.vols[1], "corr": d.corr, "bound": d.bound}
    market["half_width"] = 4.5 * deviation + deviation**2 / 2 + 0.1 * d.maturity

    def truth():
        return richardson(*(explicit.solve(n, payoff, **market)[0] for n in (160, 320, 640)))

    return d.case(payoff, d.two(), truth)


def legs(d, spot, vol):
    count = d.random.integers(2, 5)
    times = [d.maturity, *(d.maturity * d.random.uniform(0.2, 1, count - 1))]
    sizes = d.random.uniform(0.5, 2, count) * (-1) ** np.arange(count)
    strikes = [d.strike(spot, vol) for _ in times]
    payoffs = [d.random.choice([mp.Call, mp.Put])(strike) for strike in strikes]
    flows = [(time, size * pay) for time, size, pay in zip(times, sizes, payoffs, strict=True)]
    return flows, strikes


def one_asset_book(d):
    flows, strikes = legs(d, d.spots[0], d.vols[0][1])
    book = mp.Portfolio([(1, mp.Option(payoff, time)) for time, payoff in flows])
    return d.case(book, d.one(), d.alone(flows, strikes))


def ratio_book(d):
    flows, strikes = legs(d, d.spots[1] / d.spots[0], d.ratio_vols()[1])
    book = mp.Portfolio([(1, mp.Option(on_ratio(payoff), time)) for time, payoff in flows])
    return d.case(book, d.two(), d.as_ratio(flows, strikes))


def one_asset_exercise(d):
    strike, (style, dates) = d.strike(d.spots[0], d.vols[0][1]), d.exercise()
    shapes = [(mp.Put(strike), [strike]), (mp.Call(strike), [strike])]
    payoff, kinks = [*shapes, d.shape(d.spots[0], d.vols[0][1], jumps=False)][d.random.integers(3)]
    return d.case(payoff, d.one(), d.alone([(d.maturity, payoff)], kinks, exercise=dates), style)


def exchange_with_exercise(d):
    style, dates = d.exercise()
    if d.random.random() < 0.5:
        d.vols, d.corr = [(vol[1],) * 2 for vol in d.vols], (d.corr[0],) * 2
    truth = d.as_ratio([(d.maturity, mp.Put(1))], [1], dates)
    return d.case(mp.Call(0, mp.Spread()), d.two(), truth, style)


# How many of each kind in every sixty, by group.
KINDS = {
    "constant control": {vanilla: 7, known_digital: 3, known_rainbow: 11, exchange: 4},
    "varying control": {one_asset_shape: 15, ratio_shape: 6, separate_shapes: 3, rainbow_shape: 1},
    "books": {one_asset_book: 4, ratio_book: 1},
    "exercise": {one_asset_exercise: 4, exchange_with_exercise: 1},
}
