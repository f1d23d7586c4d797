import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import mpcci as mp
from mpcci import checks


class Percent(float):
    units = "percent"


class ArrayWithUnit(np.ndarray):
    unit = "day"


@pytest.mark.parametrize(
    "value", [Decimal("0.25"), Fraction(1, 4), np.float32(0.25), np.array(0.25), np.ma.array(0.25)]
)
def test_any_real_number_passes(value):
    assert checks.finite("x", value) == checks.years("x", value) == 0.25
    assert mp.Call(value) == mp.Call(0.25)


@pytest.mark.parametrize(
    ("span", "years"),
    [
        (np.timedelta64(6, "M"), 0.5),
        (np.timedelta64(2, "Y"), 2),
        (np.timedelta64(2, "3M"), 0.5),
        (np.timedelta64(2, "W"), 14 / 365),
        (np.timedelta64(30, "D"), 30 / 365),
        (np.timedelta64(30, "D").astype("m8[ns]"), 30 / 365),
        (np.array(np.timedelta64(90, "m")), 1.5 / 24 / 365),
        (datetime.timedelta(days=73), 0.2),
        (pd.Timedelta(hours=36), 1.5 / 365),
    ],
)
def test_a_span_is_a_time_and_nothing_else(span, years):
    assert checks.years("maturity", span) == pytest.approx(years, rel=1e-15)
    with pytest.raises(mp.InputError, match="span of time"):
        checks.finite("strike", span)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.timedelta64("NaT", "D"), "with a unit"),
        (np.timedelta64(-1, "D"), "'D'.*negative"),
        (datetime.date(2027, 1, 1), r"mp\.years"),
        (np.datetime64("2027-01-01", "ns"), r"mp\.years"),
        (pd.Timestamp("2027-01-01"), r"mp\.years"),
        (pd.DateOffset(months=6), r"mp\.years"),
        ("2027-01-01", r"mp\.years"),
        (Percent(5), "has a unit"),
        (np.array(30.0).view(ArrayWithUnit), "has a unit"),
        (np.ma.masked, "masked"),
        (np.ma.array(1.0, mask=True), "masked"),
        (Decimal("sNaN"), "not finite"),
        (pd.NA, "not a number"),
        (np.True_, "not a number"),
        (1j, "not a number"),
    ],
)
def test_what_is_no_time_is_refused_with_its_cause(value, message):
    with pytest.raises(mp.InputError, match=f"maturity=.*{message}"):
        checks.years("maturity", value)


@pytest.mark.parametrize(("text", "meant"), [("5%", "0.05"), ("2,5 %", "0.025"), ("7bp", "0.0007")])
def test_a_percentage_is_spelt_out(text, meant):
    with pytest.raises(mp.InputError, match=rf"rate=.* {meant}\.$"):
        mp.UncertainVolatility(text, 0.2)


@pytest.mark.parametrize("index", [["unit", "y"], [1, 0], [7, 8]])
def test_a_series_is_read_by_position(index):
    series = pd.Series([0.1, 0.2], index)
    assert checks.one_or_each("spot", series, checks.positive) == (0.1, 0.2)
    assert checks.floats("price", series).tolist() == [0.1, 0.2]


def test_a_frame_is_read_by_rows():
    frame = pd.DataFrame({"time": [0.5, 1.0], "amount": [4, 5]})
    assert checks.as_tuple(frame) == ((0.5, 4), (1.0, 5))


def test_arrays_keep_what_is_missing_and_refuse_units():
    masked = np.ma.array([1, 2], mask=[False, True])
    np.testing.assert_equal(checks.floats("x", masked), [1, np.nan])
    np.testing.assert_equal(checks.floats("x", [[Decimal(1), np.nan]]), [[1, np.nan]])
    spans = np.array([1, 2], "m8[M]")
    for value in (spans, pd.Series(spans.astype("m8[s]")), np.ones(2).view(ArrayWithUnit), ["1"]):
        with pytest.raises(mp.InputError, match="x="):
            checks.floats("x", value)
