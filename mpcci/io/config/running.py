"""A pricing file for a trade that is under way, which has `fixings` and keeps its past dates."""

import datetime
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mpcci import checks
from mpcci.assets import CASH_DIVIDENDS
from mpcci.dates import Calendar, as_date, day_of
from mpcci.errors import InputError
from mpcci.io.config.dated import TIMES, in_years
from mpcci.io.config.market_tables import CURVES
from mpcci.io.config.named_books import naming_books
from mpcci.io.config.schedule_tables import is_schedule, scheduled
from mpcci.io.config.vocabulary import build
from mpcci.io.spelling import folded, read_keys, take_keys
from mpcci.io.tables.fixings_file import read_fixings
from mpcci.io.text import as_path
from mpcci.rolling.roll import Roll, roll

RUNNING_KEYS = ("fixings", "trade_date")
_FILE_KEYS = ("file", *(read_fixings.__kwdefaults__ or ()))


def take_roll(table: dict[str, Any], calendar: Calendar, folder: Path) -> Roll | None:
    """If the file has fixings, take them and its contract from its table, and roll it to today."""
    given = take_keys(table, RUNNING_KEYS, "top level")
    if not given:
        return None
    if calendar.today is None:
        key = next(iter(given))
        raise InputError(f"{key} has no effect without today; give it, as in today = 2027-01-04.")
    if not (written := take_keys(table, ["option"], "top level")):
        raise InputError("the file: option must be given; add it.")
    fixings = _fixings(given.get("fixings", {}), folder)
    start = _start(given.get("trade_date"), written["option"], fixings, calendar.today)
    from_start = Calendar(start, calendar.day_count)
    with naming_books(folder, from_start):
        contract = build("option", in_years(written, from_start)["option"], "option")
    rolled = roll(contract, calendar.today, fixings, start=start, day_count=calendar.day_count)
    if "spot" in table:
        _check_count(fixings, len(checks.items_of(table["spot"])))
    return rolled


def _check_count(fixings: Mapping[Any, Any], assets: int) -> None:
    """`roll` sees no model, and so would take the worst of however many prices it was given."""
    for day, prices in fixings.items():
        if (count := len(checks.items_of(prices))) != assets:
            fault = f"this is {count} price(s), and spot has {assets}"
            remedy = "give one for each asset, or pick a file's with columns = [...]"
            checks.reject(f"fixings[{day}]", prices, f"{fault}; {remedy}")


def without_the_past(table: dict[str, Any]) -> dict[str, Any]:
    """Return a file's table less its model's dividends, and pieces of curves, that are over."""
    if not isinstance(model := table.get("model"), Mapping):
        return table
    left = dict(model)
    for name, value in model.items():
        if folded(name) in CASH_DIVIDENDS and isinstance(value, list):
            left[name] = [paid for paid in value if not _is_past(_time_in(paid))]
        elif folded(name) in CURVES and isinstance(value, Mapping):
            times = _time_in(value)
            over = sum(map(_is_past, times)) if isinstance(times, list) else 0
            if over and over == len(times):  # the last piece holds on
                value = {k: [1.0] * over if v is times else v for k, v in value.items()}
                over -= 1
            left[name] = {k: v[over:] if isinstance(v, list) else v for k, v in value.items()}
    return table | {"model": left}


def _time_in(item: Any) -> Any:
    if isinstance(item, Mapping):
        return next((value for key, value in item.items() if folded(key) in TIMES), None)
    return item[0] if isinstance(item, list) and item else None


def _is_past(time: Any) -> bool:
    return isinstance(time, float) and time <= 0


def _fixings(value: Any, folder: Path) -> Mapping[Any, Any]:
    """Read a file's name, ``{ file = ..., columns = [...] }``, or a table of prices by date."""
    value = {"file": value} if isinstance(value, str) else value
    if not isinstance(value, Mapping):
        checks.reject("fixings", value, 'name a file of closes, as in fixings = "closes.csv"')
    if "file" not in map(folded, value):
        return {as_date("fixings", day): prices for day, prices in value.items()}
    settings = read_keys(value, _FILE_KEYS, "fixings")
    return read_fixings(folder / as_path("fixings", settings.pop("file")).expanduser(), **settings)


def _start(given: Any, option: Any, fixings: Mapping[Any, Any], today: datetime.date) -> Any:
    """Return the day from which the contract's times count, and its barriers are watched."""
    today = day_of(today)
    if given is not None:
        if (day := day_of(as_date("trade_date", given))) > today:
            checks.reject("trade_date", str(day), f"it is after today, {today}; correct either")
        return day
    found = list(_times_in(option, "option"))
    starts = [time for is_start, time in found if is_start]
    times = [time for is_start, time in found if not is_start]
    if any(isinstance(time, int | float) for time in (*starts, *times, *fixings)):
        raise InputError(
            "times in years count from the day of the trade when there are fixings; give it, as "
            "in trade_date = 2027-01-04, or write dates."
        )
    dates = [time for time in times if isinstance(time, datetime.date)]
    return min(map(day_of, [today, *dates, *(starts or fixings)]))


def _times_in(value: Any, key: str) -> Iterator[tuple[bool, Any]]:
    """Yield each time in a contract's table, with whether it is the start of a schedule."""
    if is_schedule(value, key in TIMES):
        yield True, scheduled(value, key)[0]
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from _times_in(item, folded(name))
    elif isinstance(value, list):
        for item in value:
            yield from _times_in(item, key)
    elif key in TIMES or isinstance(value, datetime.date):
        yield False, as_date(key, value) if isinstance(value, str) else value
