"""Barriers on hundreds of dates, which are moved and watched at all times where that is honest."""

import numpy as np
import pytest
from scipy.special import zeta

import mpcci as mp
from benchmarks.problems import translate
from benchmarks.yardsticks import lattice, notes
from benchmarks.yardsticks.terms import Barrier, Leg, Pay
from mpcci.automatic.budget import Account
from mpcci.automatic.reductions.daily.overshoot import overshoots
from mpcci.automatic.reductions.daily.reduce import with_moved_barriers
from mpcci.automatic.request import Request
from mpcci.automatic.tuning import Tuning, tuned
from mpcci.problem import Problem, sign_of

MARKET = lattice.Assets(0.03, (0.01,), ((0.2, 0.3),))
MODEL = translate.model_of(MARKET)
DAYS = tuple(day / 252 for day in range(1, 253))
WEEKDAYS = tuple(day / 365 for day in range(1, 250) if day % 7 < 5 and day not in (21, 92, 151))
BOUNDS = ("lower", "upper")


def put(times=DAYS, level=80, maturity=1.0):
    return mp.Option(mp.Put(100), maturity, barrier=mp.KnockIn(below=level, times=times))


def under(vol, **more):
    return mp.UncertainVolatility(0.03, vol, dividend_x=0.01, **more)


def is_moved(contract, model=MODEL, spot=100, bound="upper", tol=0.03):
    request = Request.of(Problem.of(contract, model, spot), sign_of(bound), tol, None, None)
    return with_moved_barriers(request, Account(request.budget)) is not request


def moved_price(contract, model, spot, bound, tol):
    assert is_moved(contract, model, spot, bound, tol)
    solution = mp.price(contract, model, spot, bound, tol=tol)
    assert solution.converged and solution.option is contract and solution.model is model
    return solution


def on_the_real_dates(*arguments, **keywords):
    with tuned(Tuning(disabled=frozenset({"moved_barrier"}))):
        return mp.price(*arguments, **keywords)


class Listed(mp.Contract):
    def __init__(self, *listed):
        self.listed = listed

    def conditions(self):
        return self.listed


def test_at_a_known_volatility_the_move_is_the_published_one():
    shifts = overshoots(np.full(100, 0.01)).shifts[..., -1]
    assert shifts == pytest.approx(-0.1 * zeta(0.5) / np.sqrt(2 * np.pi), rel=1e-4)


@pytest.mark.parametrize(
    ("dates", "tol", "expected", "doubt"),
    [
        (252, 0.02, (4.792, 9.832), 0.003),
        (252, 0.005, (4.792, 9.832), 0.003),
        (252, 0.002, (4.792, 9.832), 0.003),
        (52, 0.004, (4.547, 9.711), 0.003),
        (0, 0.001, (5.0458, 9.9160), 0.0003),
    ],
)
def test_the_put_that_is_in_below_80(dates, tol, expected, doubt):
    option = put(np.arange(1, dates + 1) / dates if dates else None)
    assert is_moved(option, bound="lower", tol=tol) == (tol >= 0.005)
    for found, true in zip(mp.price_range(option, MODEL, 100, tol=tol), expected, strict=True):
        assert found.converged and abs(found.price - true) <= found.error + doubt


@pytest.mark.slow
@pytest.mark.parametrize("bound", BOUNDS)
@pytest.mark.parametrize(
    ("barrier", "spot"),
    [
        (Barrier("in", below=85, times=WEEKDAYS), 100),
        (Barrier("out", below=75, above=130, rebate=1, times=DAYS[:150]), 100),
        (Barrier("in", below=85, times=DAYS[:150]), 85.5),
        (Barrier("out", above=110, times=DAYS[:150]), 111),
        (Barrier("out", below=98, rebate=5, times=DAYS), 120),
    ],
    ids=["holidays", "double", "near", "beyond", "beside_the_strike"],
)
def test_against_a_plain_solver(barrier, spot, bound):
    leg = Leg(Pay(puts=((1, 100),)), barrier.times[-1], barrier=barrier)
    true = lattice.solve(leg, MARKET, [spot], bound, (8, 16, 32, 64))
    found = moved_price(translate.contract(leg, None), MODEL, spot, bound, 0.03)
    assert abs(found.price - true.price) <= found.error + true.doubt < 0.03


@pytest.mark.slow
def test_a_worst_of_put_against_a_plain_solver():
    market, days = lattice.Assets(**notes.PAIR), DAYS[:84]
    leg = Leg(Pay(puts=((1, 100),)), days[-1], barrier=Barrier("in", below=80, times=days))
    true = lattice.solve(leg, market, [98, 101], "upper", (3, 4, 7, 12))
    contract, model = translate.contract(leg, mp.Minimum()), translate.model_of(market)
    found = moved_price(contract, model, (98, 101), "upper", 0.02)
    assert abs(found.price - true.price) <= found.error + true.doubt < 0.03


