"""Notes as term sheets have them."""

import math

import attrs
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import mpcci as mp
from tests.contracts.term_sheets import simulated_price

QUARTERS = [0.25, 0.5, 0.75, 1.0]
FORTNIGHTS = [count / 24 for count in range(1, 25)]
AT_RISK = {"times": QUARTERS, "knock_in": 80, "strike": 100}
KINDS = {
    "phoenix": AT_RISK
    | {"call_level": [None, 105, 105, 105], "coupon": [1, 2, 3, 4], "memory": True}
    | {"coupon_level": [95, 90, None, 85], "knock_in_times": [1.0]}
    | {"payment_lag": [0.01, 0.02, 0.3, 0.1], "funding_spread": 0.02},
    "snowball": AT_RISK
    | {"call_level": 103, "premium": [5, 10, 15, 20], "final_coupon": 20}
    | {"knock_in_times": FORTNIGHTS},
    "step-down": AT_RISK
    | {"call_level": [100, 95, 90, 85], "premium": [2, 4, 6, 8], "knock_in_times": [1.0]},
    "reverse convertible": AT_RISK
    | {"call_level": None, "coupon": 2.5, "knock_in_times": FORTNIGHTS, "payment_lag": 0.1},
}
KNOWN = mp.UncertainVolatility(0.05, 0.25, dividend_x=0.02)
PRICER = mp.Pricer(mp.Grid(intervals=512, half_width=1.5), 24, quadrature=mp.CellAverage())


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_agrees_with_a_simulation_of_its_terms(kind):
    mean, error = simulated_price(KINDS[kind], 0.05, [0.02], [0.25], 0.0)
    price = PRICER.solve(mp.Autocallable(**KINDS[kind]), KNOWN, 100).price
    assert error < 0.07 and price == pytest.approx(mean, abs=3 * error)


@pytest.mark.slow
@pytest.mark.parametrize("assets", [2, 3])
@pytest.mark.parametrize("kind", ["phoenix", "step-down"])
def test_worst_of_notes_agree_with_it_too(kind, assets):
    vols = dict(list({"vol_x": 0.25, "vol_y": 0.2, "vol_z": 0.3}.items())[:assets])
    mean, error = simulated_price(KINDS[kind], 0.05, [0] * assets, [*vols.values()], 0.5, 2**18)
    note = mp.Autocallable(**KINDS[kind], on=mp.Minimum())
    model = mp.UncertainVolatility(0.05, corr=0.5, **vols)
    solution = mp.price(note, model, (100,) * assets, tol=0.03)
    assert solution.price == pytest.approx(mean, abs=3 * error + solution.error)


def test_the_issuer_calls_where_the_note_is_worth_more_than_the_call():
    terms = {"times": [0.5, 1.0], "call_level": None, "coupon": 9, "coupon_level": 90}
    terms |= {"knock_in": 80, "knock_in_times": [1.0], "strike": 100, "premium": 1}
    terms |= {"issuer_call_times": [0.5], "payment_lag": 0.1, "funding_spread": 0.01}
    normals = norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    returns = np.exp((0.03 - 0.25**2 / 2) * 0.5 + 0.25 * math.sqrt(0.5) * normals)

    def kept_less_called(level):
        last = level * returns
        paid = 9 * (last >= 90) + np.where(last <= 80, last, 100)
        return math.exp(-0.06 * 0.5) * paid.mean() - 101

    edge, market = brentq(kept_less_called, 90, 150), (0.05, [0.02], [0.25], 0.0, 2**18)
    mean, error = simulated_price(terms, *market, issuer_calls=lambda level: level > edge)
    price = PRICER.solve(mp.Autocallable(**terms), KNOWN, 100).price
    assert price == pytest.approx(mean, abs=3 * error)
    assert simulated_price(terms, *market)[0] > mean + 10 * error


BOND = mp.Autocallable([0.5, 1], None, 3, payment_lag=[0.3, 0.5], funding_spread=0.01)


