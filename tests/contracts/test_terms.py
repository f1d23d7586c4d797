"""Each clause of a barrier, a note or a book, against a solver that shares no code."""

import math

import attrs
import pytest

import mpcci as mp
from benchmarks.problems import translate
from benchmarks.yardsticks import states
from benchmarks.yardsticks.markets import Market, Steps
from benchmarks.yardsticks.terms import Barrier, Leg, Note, Pay
from mpcci.validation import black_scholes, one_touch, single_barrier
from tests.cases import assert_right, lattice
from tests.solver.parts import U

AMERICAN, QUARTERS = None, (0.25, 0.5, 0.75, 1.0)
FLAT = Market(0.05, 0.01, (0.2, 0.3))
CURVES = Market(
    Steps((0.4, 1), (0.01, 0.07)),
    Steps((0.7, 1), (0.04, 0.0)),
    Steps((0.25, 1), ((0.3, 0.4), (0.15, 0.25))),
)
NOTE = Note(QUARTERS, (100,) * 4, 2, 80, True, 70, 100, 100)


def leg(kind, strike, exercise=(), barrier=None, maturity=1, quantity=1):
    return Leg(Pay(**{f"{kind}s": ((1, strike),)}), maturity, exercise, barrier, quantity)


def paying(*dividends):
    return Market(0.05, 0, (0.2, 0.3), dividends)


def case(*legs, market=FLAT):
    return list(legs), market


QUICK = {
    "exercised only once in": case(leg("put", 120, AMERICAN, Barrier("in", above=110, rebate=2))),
    "in, then exercised on one date": case(
        leg("put", 110, (0.25, 0.5), Barrier("in", 90, rebate=1, times=(0.5, 1.0)))
    ),
    "out before exercise on one date": case(
        leg("call", 100, (0.5,), Barrier("out", None, 115, 1, (0.5,)))
    ),
    "exercised on the point of going out": case(leg("put", 100, AMERICAN, Barrier("out", 85))),
    "a rebate worth waiting for": case(leg("call", 100, AMERICAN, Barrier("out", None, 120, 30))),
    "in on either side": case(leg("call", 100, (), Barrier("in", 80, 125, 3))),
    "an American digital, in on its last date": case(
        leg("digital", 95, AMERICAN, Barrier("in", above=105, times=(0.5, 1.0)))
    ),
    "an American digital, at a negative rate": case(
        leg("digital", 110, AMERICAN), market=Market(-0.03, 0, (0.2, 0.3))
    ),
    "a short right beside a barrier": case(
        leg("put", 100, AMERICAN, quantity=-1),
        leg("call", 100, (), Barrier("out", above=125), 0.7, 2),
    ),
    "both sides' rights on one date": case(
        leg("put", 105, (0.3, 0.6)), leg("put", 95, (0.3, 0.6), None, 0.8, -1.5)
    ),
    "exercise just before a dividend": case(leg("call", 100, AMERICAN), market=paying((0.5, 6))),
    "and before one at maturity": case(leg("call", 100, AMERICAN), market=paying((1.0, 6))),
    "a date of exercise sees the drop": case(leg("call", 100, (0.5,)), market=paying((0.5, 8))),
    "so does a payment": case(leg("put", 100), market=paying((1.0, 6))),
    "a dividend above the spot": case(leg("call", 100, AMERICAN), market=paying((0.5, 150))),
    "a drop through a barrier": case(
        leg("call", 100, (), Barrier("out", 88, rebate=1)), market=paying((0.5, 6))
    ),
    "a drop that knocks in": case(
        leg("put", 100, AMERICAN, Barrier("in", 85)), market=paying((0.5, 6))
    ),
    "a barrier under curves": case(leg("call", 100, (), Barrier("out", above=125)), market=CURVES),
    "a right under curves": case(leg("put", 100, AMERICAN), market=CURVES),
}
SLOW = {
    "both sides' American rights": case(
        leg("put", 105, AMERICAN), leg("put", 95, AMERICAN, None, 0.6, -1.5)
    ),
    "a short American digital in a book": case(
        leg("digital", 115, AMERICAN, quantity=-10), leg("call", 105)
    ),
    "nested barriers": case(
        leg("call", 100, (), Barrier("out", None, 130, 1)),
        leg("call", 95, (), Barrier("in", None, 115), 0.5, -1),
        leg("put", 100, (), Barrier("out", 80)),
    ),
    "nested on dates": case(
        leg("call", 100, (), Barrier("out", None, 130, 1, QUARTERS)),
        leg("call", 95, (), Barrier("in", None, 115, 0, QUARTERS), quantity=-1),
        leg("call", 90, (), Barrier("out", None, 115, 2, QUARTERS)),
    ),
    "legs that share a barrier": case(
        leg("call", 100, (), Barrier("out", None, 120, 1), quantity=2),
        leg("put", 105, (), Barrier("out", None, 120, 3), quantity=-1),
    ),
    "a put that a dividend wipes out": case(leg("put", 100), market=paying((0.5, 120))),
    "a dated barrier sees the drop": case(
        leg("call", 100, (), Barrier("out", 92, times=(0.5,))), market=paying((0.5, 6))
    ),
    "a drop through a barrier at maturity": case(
        leg("put", 105, (), Barrier("out", 85)), market=paying((1.0, 6))
    ),
    "exercise before a drop that knocks out": case(
        leg("put", 100, AMERICAN, Barrier("out", 85)), market=paying((0.5, 6))
    ),
    "step-down and non-call": case(NOTE._replace(call_level=(None, 105, 95, 65))),
    "a running note": case(NOTE._replace(missed=2, knocked_in=True)),
    "a dated knock-in, no memory": case(NOTE._replace(knock_in_times=(0.4, 1.0), memory=False)),
    "called without a coupon": case(NOTE._replace(call_level=(105, 105, 90, 90), coupon_level=95)),
    "a note with dividends": case(NOTE, market=paying((0.5, 3.0), (0.6, 2.0))),
    "a short note with its hedge": case(
        NOTE._replace(quantity=-1), leg("put", 70, quantity=-0.5), market=CURVES
    ),
}


