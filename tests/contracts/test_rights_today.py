"""Rights that meet another leg's, or a barrier, on the same date or at the same level."""

import pytest

import mpcci as mp
from mpcci.validation import one_touch
from tests.cases import assert_right, lattice

MODEL, AMERICAN = mp.UncertainVolatility(0.05, 0.2), mp.American()
BERMUDAN = mp.Option(mp.Put(100), 0.75, mp.Bermudan([0, 0.5]))


@pytest.mark.parametrize(
    ("other", "worth"),
    [
        (mp.Option(mp.Digital(95), 1, AMERICAN), 1),
        (mp.Option(mp.Put(130), 1, AMERICAN) + mp.Option(mp.Call(90), 0), 40),
        (mp.Option(mp.Put(130), 1, AMERICAN, barrier=mp.KnockIn(below=105, times=[0, 0.5])), 30),
    ],
)
def test_a_bermudan_is_not_exercised_because_another_leg_is(other, worth):
    alone = mp.price(BERMUDAN, MODEL, 100, tol=1e-5).price
    assert_right(mp.price(BERMUDAN + other, MODEL, 100, tol=1e-3), alone + worth, doubt=1e-5)
    on_a_grid = lattice(256).solve(BERMUDAN + other, MODEL, 100)
    assert on_a_grid.price == pytest.approx(alone + worth, abs=1e-2)


@pytest.mark.parametrize(
    ("payoff", "level"),
    [
        (mp.Digital(110), {"above": 110}),
        (mp.Digital(110.01), {"above": 110}),
        (1 - mp.Digital(89.999), {"below": 90}),
        (mp.Call(110.01), {"above": 110}),
    ],
)
def test_what_pays_only_past_a_knock_out_is_never_paid(payoff, level):
    option = mp.Option(payoff, 1, AMERICAN, barrier=mp.KnockOut(**level, rebate=0.01))
    solution = mp.price(option, MODEL, 100, tol=1e-5)
    assert_right(solution, 0.01 * one_touch(MODEL, 100, 1, **level))


def test_a_digital_just_short_of_a_knock_out_is_paid():
    option = mp.Option(mp.Digital(109.99), 1, AMERICAN, barrier=mp.KnockOut(above=110, rebate=0.01))
    solution = mp.price(option, MODEL, 100, tol=1e-3)
    assert solution.price == pytest.approx(one_touch(MODEL, 100, 1, above=109.99), abs=1e-3)


def test_a_contract_that_ends_today_at_any_price():
    option = mp.Option(mp.Digital(90), 1, AMERICAN, barrier=mp.KnockOut(below=95, times=[0, 0.5]))
    assert_right(mp.price(option, MODEL, 100), 1.0)