def test_late_payments_follow_the_curve_past_maturity_and_leave_other_legs_alone():
    model = mp.UncertainVolatility(mp.Curve([0.7, 1.2, 2], [0.02, 0.06, 0.1]), (0.2, 0.3))
    expected = 3 * math.exp(-0.014 - 0.006 - 0.008) + 103 * math.exp(-0.014 - 0.03 - 0.03 - 0.015)
    assert mp.price(BOND, model, 100, tol=1e-6).price == pytest.approx(expected, abs=1e-6)
    call = mp.Option(mp.Call(100), 1)
    book, alone = (mp.price(held, model, 100, tol=1e-4).price for held in (BOND + call, call))
    assert book - alone == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("pricer", [None, PRICER])
def test_rho_and_theta_count_the_lag_and_the_spread(pricer):
    flows = {0.8: 3 * math.exp(-0.06 * 0.8), 1.5: 103 * math.exp(-0.06 * 1.5)}
    rho = mp.sensitivities(BOND, KNOWN, 100, pricer=pricer).rate
    assert rho == pytest.approx(-sum(time * value for time, value in flows.items()), rel=1e-3)
    solution = pricer.solve(BOND, KNOWN, 100) if pricer else mp.price(BOND, KNOWN, 100)
    assert solution.theta == pytest.approx(0.06 * sum(flows.values()), rel=1e-3)


def test_a_knock_in_window_is_watched_only_then():
    note = mp.Autocallable(**AT_RISK, call_level=None, knock_in_times=mp.Until(1, start=0.5))
    barrier = mp.KnockIn(below=80, times=mp.Until(1, start=0.5))
    put = mp.Option(mp.Put(100), 1, barrier=barrier)
    prices = [mp.price(held, KNOWN, 100, tol=2e-3).price for held in (note, put)]
    assert sum(prices) == pytest.approx(100 * math.exp(-0.05), abs=4e-3)


class Counting(mp.Contract):
    """Pays, at the end, the number of quarters on which the price was above 100."""

    def initial_state(self):
        return 0

    def conditions(self):
        return [
            mp.Trigger(QUARTERS, mp.Above(100), state=[0, 1, 2, 3], to=[1, 2, 3, 4]),
            mp.Payment(0.5, 10, state=[0, 1, 2]),
            *(mp.Payment(1.0, count, state=count) for count in range(5)),
        ]


def test_a_condition_in_several_states_acts_once_on_each_path():
    chances = norm.cdf((0.03 - 0.25**2 / 2) / 0.25 * np.sqrt(QUARTERS))
    expected = math.exp(-0.05) * chances.sum() + 10 * math.exp(-0.025)
    assert PRICER.solve(Counting(), KNOWN, 100).price == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        (lambda: mp.Trigger(1, state=["alive", "b"], to=["b", "alive"]), "swap places"),
        (lambda: mp.Trigger(1, state=["alive", "b"], to=["b"]), "one for each of the 2"),
        (lambda: mp.Trigger(1, state=[]), "at least one state"),
        (lambda: mp.Trigger(mp.Until(1), mp.Above(120), pays=1, funding_spread=0.01), "its dates"),
    ],
)
def test_bad_conditions_are_refused(condition, message):
    class Own(mp.Contract):
        def conditions(self):
            return [condition()]

    with pytest.raises(mp.InputError, match=message):
        PRICER.solve(Own(), KNOWN, 100)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"coupon": [1, 2]}, "coupon=.*each of the 4 times"),
        ({"premium": [1]}, "premium=.*each of the 4 times"),
        ({"coupon_level": [80] * 5}, "coupon_level=.*each of the 4 times"),
        ({"payment_lag": [0.1] * 3}, "payment_lag=.*each of the 4 times"),
        ({"payment_lag": 5}, "5 days is 0.0137"),
        ({"payment_lag": -0.1}, "payment_lag=-0.1"),
        ({"issuer_call_times": [0.3]}, "issuer_call_times=0.3.*0.25 is nearest"),
        ({"funding_spread": 50}, "50bp is 0.005"),
        ({"call_level": None}, "premium=.*only on a call"),
    ],
)
def test_bad_terms_are_refused(change, message):
    with pytest.raises(mp.InputError, match=message):
        attrs.evolve(mp.Autocallable(**KINDS["snowball"]), **change)
