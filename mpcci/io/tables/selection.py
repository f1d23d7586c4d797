"""Choosing the rows of a table that make one book or one chain."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from mpcci import checks
from mpcci.dates import day_of
from mpcci.errors import InputError
from mpcci.io.spelling import squeezed
from mpcci.io.tables.assets import underlyings, upper_name
from mpcci.io.tables.cells import date_readings, number_readings, tidy
from mpcci.io.tables.roots import read_series, read_symbols, unadjusted, underlying_of
from mpcci.io.tables.sheet import Sheet
from mpcci.market.market_quote import in_brief

Names = str | Sequence[str] | None


def keep_chosen(
    sheet: Sheet, where: Mapping[str, Any] | None, underlying: Names, root: Names
) -> None:
    """Keep the rows that the caller's arguments choose."""
    if where is not None:
        checks.instance("where", where, Mapping, '{"account": "A1"}')
        for heading, wanted in where.items():
            _keep_where(sheet, heading, wanted)
    if underlying is not None:
        names = [name or "" for name in underlyings(sheet, read_symbols(sheet))]
        wanted = {underlying_of(upper_name(name)) for name in _listed(underlying)}
        names = [underlying_of(name) for name in names]
        names = [unadjusted(name) if unadjusted(name) in wanted else name for name in names]
        _keep_named(sheet, "underlying", underlying, wanted, names)
    if root is not None:
        roots = [series.root for series in read_series(sheet, read_symbols(sheet))]
        _keep_named(sheet, "root", root, set(map(upper_name, _listed(root))), roots)


def _listed(value: Any) -> tuple[Any, ...]:
    is_many = checks.is_sequence(value) or isinstance(value, set | frozenset)
    return tuple(value) if is_many else (value,)


def _keep_named(
    sheet: Sheet, argument: str, given: Any, wanted: set[str], names: list[str]
) -> None:
    if not wanted or wanted - set(names):
        there = in_brief(name[:40] for name in dict.fromkeys(names) if name)
        remedy = f"choose from {there}" if there else "no column says; name one in columns="
        checks.reject(argument, given, f"no row has this {argument}; {remedy}")
    sheet.keep([name in wanted for name in names])


def _keep_where(sheet: Sheet, heading: Any, wanted: Any) -> None:
    keys = [squeezed(name) for name in sheet.rows.names]
    if (key := squeezed(str(heading))) not in keys:
        checks.reject("where", heading, f"no column has this heading; it has {sheet.headings()}")
    column = keys.index(key)
    is_kept = sheet.read(column, lambda cell: any(_is_same(cell, one) for one in _listed(wanted)))
    keeps_empty = any(tidy(one) is None for one in _listed(wanted))
    is_kept = [keeps_empty if kept is None else kept for kept in is_kept]
    if len(sheet) and not any(is_kept):
        there = in_brief(repr(text[:40]) for text in sheet.distinct(column))
        checks.reject("where", {heading: wanted}, f"no row has this; choose from {there}")
    sheet.keep(is_kept)


def _is_same(cell: Any, wanted: Any) -> bool:
    if str(cell).casefold() == str(tidy(wanted)).casefold():
        return True
    if (number := number_readings(cell).get(".")) is not None:
        return number == number_readings(tidy(wanted)).get(".")
    dates = [set(date_readings(value).values()) for value in (cell, tidy(wanted))]
    return len(dates[0]) == 1 and dates[0] == dates[1]


def keep_one_day(sheet: Sheet, today: datetime.date | None, *roles: str) -> datetime.date | None:
    """Keep the rows of one day, if a column in one of these roles dates them, and return it."""
    today = today and day_of(today)
    if not (columns := [column for role in roles for column in sheet.roles.get(role, [])]):
        return None
    heading = sheet.rows.names[columns[0]]
    try:
        dates = sheet.dates_in(columns[0], [today] * len(sheet))
    except InputError as error:
        if len(sheet.distinct(columns[0])) > 1 and any(sheet.read(columns[0], date_readings)):
            sheet.note(f"its rows may be of several days, but {str(error).rstrip('.')}")
        return None
    days = sorted({day_of(date) for date in dates if date})
    if len(days) > 1 and today not in days:
        raise InputError(
            f"the column {heading!r} dates its rows on {in_brief(days)}; give one of these as "
            f'today=, or if the column means something else give columns={{"{heading}": "ignore"}}.'
        )
    if len(days) > 1:
        is_kept = [not date or day_of(date) == today for date in dates]
        others = in_brief(day for day in days if day != today)
        sheet.note(f"left out {is_kept.count(False):,} rows whose {heading!r} is {others}")
        sheet.keep(is_kept)
        return today
    return days[0] if days else None
