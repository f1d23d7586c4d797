"""No shortcut may take a user's subclass for its parent."""

import math

import pytest

import mpcci as mp

MODEL = mp.UncertainVolatility(0.03, (0.2, 0.3))
PRICER = mp.Pricer(mp.Grid(intervals=128, half_width=1.5), 20)


class WithBonus(mp.Option):
    def conditions(self):
        return [mp.Payment(self.maturity, 50.0, state="alive"), *super().conditions()]


class Written(mp.Contract):
    """The same conditions, in a class that no shortcut knows."""

    def __init__(self, contract):
        self.contract = contract

    def conditions(self):
        return self.contract.conditions()

    def initial_state(self):
        return self.contract.initial_state()


def test_an_american_with_more_terms_is_not_shortened():
    model = mp.UncertainVolatility(0.08, 0.02)
    option = WithBonus(mp.Put(100), 5, mp.American())
    # Exercise would give up the bonus, and the put is worthless at maturity.
    assert mp.price(option, model, 100, tol=1e-3).price == pytest.approx(
        50 * math.exp(-0.4), abs=1e-3
    )


def test_an_option_that_starts_in_another_state_is_not_netted_with_its_parent():
    class AlreadyIn(mp.Option):
        def initial_state(self):
            return "alive"

        def conditions(self):
            return super().conditions()[-1:]

    class StartsIn(mp.KnockIn):
        def initial_state(self):
            return "alive"

    barrier, model = {"below": 70}, mp.UncertainVolatility(0.03, 0.2)
    waiting = mp.Option(mp.Put(100), 1, barrier=mp.KnockIn(**barrier))
    knock_out = mp.Option(mp.Put(100), 1, barrier=mp.KnockOut(**barrier))
    expected = PRICER.solve(knock_out, model, 100).price
    for inside in (
        AlreadyIn(mp.Put(100), 1, barrier=mp.KnockIn(**barrier)),
        mp.Option(mp.Put(100), 1, barrier=StartsIn(**barrier)),
    ):
        assert PRICER.solve(inside - waiting, model, 100).price == pytest.approx(expected, abs=1e-6)


def late_arrival():
    return [
        mp.Trigger(1.0, to="watched"),
        mp.Trigger(mp.Until(1.0), mp.Above(110), state="watched"),
        mp.Payment(1.0, 1.0, state="watched"),
    ]


class LateOption(mp.Option):
    def conditions(self):
        return late_arrival()


class LateNote(mp.Autocallable):
    def conditions(self):
        return late_arrival()

    def initial_state(self):
        return "alive"


class BookWithFee(mp.Portfolio):
    def conditions(self):
        return [mp.Payment(1.0, 7.0), *self.legs[0][1].conditions()]


@pytest.mark.parametrize(
    "contract",
    [
        LateOption(mp.Call(100), 1),
        LateNote([1.0], 100),
        BookWithFee([(1, mp.Option(mp.Call(100), 1))]),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_a_subclass_is_priced_by_its_own_conditions(contract):
    expected = PRICER.solve(Written(contract), MODEL, 100).price
    assert PRICER.solve(contract, MODEL, 100).price == pytest.approx(expected, abs=1e-12)
    assert PRICER.solve(2 * contract, MODEL, 100).price == pytest.approx(2 * expected, abs=1e-12)


def test_black_s_formula_is_not_used_for_an_option_with_more_terms():
    with pytest.raises(mp.InputError, match="need not rise"):
        mp.implied_volatility(WithBonus(mp.Put(100), 1), 55.0, 100, rate=0.03)
