"""Turning the dates in a pricing file into years from its `today`."""

import datetime
from typing import Any

from mpcci.assets import CASH_DIVIDENDS
from mpcci.dates import Calendar, as_date
from mpcci.errors import InputError
from mpcci.io.config.schedule_tables import is_schedule, scheduled
from mpcci.io.config.vocabulary import keywords
from mpcci.io.spelling import folded, take_keys
from mpcci.io.tables.cells import date_readings, number_readings

CALENDAR_KEYS = ("today", "day_count")

TIMES = {"maturity", "time", "start", "times", "knock_in_times", "issuer_call_times"}


def take_calendar(table: dict[str, Any]) -> Calendar:
    """Remove `today` and `day_count` from a file's table, and return them."""
    settings = take_keys(table, CALENDAR_KEYS, "top level")
    if settings and "today" not in settings:
        raise InputError("day_count has no effect without today; give today, or remove it.")
    return Calendar(**settings)


def in_years(table: dict[str, Any], calendar: Calendar, keeps_past: bool = False) -> dict[str, Any]:
    """Return a file's table with years in place of the dates that stand for times.

    Under a keyword of the library's that takes no time a date stays, to be refused. A user's class
    gets years for any date, if the file has `today`. A date before it is refused, unless
    `keeps_past` lets it become a negative time.
    """
    time_of = calendar.years_to if keeps_past else calendar.time_of

    def convert(value: Any, key: str, where: str, is_users: bool) -> Any:
        if is_schedule(value, key in TIMES and not is_users):
            return convert(scheduled(value, where)[1], "times", where, False)
        if isinstance(value, dict):
            kinds = [str(item) for name, item in value.items() if folded(name) == "type"]
            is_users = any(":" in kind for kind in kinds) if kinds else is_users
            return {
                name: convert(item, _keyword(name, key), f"{where}.{name}".lstrip("."), is_users)
                for name, item in value.items()
            }
        if isinstance(value, list):
            is_payment = key in CASH_DIVIDENDS and not any(
                isinstance(v, list | dict) for v in value
            )
            keys = ["time", *["amount"] * len(value)] if is_payment else [key] * len(value)
            return [convert(v, keys[k], f"{where}[{k}]", is_users) for k, v in enumerate(value)]
        if key in TIMES and not is_users:
            is_date = isinstance(value, datetime.date) or _looks_like_a_date(value)
        else:
            is_theirs = is_users or key not in (*keywords(), "label", "amount")
            is_date = is_theirs and bool(calendar.today) and isinstance(value, datetime.date)
        return time_of(where, as_date(where, value)) if is_date else value

    return dict(convert(table, "", "", False))


def _looks_like_a_date(value: Any) -> bool:
    return isinstance(value, str) and bool(date_readings(value)) and not number_readings(value)


def _keyword(name: str, outer: str) -> str:
    """Return the keyword that a key sets. A sweep's key is a path, and may label its values."""
    parts = folded(name).split(".")
    if parts == ["value"]:
        return outer
    if len(parts) > 2 and parts[-3] in CASH_DIVIDENDS:
        return "time" if parts[-1] == "0" else "amount"
    return next((part for part in reversed(parts) if not part.isdigit()), outer)
