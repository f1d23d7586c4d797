"""The sources of true prices, against reference values and each other."""

import itertools
import math

import numpy as np
import pytest

import mpcci as mp
from benchmarks.problems import problem, worst_of
from benchmarks.yardsticks import american, explicit, one_asset, states, two_assets
from benchmarks.yardsticks.limits import richardson
from benchmarks.yardsticks.markets import Market, Pair, Steps
from benchmarks.yardsticks.terms import Barrier, Leg, Note, Pay
from mpcci.validation import black_scholes, one_touch, single_barrier


def call(strike):
    return Pay(calls=((1, strike),))


def put(strike):
    return Pay(puts=((1, strike),))


def assert_true(truth, price, doubt=0.0):
    assert truth.doubt < 2e-4
    assert abs(truth.price - price) <= truth.doubt + doubt


SPREAD = Pay(calls=((1, 90), (-1, 110)))
UP_AND_OUT = Leg(call(100), 1, barrier=Barrier("out", above=120))
MONTHS = tuple(i / 12 for i in range(1, 7))

# The rows of tests/references.py: legs, market, lower, upper and doubt.
ROWS = {
    "up and out, hedged": (
        [UP_AND_OUT, Leg(call(110), 1, quantity=-0.5)],
        *(Market(0.05, 0, (0.15, 0.25)), -3.55630, 0.70588, 3e-5),
    ),
    "down and in": (
        [Leg(put(100), 1, barrier=Barrier("in", 80))],
        *(Market(0.03, 0.01, (0.2, 0.3)), 5.04577, 9.91598, 3e-5),
    ),
    "double no-touch": (
        [Leg(Pay(digitals=((1, 0),)), 0.5, barrier=Barrier("out", 85, 115))],
        *(Market(0.02, 0, (0.1, 0.2)), 0.42495, 0.91495, 3e-5),
    ),
    "out on dates": (
        [Leg(call(100), 0.5, barrier=Barrier("out", 95, times=MONTHS))],
        *(Market(0.1, 0, (0.2, 0.3)), 7.1130, 9.1107, 3e-4),
    ),
    "american less european": (
        [Leg(put(100), 1, None), Leg(put(90), 1, quantity=-1)],
        *(Market(0.05, 0, (0.2, 0.3)), 3.15108, 5.39539, 3e-5),
    ),
    "the other side of that": (
        [Leg(put(100), 1, None, quantity=-1), Leg(put(90), 1)],
        *(Market(0.05, 0, (0.2, 0.3)), -5.39539, -3.15108, 3e-5),
    ),
    "autocallable": (
        [Note((0.25, 0.5, 0.75, 1), (100,) * 4, 2, 80, True, 70, 100, 100)],
        *(Market(0.03, 0.02, (0.2, 0.3)), 95.3857, 100.3507, 3e-4),
    ),
    "butterfly under curves": (
        [Leg(Pay(calls=((1, 90), (-2, 100), (1, 110))), 1)],
        Market(Steps((0.5, 1), (0.02, 0.05)), 0, Steps((0.25, 1), ((0.3, 0.5), (0.15, 0.25)))),
        *(0.54421, 2.83395, 3e-5),
    ),
    "call spread with a dividend": (
        [Leg(SPREAD, 1)],
        *(Market(0.04, 0, (0.2, 0.3), ((0.5, 4),)), 7.38123, 10.06435, 3e-5),
    ),
    "ratio spread, any correlation": (
        [Leg(SPREAD, 1)],
        Pair(Market(0, 0, (0.2, 0.3)), Market(0, 0, (0.25, 0.35)), (-1, 1)).ratio(),
        *(1.70830, 16.78252, 3e-5),
    ),
}


@pytest.mark.parametrize("name", ROWS)
def test_reference_values(name):
    legs, market, lower, upper, doubt = ROWS[name]
    assert_true(states.solve(legs, market, 100, "lower"), lower, doubt)
    assert_true(states.solve(legs, market, 100, "upper"), upper, doubt)


