"""The closing prices that a contract has seen, by time."""

import bisect
import datetime
import itertools
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.contracts.times import SAME_MINUTE
from mpcci.dates import Calendar, as_date, day_of

# No day count strays further from days over 365, over fifty years.
_DAYS_ASTRAY = 300


class Fixings:
    """Checked fixings in rising order of time. A row with a gap in it is no fixing.

    `calendar` has the day from which the contract's times count, if that is known.
    """

    def __init__(self, given: Any, calendar: Calendar, assets: set[int]) -> None:
        self.calendar = calendar
        rows = [(time_of("fixings", key, calendar), key, value) for key, value in _rows(given)]
        rows.sort(key=lambda row: row[0])
        for (time, key, _), (later, other, _) in itertools.pairwise(rows):
            if later - time <= SAME_MINUTE:
                fault = (
                    "it is given twice" if str(key) == str(other) else f"it is the time of {key}"
                )
                checks.reject("fixings", str(other), f"{fault}; give one fixing for each time")
        prices = [(time, _prices(key, value, assets)) for time, key, value in rows]
        if len(counts := sorted({len(own) for _, own in prices})) > 1:
            fault = f"some dates have {counts[0]} price(s) and others {counts[1]}"
            checks.reject("fixings", given, f"{fault}; give one for each asset on every date")
        self.times = [time for time, _ in prices]
        self._given = np.array([own for _, own in prices])

    def at(self, time: float) -> Array | None:
        """Return each asset's fixing at a time, if there is one."""
        row = self._row(time)
        return None if row is None or np.isnan(self._given[row]).any() else self._given[row]

    def filled_at(self, time: float) -> Array | None:
        """Return the prices at a time that has any, with each gap filled if it can be.

        It takes that asset's last close since the start, or else its first one afterwards.
        """
        if (row := self._row(time)) is None or np.isnan(self._given[row]).all():
            return None
        start = bisect.bisect_left(self.times, -SAME_MINUTE)
        in_turn = np.vstack([self._given[start : row + 1][::-1], self._given[row:]])
        first = np.isnan(in_turn).argmin(axis=0)
        return in_turn[first, np.arange(len(first))]

    def _row(self, time: float) -> int | None:
        row = bisect.bisect_left(self.times, time - SAME_MINUTE)
        return row if row < len(self.times) and self.times[row] <= time + SAME_MINUTE else None

    def name_of(self, time: float) -> str:
        """Return a time as the user would know it."""
        day = day_at(time, self.calendar)
        return f"time {time:.10g}" if day is None else str(day)


def time_of(name: str, value: Any, calendar: Calendar) -> float:
    """Return a time that was given in years, or as a date. It is negative before the start."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return checks.years(name, value)
    if not isinstance(value, str | datetime.date | np.datetime64):
        return checks.finite(name, value)
    day = day_of(as_date(name, value))
    if calendar.today is None:
        remedy = "a date needs the day from which the contract's times count; give it as start="
        checks.reject(name, str(day), remedy)
    return calendar.years_to(name, day)


def day_at(time: float, calendar: Calendar) -> datetime.date | None:
    """Return the day that is nearest to a time, if the calendar has a start."""
    if calendar.today is None:
        return None
    day = day_of(calendar.today) + datetime.timedelta(days=round(365 * time))
    for _ in range(_DAYS_ASTRAY):
        if not (step := round(365 * (time - calendar.years_to("time", day)))):
            break
        day += datetime.timedelta(days=math.copysign(1, step))
    return day


def _rows(given: Any) -> Iterable[tuple[Any, Any]]:
    """Return (time or date, prices) from a mapping, a pandas table, or a list of rows."""
    if given is None:
        return []
    if isinstance(given, Mapping) or (hasattr(given, "index") and getattr(given, "ndim", 0) == 1):
        return list(given.items())
    if hasattr(given, "itertuples"):  # whose dates are its index, unless that only counts rows
        is_counted = type(given.index).__name__ == "RangeIndex"
        given = list(given.itertuples(index=not is_counted, name=None))
    if isinstance(given, str | os.PathLike):
        checks.reject("fixings", given, "to use a file, give read_fixings(path)")
    rows = checks.as_tuple(given) if checks.is_sequence(given) else [None]
    if not all(checks.is_sequence(row) and len(checks.as_tuple(row)) > 1 for row in rows):
        remedy = "give a mapping such as {0.25: 98.5}, or a table with the times or dates first"
        checks.reject("fixings", given, remedy)
    split = [(row[0], row[1:]) for row in map(checks.as_tuple, rows)]
    return [(key, prices[0] if len(prices) == 1 else prices) for key, prices in split]


def _prices(key: Any, value: Any, assets: set[int]) -> Array:
    name, listed = f"fixings[{key}]", checks.items_of(value)
    if len(listed) not in assets:
        wanted = " or ".join(map(str, sorted(assets)))
        fault = f"this is {len(listed)} price(s), and the contract is on {wanted} asset(s)"
        checks.reject(name, value, f"{fault}; give one price for each")
    return np.array([np.nan if _is_gap(own) else checks.non_negative(name, own) for own in listed])


def _is_gap(price: Any) -> bool:
    return price is None or (isinstance(price, float | np.floating) and math.isnan(price))
