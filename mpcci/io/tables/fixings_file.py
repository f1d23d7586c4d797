"""Closing prices from a CSV file."""

import datetime
from collections.abc import Sequence
from typing import Any

from mpcci import checks
from mpcci.assets import NAMES
from mpcci.dates import day_of
from mpcci.errors import InputError, located
from mpcci.io.spelling import folded, squeezed
from mpcci.io.tables.cells import date_readings, number_readings, tidy
from mpcci.io.tables.expiries import LONGEST_MATURITY
from mpcci.io.tables.rows import Rows, split_line, split_rows
from mpcci.io.tables.sheet import Sheet
from mpcci.io.text import PathLike, as_path, decoded, printable, read_bytes

# Some five hundred years of daily closes, with a vendor's other columns.
_MOST_BYTES = 20_000_000
_SEPARATORS = "\t;|,"  # the comma is last, since it may be a decimal mark
_NO_COLUMNS = "it has no columns; write rows of a date and prices, under date,close."


def read_fixings(
    path: PathLike,
    *,
    columns: Sequence[str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> dict[datetime.date | float, tuple[float | None, ...]]:
    """Return the closing prices in a CSV file by date, for `roll`. An empty cell gives None.

    The column headed Date, or else the first, has the dates or times in years. The others have the
    assets' prices, in the model's order unless they are headed x, y and z. Of Open, Close and so
    on, Close is read.

    Parameters
    ----------
    path : str or path
    columns : sequence of str, optional
        The heading of each asset's prices, in the model's order.
    day_first, decimal : optional
        As for `read_book`.
    """
    file = as_path("path", path)
    raw = read_bytes(file, _MOST_BYTES)
    with located(printable(str(file))):
        # A short row is refused, since it does not show which asset's price is missing.
        rows = _headed(split_rows(decoded(raw, any_code_page=True), _find_start, pads=False))
        # A heading names an asset, so KO is a ticker here and not a barrier.
        sheet = Sheet(rows, decimal, day_first, dict.fromkeys(map(squeezed, rows.names)))
        day_column = _day_column(rows)
        places = _price_columns(sheet, day_column, columns)
        sheet.roles = {f"asset {k} close": [place] for k, place in enumerate(places)}
        prices = list(zip(*map(sheet.numbers, sheet.roles), strict=True))
        found: dict[Any, tuple[float | None, ...]] = {}
        for row, day in enumerate(_days(sheet, day_column)):
            if day is None:
                sheet.refuse(row, day_column, "give the date of these prices")
            if day in found:
                sheet.refuse(row, day_column, "this date is given twice; keep one row for each")
            found[day] = prices[row]
    return found


def _find_start(lines: list[str]) -> tuple[int, str]:
    """Return the header's line, or with no header that of the first prices, and the separator."""
    for separator in _SEPARATORS:
        rows = [split_line(line, separator) for line in lines]
        for first, row in enumerate(rows):
            if len(row) > 1 and _is_date_or_number(row[0]):
                # A title is narrower than the header, and one of a single cell is never a header.
                widths = [min(_width(above), len(row)) for above in rows[:first]]
                widest = max(widths, default=0)
                return (widths.index(widest) if widest > 1 else first), separator
    for first, line in enumerate(lines):  # a trade that starts today has only the header
        for separator in _SEPARATORS:
            if _width(split_line(line, separator)) > 1:
                return first, separator
    raise InputError(_NO_COLUMNS)


def _width(row: list[str]) -> int:
    """Return the count of cells up to the last that is filled."""
    return max((k for k, cell in enumerate(row, start=1) if cell.strip()), default=0)


def _is_date_or_number(cell: str) -> bool:
    return bool((text := tidy(cell)) and (date_readings(text) or number_readings(text)))


def _headed(rows: Rows) -> Rows:
    """Give headings to a table whose first line holds prices."""
    if not _is_date_or_number(rows.names[0]):
        return rows
    return rows._replace(
        names=[f"column {k + 1}" for k in range(len(rows.names))],
        cells=[rows.names, *rows.cells],
        labels=[len(rows.titles) + 1, *rows.labels],
    )


def _day_column(rows: Rows) -> int:
    headings = [folded(name) for name in rows.names]
    if "date" in headings:
        return headings.index("date")
    # Beside dates, a column headed Time has the time of day.
    starts_with_dates = any(date_readings(tidy(row[0])) for row in rows.cells[:1])
    return headings.index("time") if "time" in headings and not starts_with_dates else 0


def _price_columns(sheet: Sheet, day_column: int, wanted: Sequence[str] | None) -> list[int]:
    names = sheet.rows.names
    # A separator at the end of each line leaves a column with no heading and no prices.
    places = [k for k, name in enumerate(names) if k != day_column and (name or sheet.distinct(k))]
    if not places:
        raise InputError(_NO_COLUMNS)
    headings = [folded(names[k]) for k in places]
    if wanted is None and headings.count("close") == 1 and {"open", "volume"} & set(headings):
        wanted = ["close"]
    if wanted is None and sorted(headings) == list(NAMES[: len(places)]):
        wanted = sorted(headings)
    if wanted is None and places[0] < day_column and headings[0] not in ("close", "price"):
        raise InputError(
            f"column {places[0] + 1} comes before the dates, so it may only number the rows; "
            "delete it, or give the heading of each asset's prices as columns=."
        )
    if wanted is None:
        return places
    listed = [folded(str(name)) for name in checks.items_of(wanted)]
    if not listed or not set(listed) <= set(headings):
        choices = ", ".join(names[k] for k in places)
        checks.reject("columns", wanted, f"give a list of some of {choices}")
    return [places[headings.index(name)] for name in listed]


def _days(sheet: Sheet, column: int) -> Sequence[datetime.date | float | None]:
    """Return dates, or times in years. A number such as 46482 or 20270405 is a date."""
    first = next(iter(sheet.distinct(column)), "")
    if date_readings(first) or not number_readings(first):
        return [date and day_of(date) for date in sheet.dates_in(column, [None] * len(sheet))]
    sheet.assign(column, "maturity")
    times = sheet.numbers("maturity")
    for row, time in enumerate(times):
        if time and time > LONGEST_MATURITY:
            sheet.refuse(row, column, "give a date such as 2027-03-19, or a time in years")
    return times
