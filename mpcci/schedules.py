"""A term sheet's dates, from its first, its last and their spacing."""

import calendar
import datetime
import re
from collections.abc import Iterable

import numpy as np

from mpcci import checks
from mpcci.dates import Date, as_date, day_of

# As many as a contract may have.
_MOST_DATES = 100_000
_EVERY = re.compile(r"([1-9]\d{0,4})?\s*([DBWMY])")
_DAYS, _MONTHS = {"D": 1, "W": 7}, {"M": 1, "Y": 12}
_IN_A_YEAR = {"D": 365, "B": 252, "W": 365 / 7, "M": 12, "Y": 1}


def schedule(
    start: Date,
    end: Date,
    every: str,
    holidays: Iterable[Date] = (),
    *,
    weekmask: str = "Mon Tue Wed Thu Fri",
) -> list[datetime.date]:
    """Return the business days at even steps after `start`, up to and with `end`.

    Each is counted from `start`, which is itself left out. One that is not a business day moves to
    the next, unless that is in another month, and then to the one before: the modified following
    rule. If `end` is not a whole number of steps away, the last period is short.

    Parameters
    ----------
    start, end : date or str
        As for `years`.
    every : str
        A count of days, business days, weeks, months or years: ``"1D"``, ``"1B"``, ``"2W"``,
        ``"3M"`` or ``"1Y"``.
    holidays : sequence of dates, optional
    weekmask : str, default "Mon Tue Wed Thu Fri"
        The days of the week on which the market is open.
    """
    first, last = day_of(as_date("start", start)), day_of(as_date("end", end))
    if last <= first:
        checks.reject("end", str(last), f"it must come after start={first}; swap or correct them")
    market = _business_days(holidays, weekmask)
    steps = _steps(first, last, *_step(every), market)
    days = np.append(steps[steps < np.datetime64(last)], np.datetime64(last))
    days = np.unique(np.busday_offset(days, 0, roll="modifiedfollowing", busdaycal=market))
    listed = [day for day in days.tolist() if day > first]
    if not 1 <= len(listed) <= _MOST_DATES:
        remedy = f"this gives {len(listed):,} dates; move it so that there are 1 to {_MOST_DATES:,}"
        checks.reject("end", str(last), remedy)
    return listed


def years_in(every: str) -> float:
    """Return a step in years, where there is no calendar: 252 business days make one."""
    size, unit = _step(every)
    return size / _IN_A_YEAR[unit]


def _step(every: str) -> tuple[int, str]:
    found = _EVERY.fullmatch(every.strip().upper()) if isinstance(every, str) else None
    if found is None:
        checks.reject("every", every, 'give a step such as "1D", "1B", "2W", "3M" or "1Y"')
    return int(found[1] or 1), found[2]


def _business_days(holidays: Iterable[Date], weekmask: str) -> np.busdaycalendar:
    if isinstance(holidays, str) or not isinstance(holidays, Iterable):
        checks.reject("holidays", holidays, 'give a list of dates, such as ["2027-07-05"]')
    closed = [day_of(as_date(f"holidays[{k}]", day)) for k, day in enumerate(holidays)]
    try:
        return np.busdaycalendar(weekmask, closed)
    except (TypeError, ValueError):
        checks.reject("weekmask", weekmask, 'name the open days, as in "Sun Mon Tue Wed Thu"')


def _steps(
    first: datetime.date, last: datetime.date, size: int, unit: str, market: np.busdaycalendar
) -> np.ndarray:
    """Return the dates at whole steps from `first`, as they fall. They may run past `last`."""
    if unit in _MONTHS:
        span, step = 12 * (last.year - first.year) + last.month - first.month, size * _MONTHS[unit]
        days = [_months_after(first, months) for months in range(step, span + 1, step)]
        return np.array(days, dtype="datetime64[D]")
    step = size * _DAYS.get(unit, 1)
    offsets = np.arange(step, (last - first).days + 1, step)
    if unit == "B":  # from a day off, the first business day is the next one
        return np.busday_offset([first], offsets, roll="backward", busdaycal=market)
    return np.datetime64(first) + offsets


def _months_after(day: datetime.date, months: int) -> datetime.date:
    """Return the same day of a later month, or that month's last."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return datetime.date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))
