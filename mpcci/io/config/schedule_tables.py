"""A list of dates that a pricing file gives as ``{ start = ..., end = ..., every = "3M" }``."""

import datetime
import math
from collections.abc import Mapping
from typing import Any

from mpcci import checks
from mpcci.contracts.times import MOST_DATES, SAME_MINUTE
from mpcci.dates import as_date
from mpcci.errors import InputError, located
from mpcci.io.spelling import folded, read_keys
from mpcci.schedules import schedule, years_in

_NEEDED = ("start", "end", "every")
_KEYS = (*_NEEDED, "holidays", "weekmask")
_EXAMPLE = '{ start = 2027-01-04, end = 2029-01-04, every = "3M" }'


def is_schedule(value: Any, is_times: bool) -> bool:
    """Whether a value is meant as one, as under a key for times is any table that has no name."""
    keys = set(map(folded, value)) if isinstance(value, Mapping) else {"type"}
    return not keys & {"type", "label"} and (is_times or keys >= set(_NEEDED))


def scheduled(table: Mapping[str, Any], where: str) -> tuple[Any, list[Any]]:
    """Return a schedule's start, and its dates or its times in years."""
    given = read_keys(table, _KEYS, where)
    if missing := [key for key in _NEEDED if key not in given]:
        window = '{ type = "Until", start = 0.5, time = 1 }'
        raise InputError(
            f"{where}: {' and '.join(missing)} must be given, as in {_EXAMPLE}. To watch at all "
            f"times within a window, write {window}."
        )
    with located(where):
        if any(isinstance(given[key], str | datetime.date) for key in ("start", "end")):
            return as_date("start", given["start"]), schedule(**given)
        return given["start"], _in_years(**given)


def _in_years(start: Any, end: Any, every: Any, **calendar: Any) -> list[float]:
    """Return even times, for a file without dates."""
    if calendar:
        raise InputError(f"{' and '.join(calendar)} need a start and an end that are dates.")
    first, last = checks.years("start", start), checks.years("end", end)
    step = years_in(every) if isinstance(every, str) else checks.positive("every", every)
    count = math.ceil((last - first) / step - SAME_MINUTE)
    if not 1 <= count <= MOST_DATES:
        checks.reject("end", end, f"give one after start, and within {MOST_DATES:,} steps of it")
    return [first + index * step for index in range(1, count)] + [last]
