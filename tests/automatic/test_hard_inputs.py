"""Pricing to a tolerance, in markets that other pricers get wrong."""

import math

import attrs
import numpy as np
import pytest

import mpcci as mp
from mpcci.validation import black_scholes, margrabe, stulz
from tests.cases import MODEL, SPOT, Formula, assert_right

U = mp.UncertainVolatility

# Model, spot, strike, maturity.
HARD_VANILLAS = {
    "maturity 0": (U(0.05, (0.1, 0.3)), 103, 100, 0),
    "volatility 0": (U(0.05, 0), 98, 100, 1),
    "volatility 0 at the forward": (U(0, 0), 100, 100, 1),
    "a range from 0": (U(0.05, (0, 0.3)), 98, 100, 1),
    "a range from 0, a hair from the forward": (U(0, (0, 0.3)), 100, 100.01, 1),
    "volatility 0.001": (U(0.05, (0.001, 0.002)), 100, 105.1, 1),
    "strike 0": (U(0.05, (0.1, 0.3), dividend_x=0.02), 100, 0, 1),
    "one day, far out": (U(0.05, (0.1, 0.3)), 100, 200, 1 / 365),
    "long and wild": (U(0.05, (0.8, 1.0)), 100, 100, 30),
    "negative rate": (U(-0.05, (0.1, 0.3)), 100, 100, 5),
    "tiny spot": (U(0.05, (0.1, 0.3)), 1e-4, 1.1e-4, 1),
    "huge spot": (U(0.05, (0.1, 0.3)), 1e6, 1.1e6, 1),
}


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("name", HARD_VANILLAS)
def test_hard_inputs_on_one_asset(name, kind, declared):
    model, spot, strike, maturity = HARD_VANILLAS[name]
    payoff = (mp.Call if kind == "call" else mp.Put)(strike)
    if not declared and (strike or kind == "call"):
        payoff = Formula(payoff)
    both = mp.price_range(mp.Option(payoff, maturity), model, spot)
    for solution, vol in zip(both, model.vol_x, strict=True):
        assert_right(
            solution, black_scholes(attrs.evolve(model, vol_x=vol), spot, strike, maturity, kind)
        )
        assert solution.price >= 0 and solution.tol < 1e-3 * max(spot, strike)
        assert np.isfinite(solution.values).all()


HARD_PAIRS = {
    "in lockstep": (U(0.05, 0.3, 0.3, 1), (100, 100), 1),
    "in lockstep, a hair apart": (U(0.05, 0.3, 0.3, 1, 0.01, 0.01), (100, 99.9), 1),
    "opposed": (U(0.05, 0.2, 0.45, -1), (100, 95), 1),
    "nearly in lockstep": (U(0.05, 0.3, 0.3, 0.999), (100, 100), 1),
    "tenfold volatilities": (U(0.05, 0.05, 0.5, 0.4), (100, 95), 1),
    "one asset still": (U(0.05, 0, 0.3, 0.4), (100, 95), 1),
    "both still": (U(0.05, 0, 0, 0.4, 0.1), (100, 97), 1),
    "long and wild": (U(0.02, 0.8, 0.6, 0.2), (100, 95), 20),
    "far apart": (U(-0.01, 0.3, 0.2, 0.2), (1e6, 1e-4), 1),
}


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("name", HARD_PAIRS)
def test_hard_inputs_on_two_assets(name, declared):
    model, spot, maturity = HARD_PAIRS[name]
    exact = margrabe(model, spot, maturity), stulz(model, spot, 98, maturity)
    for payoff, value in zip(
        (mp.Call(0, mp.Spread()), mp.Call(98, mp.Maximum())), exact, strict=True
    ):
        option = mp.Option(payoff if declared else Formula(payoff), maturity)
        assert_right(mp.price(option, model, spot), value)


def test_a_volatility_below_rounding_counts_as_none():
    assert_right(
        mp.price(mp.Option(mp.Call(100), 1), U(0.05, 1e-200), 100), 100 - 100 * math.exp(-0.05)
    )


def test_a_kink_that_no_price_reaches():
    option = mp.Option(mp.Call(-1, mp.Basket((1, 1))), 1)
    for solution in mp.price_range(option, MODEL, SPOT):
        assert_right(solution, 80 + math.exp(-0.05))
