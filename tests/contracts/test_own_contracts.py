"""A user's subclass of `Contract`, and of `StepCondition`."""

import math

import attrs
import pytest

import mpcci as mp
from mpcci.validation import black_scholes, one_touch
from tests.cases import assert_right, lattice
from tests.solver.parts import CURVES, TWO_CURVES, Chooser, Listed, Outside, U

KNOWN, RANGE = U(0.08, 0.25), U(0.05, (0.2, 0.3))


def test_the_chooser():
    # Rubinstein's formula: the call, and a put that ends on the day of the choice.
    strike = 50 * math.exp(-0.08 * 0.25)
    exact = black_scholes(KNOWN, 50, 50, 0.5) + black_scholes(KNOWN, 50, strike, 0.25, "put")
    assert exact == pytest.approx(6.1071, abs=5e-5)
    assert_right(mp.price(Chooser(50, 0.25, 0.5), KNOWN, 50, tol=1e-4), exact)
    # It is convex, so each bound is the price at one end of the range.
    assert_right(mp.price(-Chooser(50, 0.25, 0.5), U(0.08, (0.1, 0.25)), 50, "lower"), -exact)


def test_a_choice_today():
    for spot, kind in ((40, "put"), (60, "call")):
        exact = black_scholes(KNOWN, spot, 50, 0.5, kind)
        assert_right(mp.price(Chooser(50, 0, 0.5), KNOWN, spot), exact)


def test_a_right_with_no_payment_after_it_is_the_american():
    right = Listed(mp.Choice(mp.Until(1), pays=mp.Put(100)))
    # QuantLib 1.44's integral method.
    assert_right(mp.price(right, U(0.05, 0.2), 100, tol=1e-3), 6.090371, 1e-6)


def test_the_issuers_right():
    bond = Listed(mp.Choice(0.5, pays=100, ours=False), mp.Payment(1, mp.Call(0)))
    exact = 100 - black_scholes(KNOWN, 100, 100, 0.5)
    assert_right(mp.price(bond, KNOWN, 100, tol=1e-4), exact)


def test_a_ladder_of_states():
    rungs = [
        mp.Trigger(mp.Until(1), mp.Above(level), state=k or "alive", to=k + 1, pays=1)
        for k, level in enumerate((110, 120, 130))
    ]
    exact = sum(one_touch(KNOWN, 100, 1, above=level) for level in (110, 120, 130))
    assert_right(mp.price(Listed(*rungs), KNOWN, 100, tol=1e-4), exact)


def test_what_is_watched_acts_on_the_date_when_its_state_is_entered():
    def late(start, *conditions):
        return Listed(mp.Trigger(start, to="late"), *conditions)

    right = mp.Choice(mp.Until(1), state="late", pays=mp.Call(100))
    assert_right(mp.price(late(1, right), KNOWN, 100), black_scholes(KNOWN, 100, 100, 1))
    # Nearly every path is past this barrier when the watch begins, and so cannot exercise.
    barrier = mp.Trigger(mp.Until(1), mp.Above(20), state="late", pays=1)
    for start in (0.5, 1):
        solution = mp.price(late(start, right, barrier), KNOWN, 100, tol=1e-4)
        assert_right(solution, math.exp(-0.08 * start), 1e-8)


def corridor(on=None):
    payoff, times = mp.Call(95, on), [0.2, 0.4]
    own = Listed(Outside(times, pays=1), mp.Payment(0.5, payoff))
    barrier = mp.KnockOut(below=90, above=115, rebate=1, times=times)
    return own, mp.Option(payoff, 0.5, barrier=barrier)


@pytest.mark.parametrize("model", [KNOWN, RANGE, CURVES], ids=["known", "range", "dividend"])
def test_an_own_condition_is_priced_as_the_barrier_that_it_spells_out(model):
    own, built_in = corridor()
    fixed = [lattice(256).solve(-2 * each, model, 100).price for each in (own, built_in)]
    assert fixed[0] == pytest.approx(fixed[1], abs=2e-3)


def test_an_own_condition_gets_an_honest_error():
    own, built_in = corridor()
    expected = mp.price(built_in, KNOWN, 100, tol=1e-5)
    assert_right(mp.price(own, KNOWN, 100, tol=5e-3), expected.price, expected.error)


def test_an_own_condition_on_two_assets():
    pricer = attrs.evolve(lattice(96), boundary=mp.AsymptoticHJB())
    model = attrs.evolve(TWO_CURVES, cash_dividends_x=())
    own, built_in = (pricer.solve(c, model, (100, 90)).price for c in corridor(mp.Asset(0)))
    assert own == pytest.approx(built_in, abs=1e-2)


class Rational(mp.StepCondition):
    def acts(self, prices, staying, leaving):
        return leaving > staying


class Never(mp.Trigger):
    def acts(self, prices, staying, leaving):
        return prices[0] < 0


@pytest.mark.parametrize("quantity", [1, -3])
def test_an_own_decision_is_the_holders_in_any_position(quantity):
    own = Listed(Rational([0, 0.3, 0.6], pays=mp.Put(100)), mp.Payment(1, mp.Put(100)))
    bermudan = mp.Option(mp.Put(100), 1, mp.Bermudan([0, 0.3, 0.6]))
    for spot in (60, 100):
        expected = mp.price(quantity * bermudan, RANGE, spot, tol=1e-4)
        assert_right(mp.price(quantity * own, RANGE, spot, tol=1e-3), expected.price, 1e-4)


def test_a_subclass_of_a_trigger_is_never_bypassed():
    contract = Listed(Never(0.5, to="alive", pays=7), Never(0.6), mp.Payment(1, 1))
    assert mp.price(contract, KNOWN, 100).price == pytest.approx(math.exp(-0.08))


class Careless(mp.StepCondition):
    def acts(self, prices, staying, leaving):
        return prices[0] - 100


class Applying(mp.Trigger):
    def apply(self, staying, following, nodes):
        return staying


BAD = [
    ([], r"Listed.conditions\(\)=\[\].*at least one"),
    ([mp.Call(100)], "StepCondition"),
    ([mp.Choice(0.5, to="cal"), mp.Payment(1, 1, state="call")], "'cal'.*'call'.*spelling"),
    ([mp.Payment(1, 1, state="Alive")], "'alive'.*'Alive'.*initial_state"),
    ([mp.Trigger(mp.Until(1), mp.Above(120), to="alive")], "never lead back"),
    ([Outside(mp.Until(1))], "list its dates"),
    ([Never(mp.Until(1), mp.Above(120))], "list its dates"),
    ([Careless(1.0)], "Careless.acts returned float64"),
    ([Applying(1.0)], "write acts alone"),
    ([mp.Trigger(1, mp.Above(1, mp.Spread()))], "does not fit a model of 1 asset"),
]


@pytest.mark.parametrize(("conditions", "message"), BAD, ids=[message for _, message in BAD])
def test_a_contract_that_cannot_be_priced_is_told_why(conditions, message):
    with pytest.raises(mp.InputError, match=message):
        mp.price(Listed(*conditions), KNOWN, 100)
