"""Sweeping and resuming a user's class, however it is written."""

import dataclasses
import decimal
import threading

import attrs
import numpy as np
import pandas as pd
import pytest

import mpcci as mp
from mpcci.experiments.keys import key_of
from mpcci.validation import black_scholes
from tests.cases import KNOWN, TINY


class Capped(mp.Payoff):
    def __call__(self, x):
        strike, cap = self.read()
        return np.clip(x - strike, 0, cap)

    def kinks(self, x):
        strike, cap = self.read()
        return [x - strike, x - strike - cap]


class Private(Capped):
    def __init__(self, strike, cap):
        self._strike, self._cap = strike, cap

    def read(self):
        return self._strike, self._cap


class Mangled(Capped):
    def __init__(self, strike, *, cap):
        self.__strike, self.__cap = strike, cap

    def read(self):
        return self.__strike, self.__cap


class OtherNames(Capped):
    def __init__(self, strike, cap=5):
        self.most, self.k, self.top = cap, strike, strike + cap

    def read(self):
        return self.k, self.top - self.k


@attrs.frozen
class Declared(Capped):
    _strike: float
    _cap: float
    read = Private.read


@dataclasses.dataclass(slots=True)
class Data(Capped):
    strike: float
    cap: float

    def read(self):
        return self.strike, self.cap


class OnBuiltIn(Capped, mp.Call):
    def __init__(self, cap, **others):
        super().__init__(**others)
        object.__setattr__(self, "_cap", cap)

    def read(self):
        return self.strike, self._cap


def study(payoff, **settings):
    return mp.Study(mp.Option(payoff, 1), KNOWN, 100, pricer=TINY, **settings)


def spread(strike, cap):
    return black_scholes(KNOWN, 100, strike, 1) - black_scholes(KNOWN, 100, strike + cap, 1)


@pytest.mark.parametrize("kind", [Private, Mangled, OtherNames, Declared, Data, OnBuiltIn])
def test_a_sweep_goes_by_the_constructors_arguments(kind, tmp_path):
    payoff = kind(strike=95, cap=10)
    for cap in (20, 30):  # on one file, so that the second must not be taken for the first
        table = study(payoff, sweep={"option.payoff.cap": [cap]}).run(tmp_path / "r")
        assert table["price"] == pytest.approx([spread(95, cap)], abs=2e-3)
    table = study(payoff, sweep={"option.payoff.strike": [90]}).run()
    assert table["price"] == pytest.approx([spread(90, 10)], abs=2e-3)


def test_labels_show_arguments_and_keep_units():
    payoffs = [Private(95, 10), OnBuiltIn(10, strike=95)]
    labels = study(payoffs[0], sweep={"option.payoff": payoffs}).run()["option.payoff"]
    assert labels == ["Private(strike=95, cap=10)", "OnBuiltIn(strike=95, cap=10)"]
    values = pd.Series([decimal.Decimal("95.5"), 100], index=[7, 3])
    table = study(mp.Call(1), sweep={"option.payoff.strike": values}).run()
    assert table["option.payoff.strike"] == [95.5, 100]


def defined(source):
    namespace = {"__name__": "notebook", "mp": mp, "threading": threading}
    exec(source, namespace)
    return namespace["Mine"]


@pytest.mark.parametrize("name", ["__annotate__", "__annotate_func__"])
def test_the_annotation_function_of_python_3_14_is_not_part_of_a_key(name):
    def key(formula):
        kind = defined(f"class Mine(mp.Payoff):\n def __call__(self, x): return {formula}")
        body = dict(vars(kind))  # as that function does, it closes over the class's namespace
        setattr(kind, name, lambda format: body)
        return key_of(kind())

    assert key("x") == key("x") != key("2 * x")


KEYED = """
class Mine(mp.Payoff):
    def __init__(self, strike):
        self.strike, self.lock = strike, threading.Lock()

    def __call__(self, x):
        return {formula}

    def cache_key(self):
        return {key!r}
"""


def test_a_classs_own_key_replaces_its_code_but_not_its_state(tmp_path, computed):
    def price(formula, key, strike):
        payoff = defined(KEYED.format(formula=formula, key=key))(1)
        return study(payoff, sweep={"option.payoff.strike": [strike]}).run(tmp_path / "r")[0][
            "price"
        ]

    call, same = "(x - self.strike).clip(0)", "(x - self.strike).clip(min=0)"
    prices = [
        price(call, 1, 95),
        price(same, 1, 95),
        price(same, 1, 90),
        price(f"2 * {call}", 2, 90),
    ]
    expected = [
        n * black_scholes(KNOWN, 100, k, 1) for n, k in [(1, 95), (1, 95), (1, 90), (2, 90)]
    ]
    assert prices == pytest.approx(expected, abs=2e-3) and len(computed) == 3


def test_an_inherited_key_does_not_vouch_for_a_subclasss_code():
    def key(formula):
        parent = KEYED.format(formula="x", key=1)
        return key_of(
            defined(f"{parent}class Mine(Mine):\n def __call__(s, x): return {formula}")(1)
        )

    assert key("x") == key("x") != key("2 * x")
