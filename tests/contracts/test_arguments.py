"""What contracts refuse, and the kinds of number and list that they take."""

import itertools
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import mpcci as mp
from tests.cases import CALL, KNOWN, MODEL, SPOT

PUT = mp.Option(mp.Put(100), 1)
BOTH = mp.Call(100, mp.Asset(0)) + mp.Call(100, mp.Asset(1))


def note(**terms):
    return mp.Autocallable(**{"times": [0.5, 1], "call_level": 100, "strike": 100} | terms)


def barred(payoff, **terms):
    return mp.Option(payoff, 1, barrier=mp.KnockOut(**terms))


BAD = [
    (lambda: mp.KnockOut(), "needs a level"),
    (lambda: mp.KnockOut(below=120, above=80), "below=120.*above=80.*swap"),
    (lambda: mp.KnockIn(below=np.nan), "below=nan"),
    (lambda: mp.KnockIn(below=80, times=[]), r"times=\[\]"),
    (lambda: mp.KnockIn(below=80, times=0.5), "times=0.5.*list"),
    (lambda: mp.KnockIn(below=80, times=np.array(0.5)), "times=.*list"),
    (lambda: mp.KnockIn(below=80, times=itertools.count()), "times=.*100,000"),
    (lambda: barred(mp.Put(100), below=80, times=[0.5, 2]), "times=2.0.*past maturity"),
    (lambda: barred(BOTH, below=80), "on=None.*no single underlying"),
    (lambda: barred(mp.Put(100), below=0, on=mp.Spread()), "on=Spread.*another number"),
    (lambda: mp.Option(mp.Put(100), 1, mp.KnockOut(below=80)), "pass it as barrier="),
    (lambda: mp.Option(mp.Put(100), 1, barrier=80), r"barrier=80.*KnockOut\(above"),
    (lambda: note(times=[1, 0.5]), "times=.*rising"),
    (lambda: note(call_level=[100]), "call_level=.*each of the 2"),
    (lambda: note(knock_in=110), "knock_in=110.*swapped"),
    (lambda: note(knock_in=70, strike=None), "strike=None"),
    (lambda: note(knock_in=70, knock_in_times=[2]), "knock_in_times=2.0.*past maturity"),
    (lambda: note(knock_in_times=[1]), "give a knock_in level"),
    (lambda: note(missed=1), "missed=1.*memory=True"),
    (lambda: note(coupon=-1), "coupon=-1"),
    (lambda: note(times=range(1, 301), memory=True), "memory=True.*250"),
    (lambda: mp.price(note(), MODEL, SPOT), "give each barrier, level and payoff an on="),
    (lambda: mp.price(note(on=mp.Minimum()), KNOWN, 100), "leave out on="),
    (lambda: mp.Minimum((1, -1)), "weights=-1"),
    (lambda: PUT + CALL, r"legs\[1\].*different number of assets"),
    (lambda: PUT * 1e300 * 1e300, "quantity=inf"),
    (lambda: PUT / 0, "divisor=0"),
    (lambda: mp.Payment(1, "5"), "pays='5'.*number"),
    (lambda: mp.Payment(mp.Until(1), 5), "on dates"),
    (lambda: mp.Payment(1, 5, state=None), "state=None.*ended"),
    (lambda: mp.Choice(1, to=["in"]), "to=.*hashable"),
    (lambda: mp.Trigger(1, 120), r"where=120.*Above\(120\)"),
    (lambda: mp.Butterfly(90, 100, 110), "on=110.*midway"),
]


@pytest.mark.parametrize(("action", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input(action, message):
    with pytest.raises(mp.InputError, match=message):
        action()


def series(*values):
    return pd.Series(values, index=range(len(values), 0, -1))


def test_series_and_decimals():
    d = Decimal
    assert mp.KnockOut(below=d(80), rebate=d("0.5"), times=series(0.5, 1)) == mp.KnockOut(
        below=80, rebate=0.5, times=[0.5, 1]
    )
    assert mp.Autocallable(
        series(0.5, 1), series(d(100), None), d(2), d(80), knock_in=d(70), strike=d(100)
    ) == mp.Autocallable([0.5, 1], [100, None], 2, 80, knock_in=70, strike=100)
    assert mp.Minimum(series(d(2), 3)) == mp.Minimum((2, 3))
    assert d("0.5") * PUT == PUT / d(2) == np.float64(0.5) * PUT == mp.Portfolio([series(0.5, PUT)])
    assert mp.Portfolio(pd.DataFrame({"quantity": [2], "option": [PUT]})) == 2 * PUT
    assert d(2) * mp.Call(d(1)) / d(4) - d(3) == 0.5 * mp.Call(1) - 3
    payment = mp.Payment(np.array(1.0), d(5), where=mp.Above(d(3)))
    assert (payment.times, payment.pays, payment.where) == ((1.0,), 5 * mp.Cash(), mp.Above(3))


def test_the_greeks_at_maturity_0_are_the_payoffs():
    solution = mp.price(mp.Option(mp.Call(25000), 0), KNOWN, 25002)
    assert (solution.price, solution.delta, solution.gamma) == pytest.approx((2, 1, 0), abs=1e-7)
