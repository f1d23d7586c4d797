"""Closing prices from a CSV file."""

import csv
import datetime
from collections.abc import Sequence
from typing import Any

from mpcci import checks
from mpcci.assets import NAMES
from mpcci.dates import day_of
from mpcci.errors import InputError
from mpcci.io.spelling import folded
from mpcci.io.tables.cells import date_readings, number_readings
from mpcci.io.tables.rows import Rows
from mpcci.io.tables.sheet import Sheet
from mpcci.io.text import PathLike, as_path, decoded, printable, read_bytes

# Some five hundred years of daily closes, with a vendor's other columns.
_MOST_BYTES = 20_000_000
_SEPARATORS = "\t;,"


def read_fixings(
    path: PathLike,
    *,
    columns: Sequence[str] | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> dict[datetime.date | float, tuple[float | None, ...]]:
    """Return the closing prices in a CSV file by date, for `roll`. An empty cell gives None.

    The first column has the dates, or times in years. The others have the assets' prices, in the
    model's order unless they are headed x, y and z. Of Open, Close and so on, Close is read.

    Parameters
    ----------
    path : str or path
    columns : sequence of str, optional
        The heading of each asset's prices, in the model's order.
    day_first, decimal : optional
        As for `read_book`.
    """
    file = as_path("path", path)
    text = decoded(read_bytes(file, _MOST_BYTES))
    try:
        sheet = Sheet(_rows(text), decimal, day_first, {})
        places = _price_columns(sheet.rows.names, columns)
        sheet.roles = {"date": [0]} | {f"price {k}": [place] for k, place in enumerate(places)}
        is_dated = not all(number_readings(row[0]) for row in sheet.rows.cells)
        days: list[Any] = (
            sheet.dates_in(0, [None] * len(sheet)) if is_dated else sheet.numbers("date")
        )
        prices = zip(*(sheet.numbers(f"price {k}") for k in range(len(places))), strict=True)
        found: dict[Any, tuple[float | None, ...]] = {}
        for row, (day, own) in enumerate(zip(days, prices, strict=True)):
            if day is None:
                sheet.refuse(row, 0, "give the date of these prices")
            if (key := day_of(day) if is_dated else day) in found:
                sheet.refuse(row, 0, "this date is given twice; keep one row for each")
            found[key] = own
    except (InputError, csv.Error) as error:
        raise InputError(f"{printable(str(file))}: {error}") from None
    return found


def _rows(text: str) -> Rows:
    lines = [
        (label, line) for label, line in enumerate(text.splitlines(), 1) if line.strip(" ,;\t")
    ]
    separator = next((mark for mark in _SEPARATORS if lines and mark in lines[0][1]), None)
    if separator is None:
        raise InputError("it has no columns; write rows of a date and prices, under date,close.")
    cells = list(
        csv.reader((line for _, line in lines), delimiter=separator, skipinitialspace=True)
    )
    labels, width = [label for label, _ in lines], len(cells[0])
    for label, row in zip(labels, cells, strict=False):
        if len(row) != width:
            raise InputError(f"row {label} has {len(row)} cells and the first {width}; mend it.")
    if date_readings(cells[0][0].strip()) or number_readings(cells[0][0].strip()):
        return Rows([f"column {k + 1}" for k in range(width)], cells, labels, [], separator)
    return Rows(cells[0], cells[1:], labels[1:], [], separator)


def _price_columns(names: list[str], wanted: Sequence[str] | None) -> list[int]:
    headings = [folded(name) for name in names]
    if wanted is None and headings.count("close") == 1 and {"open", "volume"} & set(headings):
        wanted = ["close"]
    if wanted is None and sorted(headings[1:]) == list(NAMES[: len(names) - 1]):
        wanted = NAMES[: len(names) - 1]
    if wanted is None:
        return list(range(1, len(names)))
    listed = checks.items_of(wanted)
    if not listed or any(folded(str(name)) not in headings[1:] for name in listed):
        checks.reject("columns", wanted, f"give a list of some of {', '.join(names[1:])}")
    return [headings.index(folded(str(name)), 1) for name in listed]
