"""Choosing among a cell's readings, by the decimal mark or the order of dates that others show."""

import datetime
from collections.abc import Hashable, Mapping, Sequence
from typing import Any


def conventions_in(cells: Sequence[Mapping[Any, Any] | None]) -> set[Any]:
    """Return the conventions of those cells that can be read in only one way."""
    return {next(iter(readings)) for readings in cells if readings and len(readings) == 1}


def meanings(readings: Mapping[Any, Hashable], conventions: set[Any]) -> set[Any]:
    """Return what a cell may mean. Where a column mixes conventions, each must give the same."""
    if not conventions:
        return set(readings.values())
    if not conventions <= readings.keys():
        return set()
    return {readings[convention] for convention in conventions}


def number_fault(readings: Mapping[str, float]) -> str:
    if len(readings) == 1:
        return "the other numbers do not have this decimal mark; write them all one way"
    return (
        f"this is {readings['.']:.12g} with a decimal point, and {readings[',']:.12g} with a "
        'decimal comma; give decimal="." or decimal=","'
    )


def date_fault(readings: Mapping[Any, datetime.date]) -> str:
    if len(dates := sorted(set(readings.values()))) == 1:
        return "the other dates have the day and month the other way round; write them all one way"
    either = " or ".join(f"{date.day} {date:%B %Y}" for date in dates)
    return (
        f"this is ambiguous, and could be {either}; give day_first=True or day_first=False, or "
        "write the dates as year-month-day, as in 2027-03-19"
    )
