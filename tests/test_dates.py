import datetime as dt

import numpy as np
import pandas as pd
import pytest

import mpcci as mp

EAST, WEST = (dt.timezone(dt.timedelta(hours=hours)) for hours in (1, -5))


@pytest.mark.parametrize(
    "form",
    [
        str,
        dt.date.fromisoformat,
        dt.datetime.fromisoformat,
        np.datetime64,
        lambda text: np.datetime64(text, "ns"),
        pd.Timestamp,
        pd.Period,
        lambda text: pd.Timestamp(text, tz="UTC"),
    ],
)
def test_every_kind_of_date(form):
    assert mp.years(form("2022-02-05"), form("2022-06-17")) == 132 / 365
    assert mp.years(form("2022-06-17"), "2022-02-05") == -132 / 365


@pytest.mark.parametrize(
    ("day_count", "start", "end", "expected"),
    [
        ("Actual/365 (Fixed)", "2024-01-01", "2025-01-01", 366 / 365),
        ("A/365F", "2024-01-01", "2025-01-01", 366 / 365),
        ("A/360", "2024-01-01", "2024-07-01", 182 / 360),
        ("act/360", "2024-01-01", "2024-07-01", 182 / 360),
        ("ACT/365.25", "2021-01-01", "2025-01-01", 4),
        ("ACT/ACT", "2003-11-01", "2004-05-01", 61 / 365 + 121 / 366),
        ("30/360", "2027-01-15", "2027-03-31", 76 / 360),
        ("30/360", "2027-01-31", "2027-03-31", 60 / 360),
        ("30E/360", "2027-01-15", "2027-03-31", 75 / 360),
        ("30E/360", "2027-02-28", "2028-02-28", 1),
    ],
)
def test_day_counts(day_count, start, end, expected):
    assert mp.years(start, end, day_count) == pytest.approx(expected, rel=1e-15)


def test_times_of_day_and_zones():
    assert mp.years("2027-01-04T10:00", "2027-01-04 16:00") == 0.25 / 365
    paris, new_york = (dt.datetime(2027, 1, 4, 9, tzinfo=zone) for zone in (EAST, WEST))
    assert mp.years(paris, new_york) == 0.25 / 365
    with pytest.raises(mp.InputError, match="time zone"):
        mp.years(paris, "2027-01-05T09:00")


def test_midnight_with_no_zone_is_a_day_in_the_other_dates_zone():
    paris = dt.datetime(2027, 1, 4, 18, tzinfo=EAST)
    assert mp.years(paris, np.datetime64("2027-01-05", "ns")) == 0.25 / 365


def test_sequences():
    ends = pd.Series(pd.to_datetime(["2027-01-02", "2028-01-01"]), index=[1, 0])
    for form in (ends, ends.to_numpy(), list(ends)):
        assert mp.years("2027-01-01", form).tolist() == [1 / 365, 1]


@pytest.mark.parametrize(
    "bad",
    [
        "03/04/2027",
        "2027-02-30",
        0.5,
        20270101,
        pd.NaT,
        np.datetime64("2027-03"),
        pd.Period("2027-03"),
        None,
    ],
)
def test_what_is_no_date_is_refused(bad):
    with pytest.raises(mp.InputError, match=r"end=.*year-month-day"):
        mp.years("2027-01-01", bad)


def test_an_unknown_day_count_lists_the_known():
    with pytest.raises(mp.InputError, match="30E/360"):
        mp.years("2027-01-01", "2027-01-02", "NL/365")
