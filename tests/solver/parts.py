"""Contracts with states, changing markets, and a user's components, for several test files."""

import attrs
import numpy as np
from scipy.signal import correlate

import mpcci as mp

U = mp.UncertainVolatility
CURVES = U(
    mp.Curve([0.2, 1], [0.01, 0.06]),
    mp.Curve([0.3, 1], [(0.25, 0.35), (0.2, 0.25)]),
    dividend_x=mp.Curve([0.3, 1], [0.03, 0.0]),
    cash_dividends_x=[(0.4, 3.0)],
)
TWO_CURVES = attrs.evolve(
    CURVES, vol_y=(0.2, 0.3), corr=mp.Curve([0.2, 1], [(0.1, 0.4), (-0.3, 0.0)]), dividend_y=0.01
)


def book(on=None):
    """Return a book with a barrier on each side, a rebate, a dated barrier and a short right."""
    return (
        mp.Option(mp.Call(95, on), 0.5, barrier=mp.KnockOut(above=127, rebate=2))
        - mp.Option(mp.Put(105, on), 0.45, mp.American(), barrier=mp.KnockIn(below=88))
        + mp.Option(mp.Put(100, on), 0.3, barrier=mp.KnockOut(below=92, times=[0.1, 0.2]))
    )


def note(on=None, **terms):
    terms = {"coupon": 2, "coupon_level": 85, "memory": True, "knock_in": 75, "strike": 100} | terms
    return mp.Autocallable([0.25, 0.5], 102, on=on, **terms)


class Chooser(mp.Contract):
    """At `choose`, the holder picks the call or the put."""

    def __init__(self, strike, choose, maturity):
        self.strike, self.choose, self.maturity = strike, choose, maturity

    def initial_state(self):
        return "put"

    def conditions(self):
        yield mp.Choice(self.choose, state="put", to="call")
        yield mp.Payment(self.maturity, mp.Put(self.strike), state="put")
        yield mp.Payment(self.maturity, mp.Call(self.strike), state="call")


class Listed(mp.Contract):
    def __init__(self, *conditions):
        self.listed = conditions

    def conditions(self):
        return self.listed


class Outside(mp.StepCondition):
    """Acts when the first price is outside 90 to 115."""

    def acts(self, prices, staying, leaving):
        return (prices[0] <= 90) | (prices[0] >= 115)


class Correlating(mp.Stepper):
    """A stepper that offers only `prepare`."""

    def prepare(self, kernels, mesh):
        def advance(later, earlier, choice):
            each = [correlate(later, kernel, "same")[mesh.interior] for kernel in kernels]
            earlier[mesh.interior] = np.max(each, axis=0)
            if choice is not None:
                choice[...] = np.argmax(each, axis=0)

        return advance
