"""A shortcut must hold wherever the contract can pay, and across all of `span`."""

import math

import pytest

import mpcci as mp
from benchmarks.problems import problem
from benchmarks.truths import truth
from mpcci.kernels.one_factor import OneFactorKernel
from mpcci.validation import black_scholes, stulz
from tests.cases import assert_right

U = mp.UncertainVolatility
X, Y = mp.Asset(0), mp.Asset(1)


@pytest.mark.slow
def test_an_asset_that_matters_only_on_the_early_dates_is_not_frozen():
    put = mp.Option(mp.Put(100, mp.Minimum()), 5, mp.Bermudan([1, 2, 3, 4, 5]))
    model = U(0.05, (0.15, 0.2), (0.005, 0.01), 0, 0, -0.05)
    found = mp.price(put, model, (100, 80), tol=2e-2)
    # Regression Monte Carlo at the top volatilities gives 13.173, with a standard error of 0.016.
    assert found.price == pytest.approx(13.173, abs=3 * 0.016 + 2e-2)


@pytest.mark.parametrize(
    ("exercise", "corr", "y", "tol"),
    [(mp.European(), 0.9, 50, 1e-3), (mp.American(), 0.5, 45, 1e-2)],
)
def test_an_asset_that_matters_only_far_across_the_span_is_kept(exercise, corr, y, tol):
    # Without dividends the American call is worth the European.
    call, model = mp.Option(mp.Call(100, mp.Maximum()), 0.1, exercise), U(0.05, 0.2, 0.2, corr)
    found = mp.price(call, model, (100, y), span=0.8, tol=tol)
    exact = stulz(model, (100, 100), 100, 0.1)
    assert found.at(100, 100).price == pytest.approx(exact, abs=tol)


def test_the_horizon_is_not_cut_short_where_part_of_the_span_still_waits():
    put, model = mp.Option(mp.Put(100), 10, mp.American()), U(0.1, 0.01, dividend_x=0.2)
    found = mp.price(put, model, 45, span=0.8, tol=1e-2)
    # Exercise on the best fixed date is a floor, and nearly the value at so low a volatility.
    floor = max(
        black_scholes(U(0.1, 0.01, dividend_x=0.2), 95, 100, t / 10, "put") for t in range(101)
    )
    assert floor - 1e-2 <= found.at(95).price <= floor + 3e-2


@pytest.mark.parametrize(
    ("barrier", "rate"), [(mp.KnockOut(below=99.99), 0), (mp.KnockOut(above=105.2), 0.05)]
)
def test_a_certain_path_that_just_misses_a_barrier_is_paid_in_full(barrier, rate):
    found = mp.price(mp.Option(mp.Call(90), 1, barrier=barrier), U(rate, 0), 100)
    assert found.price == pytest.approx(100 - 90 * math.exp(-rate), abs=1e-8)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The upper price")
def test_the_error_covers_a_barrier_that_the_forward_runs_up_to():
    call = mp.Option(mp.Call(100), 2, barrier=mp.KnockOut(above=150, rebate=1))
    found = mp.price(call, U(0.2, 0.002), 100, budget=mp.Budget(operations=3e9))
    assert abs(found.price - 32.08500) <= found.error  # Reiner and Rubinstein's formula


def test_the_pricer_of_a_sum_of_one_asset_payments_solves_the_users_model():
    option = mp.Option(mp.Put(100, X) + mp.Call(100, Y), 1)
    found = mp.price(option, U(0.05, 0.2, 0.2, 0.9), (100, 100))
    again = found.pricer.solve(found.option, found.model, found.spot)
    exact = sum(black_scholes(U(0.05, 0.2), 100, 100, 1, kind) for kind in ("put", "call"))
    assert again.price == pytest.approx(exact, abs=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("index", [21, 40, 43])
def test_a_users_payoff_of_one_oblique_factor_is_found_and_priced(index):
    drawn, true = problem("oblique_near_one", 0, index), truth("oblique_near_one", 0, index)
    found = mp.price(*drawn.build(), drawn.spot, drawn.bound, tol=drawn.tol)
    assert isinstance(found.pricer.kernel, OneFactorKernel)
    assert found.price == pytest.approx(true.price, abs=drawn.tol + true.doubt)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The lower price")
def test_the_error_covers_an_american_digital_that_the_forward_runs_up_to():
    drawn, true = problem("strong_carry", 0, 6), truth("strong_carry", 0, 6)
    found = mp.price(*drawn.build(), drawn.spot, drawn.bound, budget=mp.Budget(3e9))
    assert abs(found.price - true.price) <= found.error


def test_pieces_of_a_curve_that_share_their_best_control():
    vols = mp.Curve([0.3, 0.6, 1], [(0.1, 0.3), (0.2, 0.3), (0.2, 0.4)])
    solution = mp.price(mp.Option(mp.Call(100), 1), mp.UncertainVolatility(0.05, vols), 100)
    mean = mp.UncertainVolatility(0.05, (0.6 * 0.3**2 + 0.4 * 0.4**2) ** 0.5)
    assert_right(solution, black_scholes(mean, 100, 100, 1))
