"""Random contracts and markets as plain numbers, which the yardsticks price directly."""

import math

import numpy as np

from benchmarks.problems import translate
from benchmarks.problems.draw import Draw
from benchmarks.yardsticks import states
from benchmarks.yardsticks.markets import Market, Pair
from benchmarks.yardsticks.terms import Barrier, Leg, Note, Pay


class PlainDraw(Draw):
    """Methods that take a `spot` and a `vol` place their levels about a deviation from it."""

    def chance(self, probability):
        return bool(self.random.random() < probability)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def log_uniform(self, low, high):
        return math.exp(self.random.uniform(math.log(low), math.log(high)))

    def sometimes_known(self):
        """Make two markets in five known, so that over half keep a control that can vary."""
        if self.chance(0.4):
            self.vols, self.corr = [(high, high) for _, high in self.vols], (self.corr[0],) * 2

    def market(self, axis=0):
        return Market(self.rate, self.dividends[axis], self.vols[axis])

    def pair(self):
        return Pair(self.market(0), self.market(1), self.corr)

    def dates(self, maturity, most=8):
        """Return even dates up to maturity, or uneven ones before it."""
        count = self.random.integers(2, most + 1)
        shift = self.pick(1, self.random.uniform(0.4, 0.9))
        return tuple((maturity * ((np.arange(count) + shift) / count)).tolist())

    def early(self, maturity):
        """Return American or Bermudan exercise."""
        return self.pick(None, self.dates(maturity, most=6))

    def vanilla(self, spot, vol):
        strike = ((1, self.strike(spot, vol)),)
        return self.pick(Pay(calls=strike), Pay(puts=strike))

    def bounded(self, spot, vol):
        """Return a butterfly or a call spread, and its height."""
        deviation = vol * math.sqrt(self.maturity)
        low = self.strike(spot, vol) * math.exp(-0.5 * deviation)
        high = low * math.exp(self.random.uniform(0.7, 2) * deviation)
        if self.chance(0.5):
            return Pay(calls=((1, low), (-1, high))), high - low
        return Pay(calls=((1, low), (-2, (low + high) / 2), (1, high))), (high - low) / 2

    def any_pay(self, spot, vol, jumps=True):
        pays = [self.vanilla(spot, vol), self.vanilla(spot, vol), self.bounded(spot, vol)[0]]
        return self.pick(*pays, *[Pay(digitals=((1, self.strike(spot, vol)),))] * jumps)

    def barrier(self, spot, vol, maturity, dated=False, rebate=None):
        """Return a barrier on one side or both. One spot in thirty is beyond it already."""
        distances = self.random.uniform(0.15, 1.6, 2) * vol * math.sqrt(maturity)
        below, above = spot * np.exp(distances * [-1, 1])
        sides = self.pick(
            (below, None), (None, above), (below, None), (None, above), (below, above)
        )
        if self.chance(1 / 30):
            sides = self.pick(
                (spot * (above / spot) ** 0.1, None), (None, spot * (below / spot) ** 0.1)
            )
        if rebate is None:
            rebate = self.chance(0.4) * self.random.uniform(0.05, 0.4) * (spot - below)
        times = self.dates(maturity) if dated else None
        return Barrier(self.pick("out", "in"), *sides, rebate, times)

    def barrier_leg(self, dated=False, early=False, maturity=None):
        spot, vol, maturity = self.spots[0], self.vols[0][1], maturity or self.maturity
        pay = self.any_pay(spot, vol, jumps=not early)
        barrier = self.barrier(spot, vol, maturity, dated, 0.0 if pay.digitals else None)
        return Leg(pay, maturity, self.early(maturity) if early else (), barrier)

    def note(self, most_dates=5):
        spot, deviation = self.spots[0], self.vols[0][1] * math.sqrt(self.maturity)
        count = self.random.integers(2, most_dates + 1)
        times = tuple((self.maturity * (np.arange(1, count + 1) / count)).tolist())
        strike = self.pick(spot, self.strike(spot, self.vols[0][1] / 2))
        step_down = self.pick(0, self.random.uniform(0.02, 0.1) * deviation)
        levels = [strike * math.exp(-step_down * date) for date in range(count)]
        levels[0] = None if self.chance(0.3) else levels[0]
        knock_in = strike * math.exp(-self.random.uniform(0.7, 1.6) * deviation)
        coupon_level = self.pick(knock_in, math.sqrt(knock_in * strike), strike)
        notional, memory = self.pick(1.0, 100.0, 1000.0), self.chance(0.6)
        coupon = notional * self.random.uniform(0.005, 0.04)
        return Note(
            *(times, tuple(levels), coupon, coupon_level, memory, knock_in, strike, notional),
            knock_in_times=self.pick(None, None, times, times[-1:]),
            missed=int(memory and self.chance(0.2)),
            knocked_in=self.chance(0.1),
        )

    def on_one(self, legs, market, **settings):
        """Return the problem of a book on one asset."""
        return self.problem(
            lambda: (translate.book(legs), translate.model(market)),
            lambda: states.solve(legs, market, self.spots[0], self.bound, **settings),
        )

    def on_ratio(self, legs, pair, **settings):
        """Return the problem of x f(y / x), which is one asset when priced in units of x."""
        x, y = self.spots
        return self.problem(
            lambda: (translate.book(legs, translate.ratio_option), translate.model(pair)),
            lambda: states.solve(legs, pair.ratio(), y / x, self.bound, **settings).times(x),
            assets=2,
        )

    def on_each(self, pays, pair, **settings):
        """Return the problem of f(x) + g(y), whose parts choose their volatilities apart."""
        declared = self.chance(0.5)

        def part(axis):
            legs = [Leg(pays[axis], self.maturity)]
            return states.solve(legs, pair[axis], self.spots[axis], self.bound, **settings)

        return self.problem(
            lambda: (translate.separate(pays, self.maturity, declared), translate.model(pair)),
            lambda: part(0).plus(part(1)),
            assets=2,
        )
