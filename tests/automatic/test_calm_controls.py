"""Ranges of volatility from nearly 0, under which a kink lasts and levels can agree in error."""

import math

import attrs
import pytest

import mpcci as mp
from benchmarks.yardsticks import states
from benchmarks.yardsticks.markets import Market
from benchmarks.yardsticks.terms import Leg, Pay
from mpcci.validation import one_touch
from tests.cases import assert_right

SPREAD = Pay(calls=((1, 95), (-1, 110)))
BUTTERFLY = Pay(calls=((1, 95), (-2, 105), (1, 115)))


def implicit(pay, rate, vols, bound):
    return states.solve([Leg(pay, 1.0)], Market(rate, 0.0, vols), 100.0, bound, moving=True)


@pytest.mark.parametrize("rate", [0.005, 0.05])
def test_a_knock_in_and_its_knock_out_make_the_plain_option(rate):
    book = sum(
        mp.Option(mp.CallSpread(95, 110), 1, barrier=kind(below=90))
        for kind in (mp.KnockIn, mp.KnockOut)
    )
    true = implicit(SPREAD, rate, (0.0, 0.3), "lower")
    solution = mp.price(book, mp.UncertainVolatility(rate, (0, 0.3)), 100, "lower", tol=1e-2)
    assert_right(solution, true.price, doubt=true.doubt)


def test_a_barrier_on_moving_nodes_matches_its_closed_form():
    model = mp.UncertainVolatility(0.05, 0.2)
    option = mp.Option(0 * mp.Call(100), 1, barrier=mp.KnockOut(above=115, rebate=1))
    grid = mp.Grid(512, half_width=1.2, drift=0.05)
    pricer = mp.Pricer(grid, 3000, kernel=mp.LatticeKernel(), stepper=mp.StencilStepper())
    exact = one_touch(model, 100, 1, above=115)
    assert pricer.solve(option, model, 100).price == pytest.approx(exact, abs=5e-5)


@pytest.mark.parametrize(
    ("option", "model", "pay", "bound"),
    [
        # The peak spreads over a tenth of a cell.
        (mp.Option(mp.Butterfly(95, 115), 1), (0.04, (5e-4, 0.3)), BUTTERFLY, "upper"),
        # The forward ends where it does at a flat 0.005, but the nodes cannot follow it there.
        (
            mp.Option(mp.CallSpread(95, 110), 1),
            (mp.Curve([0.5, 1], [0.015, -0.005]), (0.0, 0.3)),
            SPREAD,
            "lower",
        ),
    ],
)
def test_what_the_levels_cannot_see_is_in_the_error(option, model, pay, bound):
    model = mp.UncertainVolatility(*model)
    true = implicit(pay, -math.log(model.discount(1)), model.vol_x, bound)
    with pytest.warns(mp.AccuracyWarning, match="almost no variance"):
        solution = mp.price(option, model, 100, bound, tol=1e-3, budget=mp.Budget(1e9))
    assert 1e-3 < abs(solution.price - true.price) < solution.error


def test_an_american_on_one_of_two_assets_takes_the_end_of_its_range():
    one = mp.UncertainVolatility(0.38, (0.004, 0.1), dividend_x=0.03)
    two = attrs.evolve(one, vol_y=(0.2, 0.3), corr=(0, 0.3))
    option = mp.Option(mp.Call(100, mp.Asset(0)), 1, mp.American())
    # The rate is so far above the yield that the call is held, and it is sure to pay.
    exact = 100 * (math.exp(-0.03) - math.exp(-0.38))
    assert_right(mp.price(option, two, (100, 100), "lower"), exact)


def test_sharp_jumps_that_the_nodes_cannot_all_meet_are_in_the_error():
    """With no carry and a range from 0, the upper price is that of stopping when one likes."""
    levels = (84.75, 88.98, 96.43, 122.4)
    pay = Pay(digitals=tuple((1, level) for level in levels))
    true = states.solve([Leg(pay, 0.5, exercise=None)], Market(0, 0.0, (0.3, 0.3)), 100.0, "upper")
    ladder = mp.Option(sum(map(mp.Digital, levels[1:]), mp.Digital(levels[0])), 0.5)
    solution = mp.price(ladder, mp.UncertainVolatility(0, (0, 0.3)), 100, tol=1e-2)
    assert_right(solution, true.price, doubt=true.doubt)


@pytest.mark.parametrize("vol", [1e-13, 1e-16, (0, 1e-15)])
def test_a_volatility_below_rounding_is_none(vol):
    solution = mp.price(mp.Option(mp.Call(100), 1), mp.UncertainVolatility(0, vol), 103)
    assert (solution.price, solution.delta) == pytest.approx((3, 1), abs=1e-9)