@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize("level", [{"below": 92}, {"above": 115}, {"below": 101}])
def test_rebates_against_the_closed_form(knock, level):
    leg = Leg(put(104), 1, barrier=Barrier(knock, rebate=3, **level))
    model = mp.UncertainVolatility(-0.01, 0.2, dividend_x=0.02)
    exact = single_barrier(model, 100, 104, 1, "put", knock, rebate=3, **level)
    assert_true(states.solve([leg], Market(-0.01, 0.02, (0.2, 0.2)), 100, "lower"), exact)


def test_an_american_digital_is_a_one_touch():
    exact = one_touch(mp.UncertainVolatility(0.04, 0.2, dividend_x=0.04), 99.98, 1, above=100)
    leg = Leg(Pay(digitals=((1, 100),)), 1, None)
    assert_true(states.solve([leg], Market(0.04, 0.04, (0.2, 0.2)), 99.98, "upper"), exact)


def test_an_american_call_is_exercised_just_before_a_dividend():
    # So large a dividend leaves nothing, and the call is a European one that ends then.
    exact = black_scholes(mp.UncertainVolatility(0.05, 0.1), 100, 100, 0.5)
    market = Market(0.05, 0, (0.1, 0.1), ((0.5, 70),))
    assert_true(states.solve([Leg(call(100), 1, None)], market, 100, "upper"), exact)


def test_american_options_at_any_carry():
    # QuantLib 1.44's integral method.
    assert_true(american.solve("put", 100, 100, 1, 0.05, 0, 0.2), 6.090371, 1e-6)
    # A perpetual put and call, against long solves.
    for kind, pay, rates in (("put", put, (0.2, 0)), ("call", call, (0, 0.2))):
        solved = states.solve([Leg(pay(100), 8, None)], Market(*rates, (0.1, 0.1)), 100, "upper")
        assert solved.price == pytest.approx(american.perpetual(kind, 100, 100, *rates, 0.1), 1e-4)
    assert american.solve("put", 100, 100, 1, 0.45, 0.05, 0.01).price == pytest.approx(
        0.004598, 1e-4
    )
    # With next to no volatility, the holder waits until the forward is 100 * 0.05 / 0.45.
    wait = math.log(9) / 0.4
    exact = 100 * (math.exp(-0.05 * wait) - math.exp(-0.45 * wait))
    assert_true(american.solve("put", 100, 100, 7, 0.05, 0.45, 1e-5), exact)


LOPSIDED = Pair(Market(0.03, 0.01, (0.2, 0.3)), Market(0.03, 0.04, (0.22, 0.3)), (-0.5, 0.4))


@pytest.mark.parametrize("corr", [(-1, 1), (0.2, 0.9)])
@pytest.mark.parametrize(("a", "b"), [(0.6, -0.8), (0.7, 0.7), (1, 0)])
def test_the_table_of_controls_against_brute_force(corr, a, b):
    x, y, rho = np.ix_(
        np.linspace(0.2, 0.3, 201), np.linspace(0.22, 0.3, 201), np.linspace(*corr, 3)
    )
    variance = (a * x) ** 2 + (b * y) ** 2 + 2 * a * b * rho * x * y
    drift = a * (0.02 - x**2 / 2) + b * (-0.01 - y**2 / 2) + variance / 2
    table = LOPSIDED._replace(corr=corr).power(a, b).table
    for angle in np.linspace(0, 2 * math.pi, 25):
        p, q = math.cos(angle), math.sin(angle)
        best = (p * table[:, :1] + q * table[:, 1:]).max()
        assert best == pytest.approx((p * drift + q * variance).max(), abs=1e-6)


def test_a_kink_that_a_control_can_freeze():
    # At correlation 1 the ratio has no variance, and the butterfly's peak drifts onto it.
    pair = Pair(Market(0, 0.1, (0.3, 0.3)), Market(0, 0, (0.3, 0.3)), (0, 1))
    peak = 100 * math.exp(0.1)
    leg = Leg(Pay(calls=((1, peak - 10), (-2, peak), (1, peak + 10))), 1)
    assert_true(states.solve([leg], pair.power(-1, 1), 100, "upper", moving=True), 10)


