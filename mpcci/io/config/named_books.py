"""The CSV file that a pricing file names as its book."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from mpcci.context import setting
from mpcci.contracts.contract import Portfolio
from mpcci.dates import Calendar
from mpcci.errors import located
from mpcci.io.spelling import folded, read_keys
from mpcci.io.tables.book_file import read_book
from mpcci.io.text import as_path

_KEYS = ("book", *(key for key in read_book.__kwdefaults__ or () if key != "day_count"))
_SUFFIXES = (".csv", ".tsv", ".txt")

_file: ContextVar[tuple[Path, Calendar] | None] = ContextVar("file", default=None)


def naming_books(folder: Path, calendar: Calendar) -> AbstractContextManager[object]:
    """Let books be named, by paths from this folder. Otherwise no description opens a file."""
    return setting(_file, (folder, calendar))


def book_named(value: Any, where: str) -> Portfolio | None:
    """Return the book that ``"positions.csv"`` or ``{ book = "positions.csv" }`` names."""
    if isinstance(value, str) and folded(value).endswith(_SUFFIXES):
        value = {"book": value}
    keys = set(map(folded, value)) if isinstance(value, Mapping) else set()
    if "book" not in keys or "type" in keys or not (file := _file.get()):
        return None
    folder, calendar = file
    settings = read_keys(value, _KEYS, where)
    with located(where):
        path = folder / as_path("book", settings.pop("book")).expanduser()
        return read_book(path, calendar.today, day_count=calendar.day_count, **settings)
