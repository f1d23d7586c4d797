"""Dates, and the years between them."""

import calendar
import datetime
import functools
import re
from collections.abc import Callable, Iterable
from typing import Any, overload

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array

Date = datetime.date | np.datetime64 | str
_Moment = datetime.datetime
_DAY = datetime.timedelta(days=1)


def as_date(name: str, value: Any) -> datetime.date:
    """Check a date or a date-time, from Python, numpy or pandas or as ISO text."""
    date = value
    if isinstance(value, np.datetime64) and np.datetime_data(value.dtype)[0] not in ("Y", "M"):
        is_day = np.datetime_data(value.dtype)[0] == "D"
        date = (value if is_day else value.astype("datetime64[us]")).item()
    elif hasattr(value, "start_time"):  # a pandas Period, which must lie within one day
        date = value.start_time if value.start_time.date() == value.end_time.date() else None
    elif isinstance(value, str):
        text = value.strip().upper()
        try:
            date = (datetime.date if len(text) <= 10 else _Moment).fromisoformat(text)
        except ValueError:
            date = None
    if not isinstance(date, datetime.date) or date != date:  # pandas' NaT is a datetime
        checks.reject(name, value, 'give a date, or text as year-month-day, such as "2027-03-19"')
    return date


def day_of(date: datetime.date) -> datetime.date:
    """Return a date without its time of day."""
    return datetime.date(date.year, date.month, date.day)


def has_time(date: datetime.date | None) -> bool:
    """Whether a date states a time of day. Midnight does not: it is how pandas holds a day."""
    return isinstance(date, _Moment) and date.time() != datetime.time()


def _on_one_clock(start: datetime.date, end: datetime.date) -> tuple[_Moment, _Moment]:
    """Return two date-times without zones. A date is the start of that day in the other's zone."""
    moments = [date for date in (start, end) if isinstance(date, _Moment)]
    zones = [date.utcoffset() for date in moments if date.tzinfo or has_time(date)]
    first, last = (
        _Moment.combine(day_of(date), date.time() if isinstance(date, _Moment) else datetime.time())
        for date in (start, end)
    )
    if len(zones) < 2 or zones == [None, None]:
        return first, last
    if zones[0] is None or zones[1] is None:
        remedy = f"only one of this and {start} has a time zone; give both one, or neither"
        checks.reject("end", str(end), remedy)
    return first, last - zones[1] + zones[0]


def _actual(days_a_year: float, start: _Moment, end: _Moment) -> float:
    return (end - start) / _DAY / days_a_year


def _actual_actual(start: _Moment, end: _Moment) -> float:
    def elapsed(date: _Moment) -> float:
        return _actual(365 + calendar.isleap(date.year), _Moment(date.year, 1, 1), date)

    return end.year - start.year + (elapsed(end) - elapsed(start))


def _thirty(is_european: bool, start: _Moment, end: _Moment) -> float:
    first = min(start.day, 30)
    last = min(end.day, 30) if is_european or first == 30 else end.day
    return (360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first) / 360


DAY_COUNTS: dict[str, Callable[[_Moment, _Moment], float]] = {
    "ACT/365F": functools.partial(_actual, 365),
    "ACT/360": functools.partial(_actual, 360),
    "ACT/365.25": functools.partial(_actual, 365.25),
    "ACT/ACT": _actual_actual,
    "30/360": functools.partial(_thirty, False),
    "30E/360": functools.partial(_thirty, True),
}
_SPELLINGS = {re.sub(r"\W", "", name): name for name in DAY_COUNTS} | {
    "ACT365": "ACT/365F",
    "ACT365FIXED": "ACT/365F",
    "ACTACTISDA": "ACT/ACT",
    "AA": "ACT/ACT",
    "30360BONDBASIS": "30/360",
    "30E360EUROBONDBASIS": "30E/360",
}


def _day_count(value: str) -> str:
    spelling = re.sub(r"[\W_]", "", str(value).upper())
    spelling = re.sub(r"ACTUAL|(?<![A-Z])A(?=\d)", "ACT", spelling)
    if spelling not in _SPELLINGS:
        checks.reject("day_count", value, f"give one of {', '.join(DAY_COUNTS)}")
    return _SPELLINGS[spelling]


def _between(start: datetime.date, end: datetime.date, day_count: str) -> float:
    first, last = _on_one_clock(start, end)
    rule = DAY_COUNTS[day_count]
    return rule(first, last) if first <= last else -rule(last, first)


@overload
def years(start: Date, end: Date, day_count: str = ...) -> float: ...  # type: ignore[overload-overlap]
@overload
def years(
    start: Date | Iterable[Date], end: Date | Iterable[Date], day_count: str = ...
) -> Array: ...
def years(start: Any, end: Any, day_count: str = "ACT/365F") -> float | Array:
    """Return the time from one date to another, in years. It is negative if `end` comes first.

    Parameters
    ----------
    start, end : date, datetime or str, or a sequence of them
        Those of numpy and pandas work too, and text is ISO, such as ``"2027-03-19"``. A date
        stands for the start of its day. A sequence gives an array.
    day_count : str, default "ACT/365F"
        ``"ACT/365F"``, ``"ACT/360"`` and ``"ACT/365.25"`` divide the days by that number.
        ``"ACT/ACT"`` (ISDA) divides each day by the length of its own year. ``"30/360"`` (bond
        basis) and ``"30E/360"`` count months of 30 days, and ignore the time of day.
    """
    day_count = _day_count(day_count)
    if not (checks.is_sequence(start) or checks.is_sequence(end)):
        return _between(as_date("start", start), as_date("end", end), day_count)
    if not checks.is_sequence(start):
        start = (start,) * len(end)
    if not checks.is_sequence(end):
        end = (end,) * len(start)
    if len(start) != len(end):
        checks.reject("end", end, f"give one date, or as many as start has, which is {len(start)}")
    pairs = zip(checks.as_tuple(start), checks.as_tuple(end), strict=True)
    return np.array([years(first, last, day_count) for first, last in pairs], dtype=float)


def _today(value: Date | None) -> datetime.date | None:
    return None if value is None else as_date("today", value)


@attrs.frozen
class Calendar:
    """What turns a file's dates into times: today's date, if it is known, and a day count."""

    today: datetime.date | None = attrs.field(default=None, converter=_today)
    day_count: str = attrs.field(default="ACT/365F", converter=_day_count)

    def years_to(self, name: str, date: datetime.date) -> float:
        """Return the years until a date, which are negative only if its day is past."""
        if self.today is None:
            remedy = 'a date needs today\'s beside it; give today, as in today = "2027-01-04"'
            checks.reject(name, str(date), remedy)
        time = _between(self.today, date, self.day_count)
        is_today = day_of(date) == day_of(self.today)
        if time == 0:  # months of 30 days cannot tell the 30th from the 31st, nor hours apart
            actual = _between(self.today, date, "ACT/360")
            return max(actual, 0.0) if is_today else actual
        return max(time, 0.0) if is_today and not has_time(date) else time

    def time_of(self, name: str, date: datetime.date) -> float:
        """Return the years until a date, refusing one that is past."""
        if (time := self.years_to(name, date)) < 0:
            remedy = f"this is before today, {self.today}; remove it, or correct the date"
            checks.reject(name, str(date), remedy)
        return time
