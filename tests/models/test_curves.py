import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import mpcci as mp
from mpcci.validation import black_scholes, stulz
from tests.cases import assert_right, lattice
from tests.solver.parts import CURVES, U

CALL = mp.Option(mp.Call(100), 1)


def test_a_value_holds_up_to_its_time_and_the_last_holds_on():
    assert CURVES.at(0) == CURVES.at(0.19) == U(0.01, (0.25, 0.35), dividend_x=0.03)
    assert CURVES.at(0.2) == U(0.06, (0.25, 0.35), dividend_x=0.03)
    assert CURVES.at(0.3) == CURVES.at(9) == U(0.06, (0.2, 0.25))
    assert CURVES.discount(2) == pytest.approx(math.exp(-0.01 * 0.2 - 0.06 * 1.8))
    assert CURVES.growth(0.25) == pytest.approx([-0.02 * 0.2 + 0.03 * 0.05])
    assert CURVES.highest_variance(1) == pytest.approx([0.35**2 * 0.3 + 0.25**2 * 0.7])


def test_zero_rates_and_term_volatilities_reprice_what_was_quoted():
    times, rates, vols = [0.25, 1, 2], [0.02, 0.035, 0.03], [0.3, 0.25, 0.27]
    model = U(mp.Curve.from_zero_rates(times, rates), mp.Curve.from_term_volatilities(times, vols))
    for time, rate, vol in zip(times, rates, vols, strict=True):
        solution = mp.price(mp.Option(mp.Call(100), time), model, 100, tol=1e-6)
        assert_right(solution, black_scholes(U(rate, vol), 100, 100, time))


@pytest.mark.parametrize("price", [mp.price, lattice(512).solve, mp.Pricer(mp.Grid(512), 9).solve])
def test_a_convex_payoff_is_black_scholes_at_the_mean_variances(price):
    model = U(CURVES.rate, CURVES.vol_x, dividend_x=CURVES.dividend_x)
    for bound, early, late in (("lower", 0.25, 0.2), ("upper", 0.35, 0.25)):
        mean = U(0.05, math.sqrt(0.3 * early**2 + 0.7 * late**2), dividend_x=0.009)
        exact = black_scholes(mean, 100, 100, 1)
        assert price(CALL, model, 100, bound).price == pytest.approx(exact, abs=1.5e-3)


def test_two_assets_are_stulz_at_the_mean_covariance():
    def halves(early, late):
        return mp.Curve([0.5, 1], [early, late])

    model = U(0.03, halves(0.2, 0.4), halves(0.3, 0.1), halves(0.8, -0.5), 0, halves(0.04, 0))
    x, y, cross = math.sqrt(0.1), math.sqrt(0.05), (0.8 * 0.06 - 0.5 * 0.04) / 2
    exact = stulz(U(0.03, x, y, cross / (x * y), 0, 0.02), (100, 95), 100, 1)
    option = mp.Option(mp.Call(100, mp.Maximum()), 1)
    assert_right(mp.price(option, model, (100, 95), tol=1e-4), exact)
    assert mp.Pricer(mp.Grid(256), 2).solve(option, model, (100, 95)).price == pytest.approx(
        exact, abs=5e-3
    )


def test_a_dividend_today_or_after_maturity_changes_nothing():
    model = U(0.05, 0.2, cash_dividends_x=[(0, 5), (1.01, 5), (0.5, 0)])
    assert_right(mp.price(CALL, model, 100, tol=1e-6), black_scholes(U(0.05, 0.2), 100, 100, 1))


def test_a_dividend_on_the_second_asset():
    # Haug, Haug and Lewis's integral.
    model = U(0.06, 0.2, 0.3, 0.5, cash_dividends_x=[(0.3, 1)], cash_dividends_y=[(0.5, 7)])
    option = mp.Option(mp.Call(100, mp.Asset(1)), 1)
    assert_right(mp.price(option, model, (50, 100), tol=1e-3), 11.10624246)


def test_a_volatility_of_5_or_more_can_be_meant():
    with pytest.raises(mp.InputError, match="high_volatility=True"):
        U(0.05, mp.Curve([0.01, 1], [6, 0.5]))
    model = U(0.05, 6, high_volatility=True)
    solution = mp.price(mp.Option(mp.Call(100), 0.02), model, 100)
    assert_right(solution, black_scholes(model, 100, 100, 0.02))


def test_series_and_decimals():
    times = pd.Series([0.5, 1], index=[1, 0])
    ranges = pd.DataFrame({"low": [0.1, 0.2], "high": [0.3, 0.4]}, index=[7, 3])
    assert mp.Curve(times, ranges) == mp.Curve([0.5, 1], [(0.1, 0.3), (0.2, 0.4)])
    rates = mp.Curve.from_zero_rates(times, pd.Series([Decimal("0.02"), Decimal("0.035")]))
    assert rates.values == pytest.approx((0.02, 0.05))
    paid = pd.DataFrame({"time": [0.5, 0.25, 0.5], "amount": [Decimal(1), 2, 3]})
    model = U(Decimal("0.05"), pd.Series({"low": 0.1, "high": 0.2}), cash_dividends_x=paid)
    assert model == U(0.05, (0.1, 0.2), cash_dividends_x=[(0.25, 2), (0.5, 4)])


BAD = [
    (lambda: mp.Curve([1, 0.5], [0.1, 0.2]), r"times\[1\]=0.5.*rising"),
    (lambda: mp.Curve([0, 1], [0.1, 0.2]), r"times\[0\]=0.*after 0"),
    (lambda: mp.Curve([0.5, 1], [0.1]), "one value for each"),
    (lambda: mp.Curve([1], [np.nan]), r"values\[0\]=nan"),
    (lambda: mp.Curve.from_term_volatilities([1, 2], [0.4, 0.2]), r"vols\[1\].*variance falls"),
    (lambda: U(mp.Curve([1], [5]), 0.2), "rate=5.*percentage"),
    (lambda: U(mp.Curve([1], [(0.01, 0.02)]), 0.2), "rate=.*not a number"),
    (lambda: U(0.05, mp.Curve([1], [(0.3, 0.2)])), "vol_x=.*reversed"),
    (lambda: U(0.05, 0.2, 0.2, mp.Curve([1], [1.5])), "corr=1.5"),
    (lambda: U(0.05, 0.2, cash_dividends_x=[(0.5, -1)]), "amount=-1.*negative"),
    (lambda: U(0.05, 0.2, cash_dividends_x=[(-0.5, 1)]), "time=-0.5.*negative"),
    (lambda: U(0.05, 0.2, cash_dividends_x=(0.5, 4)), r"\[0\]=0.5.*pairs"),
    (lambda: U(0.05, 0.2, cash_dividends_y=[(0.5, 4)]), "no second asset"),
    (lambda: CURVES.at(-1), "time=-1"),
    (lambda: CURVES.carry, r"model.at\(time\)"),
]


@pytest.mark.parametrize(("action", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input(action, message):
    with pytest.raises(mp.InputError, match=message):
        action()