SKEW = mp.Skew([70, 100, 120], [(0.30, 0.38), (0.18, 0.24), (0.13, 0.19)])
CURVE = mp.Curve([0.3, 0.7, 1], [(0.1, 0.15), (0.3, 0.35), (0.15, 0.25)])
CAPPED = mp.Option(mp.Call(100), 1, barrier=mp.KnockOut(above=130, times=DAYS))
EITHER_SIDE = Listed(mp.Payment(1, 10), mp.Trigger(DAYS, mp.Below(80) | mp.Above(130), pays=2))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contract", "model", "bound"),
    [
        (put(), under(SKEW), "lower"),
        (put(), under(CURVE), "upper"),
        (put(), under((0.2, 0.3), cash_dividends_x=[(0.3, 3), (0.8, 3)]), "lower"),
        (put(DAYS[100:200]), MODEL, "upper"),
        (put() - 0.5 * CAPPED, MODEL, "upper"),
        (EITHER_SIDE, MODEL, "upper"),
        (10 * put(level=37), MODEL, "upper"),
    ],
    ids=["skew", "curve", "dividends", "window", "book", "own", "far"],
)
def test_against_the_real_dates(contract, model, bound):
    found = moved_price(contract, model, 100, bound, 0.03)
    real = on_the_real_dates(contract, model, 100, bound, tol=0.004)
    assert abs(found.price - real.price) <= found.error + real.error


def test_the_surface_is_the_contracts_own_on_both_sides_of_the_level():
    option, spots = put((0, *DAYS)), np.array([70, 79.5, 80.3, 81, 83, 90, 120])
    found = moved_price(option, MODEL, 100, "upper", 0.02).at(spots)
    real = on_the_real_dates(option, MODEL, 100, tol=0.004).at(spots)
    assert found.price == pytest.approx(real.price, abs=0.01)
    assert found.delta == pytest.approx(real.delta, abs=0.005)
    assert found.gamma[-3:] == pytest.approx(real.gamma[-3:], rel=0.03)
    assert found.theta[-2:] == pytest.approx(real.theta[-2:], rel=0.01)


TWO_CLOSES = Listed(
    mp.Trigger(DAYS, mp.Below(80), state="once"),
    mp.Trigger(DAYS, mp.Below(80), to="once"),
    mp.Payment(1, 10, state=["alive", "once"]),
)
AMERICAN = mp.Option(mp.Put(100), 1, mp.American(), barrier=mp.KnockOut(below=80, times=DAYS))


@pytest.mark.parametrize(
    ("contract", "model"),
    [
        (TWO_CLOSES, MODEL),
        (AMERICAN, MODEL),
        (put() - put(level=82), MODEL),
        (put() - put(None), MODEL),
        (put() - 2 * put(DAYS[:126], maturity=0.5), MODEL),
        (put() + Listed(mp.Payment(DAYS, 0.1, where=mp.Above(80))), MODEL),
        (put() + mp.Asian(mp.Call(100), [0.5, 1]), MODEL),
        (put(), under((0.03, 0.3))),
    ],
    ids=["counted", "right", "close", "at_all_times", "shorter", "accrual", "average", "wide"],
)
def test_the_dates_stay_where_a_moved_barrier_would_act_differently(contract, model):
    assert not is_moved(contract, model, tol=1.0)


def test_the_dates_stay_if_another_asset_cannot_move():
    barrier = mp.KnockIn(below=85, times=DAYS, on=mp.Asset(0))
    option = mp.Option(mp.Put(100, mp.Minimum()), 1, barrier=barrier)
    assert not is_moved(option, mp.UncertainVolatility(0.03, (0.2, 0.3), 0.0, 0.0), (100, 100))


def test_a_budget_too_small_for_the_dates_gets_the_moved_price_and_a_warning():
    with pytest.warns(mp.AccuracyWarning, match="gaps between a barrier's dates"):
        found = mp.price(put(), MODEL, 100, "lower", tol=1e-3, budget=mp.Budget(2e10))
    assert not found.converged and abs(found.price - 4.792) <= found.error < 0.05


@pytest.mark.slow
def test_monte_carlo_and_sensitivities_are_those_of_the_dates():
    option = put()
    found = moved_price(option, MODEL, 100, "upper", 0.02)
    again = found.pricer.solve(found.option, found.model, 100, keep_controls=True)
    estimate = mp.validation.monte_carlo(again, 10_000, confidence=0.999)
    assert again.price == pytest.approx(9.832, abs=0.02) and estimate.low < 9.832 < estimate.high
    low, high = (mp.price(option, under((0.2, top)), 100, tol=0.01).price for top in (0.28, 0.32))
    slope = mp.sensitivities(option, MODEL, 100, tol=0.02).vol_x[1]
    assert slope == pytest.approx((high - low) / 0.04, rel=0.01)
