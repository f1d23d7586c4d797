"""The true prices of notes, against reference values and the implicit solver."""

import numpy as np
import pytest

import mpcci as mp
from benchmarks.notes import JOBS
from benchmarks.problems import three_assets
from benchmarks.yardsticks import lattice, states
from benchmarks.yardsticks.lattice import Assets
from benchmarks.yardsticks.markets import Market, Pair
from benchmarks.yardsticks.terms import Barrier, Leg, Note, Pay
from mpcci.validation import black_scholes

pytestmark = pytest.mark.slow

PUT = Pay(puts=((1, 100),))
QUARTERS = tuple(quarter / 4 for quarter in range(1, 9))


def assert_agree(truth, price, doubt, most):
    assert truth.doubt < most
    assert abs(truth.price - price) <= truth.doubt + doubt


@pytest.mark.parametrize("bound", ["lower", "upper"])
@pytest.mark.parametrize("watches", [None, (1.0,), QUARTERS[:4]])
def test_a_note_on_one_asset_against_the_implicit_solver(bound, watches):
    note = Note(QUARTERS[:4], (None, 101, 98, 95), 2, 81, True, 73, 100, 100, watches)
    other = states.solve([note], Market(0.03, 0.01, (0.2, 0.3)), 97, bound)
    truth = lattice.solve(
        note, Assets(0.03, (0.01,), ((0.2, 0.3),)), [97], bound, (99, 200, 400, 800)
    )
    assert_agree(truth, *other, most=3e-3)


@pytest.mark.parametrize(("bound", "price"), [("lower", 4.792), ("upper", 9.832)])
def test_a_barrier_on_252_dates(bound, price):
    leg = Leg(PUT, 1, barrier=Barrier("in", 80, times=tuple(day / 252 for day in range(1, 253))))
    market = Assets(0.03, (0.01,), ((0.2, 0.3),))
    assert_agree(lattice.solve(leg, market, [100], bound, (12, 24, 48, 96)), price, 1e-3, 1e-3)


@pytest.mark.parametrize("side", [0, 1])
def test_the_quarterly_note_on_two_assets(side):
    job, bound = JOBS["quarterly"], ("lower", "upper")[side]
    note = Note(QUARTERS, (100,) * 8, 2.5, 75, False, 65, 100, 100, (2.0,))
    truth = lattice.solve(note, Assets(**job.market), job.spots, bound, (16, 28, 48, 84))
    assert_agree(truth, job.reference[side], 1e-3, most=5e-3)
    assert job.yardstick()[side] == pytest.approx(job.reference[side], abs=4e-3)


def test_long_moves_do_not_overshoot_a_barrier():
    # The second asset is too high to matter, but its correlation makes the moves long.
    leg, vols = Leg(PUT, 1, barrier=Barrier("in", 80)), ((0.2, 0.3), (0.05, 0.08))
    market = Assets(0.03, (0.01, 0.03), vols, ((0.9, 0.95),))
    assert lattice.Solver(leg, market, [100, 400], "lower").has_long_moves
    truth = lattice.solve(leg, market, [100, 400], "lower", (100, 170, 290, 500))
    assert_agree(truth, 5.04577, 3e-5, most=1e-2)


def test_a_power_of_three_that_ignores_one_is_a_power_of_two():
    vols = (0.2, 0.3), (0.22, 0.3), (0.1, 0.4)
    three = Assets(0.03, (0.01, 0.04, 0), vols, ((0.2, 0.8), (0.1, 0.3), (0.1, 0.3)))
    pair = Pair(Market(0.03, 0.01, vols[0]), Market(0.03, 0.04, vols[1]), (0.2, 0.8))
    leg = Leg(Pay(calls=((1, 0.9), (-1, 1.1))), 1)
    truths = [
        states.solve([leg], market, 1.0, "upper").price
        for market in (
            three_assets.power_market(three, np.array([0.6, -0.8, 0])),
            pair.power(0.6, -0.8),
        )
    ]
    assert truths[0] == pytest.approx(truths[1], abs=1e-6)


def test_sobol_points_against_a_closed_form():
    market = Assets(0.03, (0, 0.02, 0), ((0.3, 0.3), (0.2, 0.2), (0.4, 0.4)), ((0.5, 0.5),) * 3)
    truth = three_assets.simulated(lambda prices: PUT(prices[:, 1]), market, np.full(3, 98), 1)
    exact = black_scholes(mp.UncertainVolatility(0.03, 0.2, dividend_x=0.02), 98, 100, 1, "put")
    assert_agree(truth, exact, 0, most=1e-3)