@pytest.mark.parametrize("bound", ["lower", "upper"])
@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(n, marks=pytest.mark.slow) for n in SLOW)])
def test_against_the_implicit_solver(name, bound):
    legs, market = (QUICK | SLOW)[name]
    tol = 2e-3 if name in QUICK else 1e-2
    solution = mp.price(translate.book(legs), translate.model(market), 100, bound, tol=tol)
    assert_right(solution, *states.solve(legs, market, 100, bound)[:2])


KNOWN = U(0.05, 0.25, dividend_x=0.01)


@pytest.mark.parametrize("price", [mp.price, lattice(256).solve])
@pytest.mark.parametrize("times", [None, [0, 0.5]])
@pytest.mark.parametrize("spot", [120, 130])
def test_a_spot_at_or_beyond_the_barrier(spot, times, price):
    terms = {"above": 120, "rebate": 0.25, "times": times}
    for payoff in (mp.Call(100), mp.Digital(100)):
        out = price(mp.Option(payoff, 1, mp.American(), barrier=mp.KnockOut(**terms)), KNOWN, spot)
        assert (out.price, out.delta) == pytest.approx((0.25, 0), abs=1e-9)
    knocked_in = price(mp.Option(mp.Call(100), 1, barrier=mp.KnockIn(**terms)), KNOWN, spot)
    assert knocked_in.price == pytest.approx(black_scholes(KNOWN, spot, 100, 1), abs=5e-3)


def test_a_barrier_at_maturity_0():
    for spot, out, knocked_in in ((110, 10, 3), (125, 3, 25)):
        for kind, paid in ((mp.KnockOut, out), (mp.KnockIn, knocked_in)):
            option = mp.Option(mp.Call(100), 0, barrier=kind(above=120, rebate=3))
            assert mp.price(option, KNOWN, spot).price == paid


@pytest.mark.slow
def test_a_note_that_cannot_move_pays_its_term_sheet():
    # The price falls by known amounts, to 75 on two dates and then rises with the rate.
    model = U(mp.Curve([0.5, 1], [0, 0.4]), 0, cash_dividends_x=[(0.1, 25)])
    note = mp.Autocallable(QUARTERS, 100, 2, 80, memory=True, missed=1, knock_in=76, strike=95)
    paid = 8 * math.exp(-0.1) + (2 + 100 * 75 * math.exp(0.2) / 95) * math.exp(-0.2)
    assert mp.price(note, model, 100, tol=1e-2).price == pytest.approx(paid, abs=1e-2)


def test_a_note_whose_date_is_today():
    note = mp.Autocallable([0, 1], [100, None], 2, 80, memory=True, missed=2, notional=1000)
    assert mp.price(note, KNOWN, 100).price == pytest.approx(1006)
    rest = mp.price(attrs.evolve(note, times=[1], call_level=[None], missed=0), KNOWN, 90, tol=1e-4)
    assert mp.price(note, KNOWN, 90, tol=1e-4).price == pytest.approx(6 + rest.price, abs=2e-4)


PAIR = U(0.05, 0.3, 0.2, 0.4, 0.02, 0.01)


@pytest.mark.parametrize(
    "on", [mp.Spread(), pytest.param(mp.Basket((2, -1.9)), marks=pytest.mark.slow)]
)
def test_an_oblique_barrier(on):
    # With y as the unit of account, x / y is one lognormal asset.
    ratio = U(0.01, math.sqrt(0.3**2 + 0.2**2 - 2 * 0.4 * 0.3 * 0.2), dividend_x=0.02)
    level = 1 if on == mp.Spread() else 0.95
    option = mp.Option(mp.Call(0, mp.Basket((1, -1.05))), 0.5, barrier=mp.KnockOut(below=0, on=on))
    exact = 100 * single_barrier(ratio, 1.1, 1.05, 0.5, below=level)
    assert_right(mp.price(option, PAIR, (110, 100), tol=5e-3), exact)


@pytest.mark.slow
def test_a_rebate_on_the_other_asset_with_its_dividend_apart():
    model = attrs.evolve(PAIR, cash_dividends_x=[(0.2, 5)])
    barrier = mp.KnockOut(above=110, rebate=1, on=mp.Asset(1))
    option = mp.Option(0 * mp.Call(100, mp.Asset(0)), 0.5, barrier=barrier)
    exact = one_touch(U(0.05, 0.2, dividend_x=0.01), 100, 0.5, above=110)
    assert_right(mp.price(option, model, (100, 100), tol=1e-3), exact)


def test_weights_scale_each_price_first():
    def price(on, spot):
        note = mp.Autocallable([0.5, 1], 100, 4, 70, knock_in=70, strike=100, on=on)
        return lattice(48).solve(note, PAIR, spot).price

    in_percent = price(mp.Minimum((100 / 4500, 100 / 35)), (4500 * 0.97, 35 * 1.05))
    assert in_percent == pytest.approx(price(mp.Minimum(), (97, 105)), abs=1e-9)
