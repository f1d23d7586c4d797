"""Correlations at or near ±1."""

import math

import numpy as np
import pytest

import mpcci as mp
from mpcci.validation import black_scholes
from tests.cases import REFERENCES, Formula, assert_right
from tests.references import NEAR_ONE

U = mp.UncertainVolatility
ROWS = [
    pytest.param(
        name, bound, marks=[] if "ratio" in name and "known" not in name else pytest.mark.slow
    )
    for name, row in NEAR_ONE.items()
    for bound in ("lower", "upper")
    if getattr(row, bound)
]


@pytest.mark.parametrize(("name", "bound"), ROWS)
def test_reference_values(name, bound):
    row = NEAR_ONE[name]
    solution = mp.price(*row[:3], bound, tol=1e-2 if "butterfly" in name else 1e-3)
    assert_right(solution, getattr(row, bound), row.doubt)


@pytest.mark.parametrize("corr", [-1, 0.999])
@pytest.mark.parametrize(("a", "b"), [(1, 0.37), (0.6, -1.9)])
def test_one_factor_at_any_slope_has_the_price_and_greeks_of_its_one_asset(a, b, corr):
    model, spot = U(0.03, 0.2, 0.31, corr, 0.01, 0.02), np.array([1.0, 1.1])
    variance = (a * 0.2) ** 2 + (b * 0.31) ** 2 + 2 * corr * a * b * 0.2 * 0.31
    carry = a * (0.02 - 0.2**2 / 2) + b * (0.01 - 0.31**2 / 2) + variance / 2
    alone = U(0.03, math.sqrt(variance), dividend_x=0.03 - carry)
    payoff = Formula(lambda x, y: np.maximum(x**a * y**b - 1, 0))
    # A barrier that is never reached keeps it from being priced in one exact step.
    option = mp.Option(payoff, 1, barrier=mp.KnockOut(above=1e9, on=Power(a, b)))

    def exact(x, y):
        return black_scholes(alone, x**a * y**b, 1, 1)

    solution = mp.price(option, model, spot, tol=1e-5)
    assert_right(solution, exact(*spot))
    bumps = 1e-5 * np.eye(2)
    deltas = [(exact(*(spot + bump)) - exact(*(spot - bump))) / 2e-5 for bump in bumps]
    assert solution.delta == pytest.approx(deltas, abs=1e-3)


class Power(mp.Underlying):
    def __init__(self, a, b):
        self.a, self.b = a, b

    def __call__(self, x, y):
        return x**self.a * y**self.b


@pytest.mark.slow
def test_options_on_each_asset_do_not_feel_the_correlation():
    row, model = REFERENCES["one-asset butterfly"], U(0.1, (0.15, 0.25), (0.15, 0.25), (-1, 1))
    book = sum(mp.Option(mp.Butterfly(90, 110, mp.Asset(k)), 0.25) for k in (0, 1))
    solution = mp.price(book, model, (100, 100), tol=5e-3)
    assert_right(solution, 2 * row.upper)
    assert solution.model is model


def test_moves_that_are_still_too_short_are_in_the_error():
    row = NEAR_ONE["butterfly, any correlation"]
    for operations in (1e9, 1e10):
        with pytest.warns(mp.AccuracyWarning, match="budget is spent"):
            solution = mp.price(*row[:3], "lower", tol=1e-4, budget=mp.Budget(operations))
        assert abs(solution.price - row.lower) < solution.error + row.doubt
    assert solution.error + row.doubt < 0.1


def test_the_general_scheme_agrees_with_the_reduction_to_one_factor():
    """So tiny a call changes no price, but the payoff is no longer of one factor."""
    row = NEAR_ONE["ratio spread, up to 1"]
    option = mp.Option(row.option.payoff + 1e-9 * mp.Call(90, mp.Maximum()), 1)
    assert_right(mp.price(option, row.model, row.spot, tol=0.1), row.upper)