@pytest.mark.slow
def test_an_oblique_kink_against_a_solve_in_two_assets():
    market = {"spot": (1, 1), "maturity": 1, "rate": 0.03, "dividends": (0.01, 0.04)}
    market |= {"vol_x": (0.2, 0.3), "vol_y": (0.22, 0.3), "corr": (-0.5, 0.4), "half_width": 1.4}
    prices = (
        explicit.solve(n, lambda x, y: SPREAD(100 * x**0.6 * y**-0.8), **market)[0]
        for n in (60, 120, 240)
    )
    truth = states.solve([Leg(SPREAD, 1)], LOPSIDED.power(0.6, -0.8), 100, "upper", moving=True)
    assert_true(truth, richardson(*prices).price, 5e-4)


@pytest.mark.slow
def test_the_explicit_yardsticks_with_states():
    assert one_asset.butterfly()[0] == pytest.approx(4.88153, abs=1e-4)
    leg = Leg(put(100), 1, barrier=Barrier("in", 70))
    note = Note((0.5, 1), (100, 100), 4, 70, False, 70, 100, 100)
    market = 0.03, (0.01, 0.02), (0.2, 0.3), (0.2, 0.3), (0.3, 0.6)
    for (events, link), orders, upper in (
        (worst_of.option_terms(leg, np.minimum, np.minimum), (2,), 12.9173),
        (worst_of.note_terms(note), (1, 2), 100.211),
    ):
        cells = (6, 12, 18, 24)
        prices = {n: two_assets.solve(n, 1, 100, 70, events, *market, link) for n in cells}
        truth = worst_of.limit(prices.get, cells, orders)
        assert abs(truth.price - upper) <= truth.doubt + 5e-4 < 2e-2


@pytest.mark.parametrize("order", [1, 1.5, 2, 3])
def test_the_doubt_covers_any_order_from_one(order):
    for sign, start in itertools.product((-1, 1), (1, 4)):
        truth = richardson(*(1 + sign * (start * 2**k) ** -order for k in range(3)))
        assert abs(truth.price - 1) <= truth.doubt * (1 + 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("bound", "sign"), [("lower", -1), ("upper", 1)])
def test_a_short_american_knock_in_beside_a_knock_out(bound, sign):
    def pay(s, v):  # the states: both waiting, put in, put gone, and the same with the call out
        v[:3] += np.maximum(s - 100, 0)
        v[[1, 4]] -= np.maximum(100 - s, 0)

    def links(s, _):
        down, up, short = s <= 90 + 1e-9, s >= 120 - 1e-9, -np.maximum(100 - s, 0)
        rights = [(4, 5, -1, short, True), (1, 2, -1, short, True)]
        knocks = [(3, 4, 0, 0, down), (0, 1, 0, 0, down), *((k, k + 3, 0, 1, up) for k in range(3))]
        return rights + knocks

    def price(n):
        market = 0.06, 0, 0.2, 0.3
        return one_asset.solve(n, sign, 100, [90, 120], {0.5: pay}, lambda _: market, 6, links, 1)

    legs = [
        Leg(put(100), 0.5, None, Barrier("in", 90), quantity=-1),
        Leg(call(100), 0.5, barrier=Barrier("out", above=120, rebate=1)),
    ]
    truth = states.solve(legs, Market(0.06, 0, (0.2, 0.3)), 100, bound)
    assert_true(truth, one_asset.limit(price)[0], 1e-4)


@pytest.mark.slow
def test_the_implicit_solver_leaves_a_control_that_has_almost_no_variance():
    # Explicit differences over a sample of the same controls give 0.4937, and the shares 0.0786.
    assert problem("hedged_near_one", 2, 77).truth().price == pytest.approx(0.5723, abs=1e-3)
