"""Contracts as plain numbers, and what each does to a stack of values, going back in time.

In `values`, the first axis is the contract's own state and the last is the price. State 0 is a
contract that has ended. A link (state, next, right, amount, where) acts at all times and leads to
a lower state: it is forced if `right` is 0, our choice if 1, and the other side's if -1.
"""

import bisect
from typing import NamedTuple

import numpy as np

# A node this near a level, relatively, is on it.
_ON = 1e-12


def above(prices, level):
    """Return 1 above a level, 0 below, and a half for the node on it."""
    return np.where(abs(prices - level) <= _ON * level, 0.5, prices > level)


def larger(held, taken):
    """Return the greater of two smooth functions, averaged over the cell in which they cross."""
    gap = held - taken
    slope = abs(np.gradient(gap, axis=-1)) + 1e-300
    return np.maximum(held, taken) + np.maximum(slope / 2 - abs(gap), 0) ** 2 / (2 * slope)


class Pay(NamedTuple):
    """A sum of calls, puts and digitals, each given as (quantity, strike)."""

    calls: tuple = ()
    puts: tuple = ()
    digitals: tuple = ()

    def __call__(self, prices):
        return (
            sum(size * np.maximum(prices - strike, 0) for size, strike in self.calls)
            + sum(size * np.maximum(strike - prices, 0) for size, strike in self.puts)
            + sum(size * above(prices, strike) for size, strike in self.digitals)
        )

    @property
    def kinks(self):
        return [strike for _, strike in self.calls + self.puts]

    @property
    def jumps(self):
        return [strike for _, strike in self.digitals if strike > 0]


class Barrier(NamedTuple):
    knock: str
    below: float | None = None
    above: float | None = None
    rebate: float = 0.0
    times: tuple | None = None

    @property
    def levels(self):
        return [level for level in (self.below, self.above) if level is not None]

    def hit(self, prices):
        """Return 1 beyond the barrier, 0 short of it, and a half on it."""
        low = 0 if self.below is None else 1 - above(prices, self.below)
        return low + (0 if self.above is None else above(prices, self.above))


class Leg(NamedTuple):
    """An option. `exercise` lists its early dates, or is None for any time.

    State 1 is the live option, and state 2 a knock-in that is not yet in.
    """

    pay: Pay
    maturity: float
    exercise: tuple | None = ()
    barrier: Barrier | None = None
    quantity: float = 1.0

    @property
    def start(self):
        return 2 if self.barrier and self.barrier.knock == "in" else 1

    @property
    def dates(self):
        watched = self.barrier and self.barrier.times
        return [self.maturity, *(self.exercise or ()), *(watched or ())]

    @property
    def kinks(self):
        return self.pay.kinks

    @property
    def jumps(self):
        return self.pay.jumps + (self.barrier.levels if self.barrier else [])

    def states(self, time):
        """Return how many states can be reached just before `time`."""
        return self.start + 1 if time <= self.maturity else 1

    def payout(self, prices):
        return self.quantity * self.pay(prices)

    def settle(self, time, prices, values):
        """Apply a date's payments and exercise."""
        if time == self.maturity:
            values[1] = values[0] + self.payout(prices)
            if self.start == 2:
                values[2] = values[0] + self.quantity * self.barrier.rebate
        elif time in (self.exercise or ()):
            self._choose(prices, values)

    def watch(self, time, prices, values):
        """Apply a date's barrier."""
        if self.barrier and time in (self.barrier.times or ()):
            after = values[self.start - 1] + self._paid_at_hit()
            values[self.start] += self.barrier.hit(prices) * (after - values[self.start])

    def before_dividend(self, time, prices, values):
        if self.exercise is None and time <= self.maturity:
            self._choose(prices, values)

    def links(self, time, prices):
        """Return the links that hold just before `time`."""
        links = []
        if time <= self.maturity and self.exercise is None:
            links.append((1, 0, np.sign(self.quantity), self.payout(prices), None))
        if time <= self.maturity and self.barrier and self.barrier.times is None:
            hit = self.barrier.hit(prices) > 0
            links.append((self.start, self.start - 1, 0, self._paid_at_hit(), hit))
        return links

    def _paid_at_hit(self):
        return self.quantity * self.barrier.rebate if self.start == 1 else 0.0

    def _choose(self, prices, values):
        sign = np.sign(self.quantity)
        values[1] = sign * larger(sign * values[1], sign * (values[0] + self.payout(prices)))


class Note(NamedTuple):
    """An autocallable. With m coupons missed, its state is 2m + 1 if knocked in, else 2m + 2."""

    times: tuple
    call_level: tuple
    coupon: float
    coupon_level: float
    memory: bool
    knock_in: float
    strike: float
    notional: float
    knock_in_times: tuple | None = None
    missed: int = 0
    knocked_in: bool = False
    quantity: float = 1.0

    @property
    def maturity(self):
        return self.times[-1]

    @property
    def start(self):
        return 2 * self.missed + (1 if self.knocked_in else 2)

    @property
    def dates(self):
        return [*self.times, *(self.knock_in_times or ())]

    @property
    def kinks(self):
        return [self.strike]

    @property
    def jumps(self):
        return [self.coupon_level, self.knock_in, *filter(None, self.call_level)]

    def states(self, time):
        passed = bisect.bisect_left(self.times, time)
        return 3 + 2 * self.memory * (self.missed + passed) if time <= self.maturity else 1

    def payout(self, prices):
        return self.quantity * self.notional * np.minimum(prices / self.strike, 1)

    def settle(self, time, prices, values):
        if time not in self.times:
            return
        level, later = self.call_level[self.times.index(time)], values.copy()
        called = 0 if level is None else above(prices, level)
        earned, repaid = above(prices, self.coupon_level), later[0] + self.quantity * self.notional
        for state in range(1, self.states(time)):
            missed, safe = divmod(state - 1, 2)
            if time == self.maturity:
                held = repaid if safe else later[0] + self.payout(prices)
            else:
                held = earned * later[1 + safe] + (1 - earned) * later[state + 2 * self.memory]
            coupons = earned * self.quantity * self.coupon * (1 + missed)
            values[state] = coupons + called * repaid + (1 - called) * held

    def watch(self, time, prices, values):
        if time in (self.knock_in_times or ()):
            values[2::2] += (1 - above(prices, self.knock_in)) * (values[1::2] - values[2::2])

    def before_dividend(self, time, prices, values):
        """A note has no right of exercise."""

    def links(self, time, prices):
        hit = above(prices, self.knock_in) < 1
        safe = range(2, self.states(time), 2) if self.knock_in_times is None else ()
        return [(state, state - 1, 0, 0.0, hit) for state in safe]
