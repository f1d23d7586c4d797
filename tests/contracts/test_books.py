"""Arithmetic on contracts, netting, and how many states a book takes."""

import pickle
import random

import pytest

import mpcci as mp
from mpcci.problem import Problem
from tests.cases import lattice
from tests.solver.parts import U, note

RANGE = U(0.05, (0.2, 0.3))
CALL, PUT = mp.Option(mp.Call(100), 1), mp.Option(mp.Put(100), 1, mp.American())
DATES = [0.25, 0.5, 0.75]


def surfaces(legs, seed=0):
    """Return the states of these legs, shuffled, beside a leg that outlives them all."""
    legs = [*legs, mp.Option(mp.Call(100), 2)]
    random.Random(seed).shuffle(legs)
    return Problem.of(sum(legs), RANGE, 100).states


def barriers(side, levels, times=None):
    kinds = [mp.KnockOut, mp.KnockIn] * len(levels)
    return [
        mp.Option(mp.Call(100), 1, barrier=kind(**{side: level}, times=times))
        for kind, level in zip(kinds, levels, strict=False)
    ]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("times", [None, DATES])
def test_barriers_nest(times, seed):
    ups, downs = barriers("above", range(110, 130), times), barriers("below", (90, 85, 80), times)
    assert surfaces(ups, seed) == 21
    assert surfaces(downs, seed) == 4
    assert surfaces(ups[:4] + downs, seed) == 5 * 4


@pytest.mark.parametrize("times", [None, DATES])
def test_a_double_barrier_in_and_out_is_one_event(times):
    kinds, terms = (mp.KnockIn, mp.KnockOut), {"below": 80, "above": 120, "times": times}
    assert surfaces(mp.Option(mp.Call(100), 1, barrier=kind(**terms)) for kind in kinds) == 2


def test_a_hundred_dated_barriers_nest_too():
    assert surfaces(barriers("above", range(110, 210), DATES)) == 101
    assert surfaces(barriers("above", sorted([*range(110, 180)] * 2), DATES[:2])) == 71


def test_legs_that_share_a_barrier_share_its_states():
    out = mp.KnockOut(above=120, rebate=1)
    assert surfaces(mp.Option(mp.Call(80 + k / 50), 1, barrier=out) for k in range(1000)) == 2


def test_a_note_has_two_states_for_each_count_of_missed_coupons():
    assert Problem.of(note(), RANGE, 100).states == 4
    assert Problem.of(note(memory=False), RANGE, 100).states == 2
    assert Problem.of(note(missed=3, knocked_in=True), RANGE, 100).states == 2


@pytest.mark.parametrize("style", [mp.American(), mp.Bermudan(DATES)])
def test_too_many_rights_are_refused_by_name(style):
    rights = sum(mp.Option(mp.Put(90 + k), 1, style) for k in range(10))
    with pytest.raises(mp.InputError, match="limit of 512 states") as refusal:
        mp.price(mp.Portfolio([(1, CALL), (1, rights)]), RANGE, 100)
    assert all(f"legs[1].legs[{k}]" in str(refusal.value) for k in range(10))
    assert "of legs[0]" not in str(refusal.value) and " legs[0]" not in str(refusal.value)


def test_a_refusal_leaves_out_the_legs_that_add_nothing():
    apart = [barriers("above", [110], [k / 20])[0] for k in range(1, 12)]
    late = barriers("below", [80], [1])
    with pytest.raises(mp.InputError, match=r"because of legs\[1\], legs\[2\], .*legs\[10\]\. "):
        mp.price(sum(late + apart), RANGE, 100)


def test_arithmetic():
    book = 2 * (CALL - PUT / 4) + -CALL
    assert book == mp.Portfolio([(2, CALL), (-0.5, PUT), (-1, CALL)])
    assert sum([CALL, PUT]).legs == ((1, CALL), (1, PUT)) and book.maturity == 1
    assert (pickle.loads(pickle.dumps(book)) + CALL).legs == (*book.legs, (1, CALL))


def test_nested_books_net():
    price = lattice(96).solve
    again = mp.Option(mp.Put(100), 1, mp.American())
    book = mp.Portfolio([(2, mp.Portfolio([(3, PUT), (1, note())])), (-5, again), (-2, note())])
    assert Problem.of(book + CALL, RANGE, 100).states == 2
    assert Problem.of(0.1 * PUT + 0.2 * PUT - 0.3 * PUT + CALL, RANGE, 100).states == 1
    assert price(3 * PUT - 2 * again, RANGE, 100).price == price(PUT, RANGE, 100).price


@pytest.mark.parametrize("bound", ["lower", "upper"])
def test_the_order_of_two_rights_on_one_date_is_not_the_books(bound):
    dates = mp.Bermudan([0.3, 0.6])
    long, short = mp.Option(mp.Put(105), 1, dates), -1.5 * mp.Option(mp.Put(95), 1, dates)
    one, other = (lattice(96).solve(b, RANGE, 100, bound) for b in (long + short, short + long))
    assert one.price == other.price


@pytest.mark.parametrize("knock_in", [None, 75])
def test_notes_with_the_same_levels_add_up_on_any_grid(knock_in):
    terms = {"memory": True, "knock_in": knock_in, "strike": 100}
    one, other = (mp.Autocallable(t, 105, 2, 85, **terms) for t in ([0.25, 0.5, 1], [0.5, 0.75, 1]))
    apart = [lattice(64, 80).solve(c, U(0.03, 0.3), 100).price for c in (one, other, one + other)]
    assert apart[2] == pytest.approx(apart[0] + apart[1], abs=1e-9)


def test_a_long_sum_asks_each_leg_about_itself_only_a_few_times():
    class Counted(mp.Contract):
        asked = 0

        def conditions(self):
            Counted.asked += 1
            return [mp.Payment(1.0, mp.Call(100))]

    assert len(sum(Counted() for _ in range(1000)).legs) == 1000
    assert Counted.asked <= 2000
