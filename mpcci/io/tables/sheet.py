"""A table whose columns have roles, read one role at a time."""

import contextlib
import copy
import datetime
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import compress
from typing import Any, NoReturn, TypeVar

from mpcci import checks
from mpcci.errors import InputError, located, warn_accuracy
from mpcci.io.spelling import squeezed
from mpcci.io.tables.cells import date_readings, number_readings, tidy
from mpcci.io.tables.columns import Given, given_roles, nearest, roles_of
from mpcci.io.tables.conventions import conventions_in, date_fault, meanings, number_fault
from mpcci.io.tables.rows import Rows, read_rows, source_name
from mpcci.io.tables.words import meaning_of
from mpcci.io.text import printable
from mpcci.market.market_quote import in_brief

T = TypeVar("T")

# The endings of the roles that hold numbers.
_BARRIERS = ("barrier", "below", "above", "rebate")
_NUMERIC = ("quantity", "strike", "maturity", "multiplier", "bid", "ask", "close", *_BARRIERS)
_LIKENESS = 0.7  # enough to offer a column in place of one that is missing


@contextlib.contextmanager
def opened(
    source: Any, decimal: str | None, day_first: bool | None, columns: Any = None
) -> Iterator["Sheet"]:
    """Yield the table in a path, an open file or a DataFrame.

    Meanwhile errors name it, and at the end one warning gives its notes.
    """
    name, given = source_name(source), given_roles(columns)
    try:
        sheet = Sheet(read_rows(source, given), decimal, day_first, given)
        for heading in columns or ():
            if given[key := squeezed(str(heading))] and key not in map(squeezed, sheet.rows.names):
                remedy = f"no column has this heading; it has {sheet.headings()}"
                checks.reject("columns", heading, remedy)
        yield sheet
    except InputError as error:
        message = str(error) if name in str(error)[: len(name) + 12] else f"{name}: {error}"
        raise InputError(message) from error.__cause__
    if sheet.notes:
        warn_accuracy(printable(f"{name}: {'. Also, '.join(sheet.notes)}."))


class Sheet:
    """Each reader returns a list with an entry for each row, which is None for an empty cell.

    Where several columns share a role, as `type` and `right` can, they must agree.
    """

    def __init__(
        self, rows: Rows, decimal: str | None, day_first: bool | None, given: Given
    ) -> None:
        if decimal not in (None, ".", ","):
            checks.reject("decimal", decimal, 'give "." or ","')
        self.rows, self.decimal, self.given = rows, decimal, given
        self.day_first = None if day_first is None else checks.flag("day_first", day_first)
        firsts = [
            next((cell for row in rows.cells if (cell := tidy(row[column])) is not None), None)
            for column in range(len(rows.names))
        ]
        self.roles = roles_of(rows.names, firsts, given)
        self.notes: list[str] = []
        self._whole = rows  # rows that are left out still show how numbers and dates are written

    def __len__(self) -> int:
        return len(self.rows.cells)

    def keep(self, is_kept: Sequence[bool | None]) -> None:
        """Leave out the other rows."""
        cells, labels = (list(compress(c, is_kept)) for c in (self.rows.cells, self.rows.labels))
        self.rows = self.rows._replace(cells=cells, labels=labels)

    def part(self, is_kept: Sequence[bool]) -> "Sheet":
        """Return some of the rows, as a sheet that shares this one's roles and notes."""
        part = copy.copy(self)
        part.keep(is_kept)
        return part

    def assign(self, column: int, role: str) -> None:
        """Give a column a role, in place of any that it had."""
        for other, columns in list(self.roles.items()):
            if column in columns:
                columns.remove(column)
            if not columns:
                del self.roles[other]
        self.roles.setdefault(role, []).append(column)

    def unread(self) -> list[int]:
        """Return the columns that have no role, and that the caller has not said to ignore."""
        used = {column for columns in self.roles.values() for column in columns}
        names = enumerate(self.rows.names)
        return [k for k, name in names if k not in used and squeezed(name) not in self.given]

    def note(self, text: str) -> None:
        """Add a clause to the table's one warning."""
        if text not in self.notes:
            self.notes.append(text)

    def place(self, row: int) -> str:
        return f"row {self.rows.labels[row]}"

    def headings(self) -> str:
        return in_brief(repr(name[:40]) for name in self.rows.names)

    def ignoring(self, column: int) -> str:
        """Return the remedy for a column that means nothing after all."""
        return f'give columns={{"{self.rows.names[column][:60]}": "ignore"}}'

    def need(self, *roles: str, remedy: str) -> None:
        """Refuse a table that has none of these roles."""
        if not any(role in self.roles for role in roles):
            role, unread = roles[0], [self.rows.names[column] for column in self.unread()]
            near = nearest(role, unread, _LIKENESS)
            hint = f' Did you mean "{role}" for {near!r}?' if near else ""
            near = near or next((name for name in unread if role in squeezed(name)), "heading")
            raise InputError(
                f"it has no {role} column; {remedy}.{hint} It has {self.headings()}. If it is one "
                f'of these, say so, as in columns={{"{near[:60]}": "{role}"}}.'
            )

    def refuse(self, row: int, role: str | int, fault: str) -> NoReturn:
        """Raise an error about the cell in a role, or in a column given by position."""
        place = self.place(row)
        if not (columns := [role] if isinstance(role, int) else self.roles.get(role)):
            raise InputError(f"{place}: {fault}.")
        name = f"{place}, column {self.rows.names[columns[0]]!r}: the cell"
        if (cell := self.rows.cells[row][columns[0]]) is None or not str(cell).strip():
            raise InputError(f"{name} is empty: {fault}.")
        raise InputError(f"{name} holds {str(cell)[:60]!r}: {fault}.")

    def at(self, row: int) -> contextlib.AbstractContextManager[None]:
        """Have errors name a row."""
        return located(self.place(row))

    def texts(self, role: str) -> list[list[str | None]]:
        """Return each column in a role, as text. Here NA is a ticker, and not an empty cell."""
        return [
            [
                text or ("NA" if str(cells[column]).strip() == "NA" else None)
                for text, cells in zip(self.read(column, str), self.rows.cells, strict=True)
            ]
            for column in self.roles.get(role, [])
        ]

    def text(self, role: str) -> list[str | None]:
        """Return the first column in a role, as text."""
        return next(iter(self.texts(role)), [None] * len(self))

    def distinct(self, column: int) -> list[str]:
        """Return the different texts in a column."""
        return [text for text in dict.fromkeys(self.read(column, str)) if text]

    def words(self, role: str, remedy: str) -> list[str | None]:
        """Return what the words in a role stand for."""

        def meaning(cell: Any) -> str | None:
            if (word := meaning_of(role, cell)) is None:
                raise InputError(f"{remedy}, or say what the column is with columns=")
            return None if word == "any" else word

        return self._agreed(role, lambda column: self.read(column, meaning))

    def numbers(self, role: str) -> list[float | None]:
        return self._agreed(role, self._numbers)

    def dates(self, role: str, hints: Sequence[datetime.date | None]) -> list[datetime.date | None]:
        """Return dates. A hint, from an option's symbol, tells the order of day and month."""
        return self._agreed(role, lambda column: self.dates_in(column, hints))

    def read(self, column: int, parse: Callable[[Any], T]) -> list[T | None]:
        """Parse a column, once for each distinct text."""
        known: dict[Any, T | None] = {}
        values = []
        for row, cells in enumerate(self.rows.cells):
            key = cell if isinstance(cell := cells[column], str) else (type(cell), str(cell))
            if key not in known:
                try:
                    known[key] = None if (cell := tidy(cell)) is None else parse(cell)
                except InputError as error:
                    self.refuse(row, column, str(error))
            values.append(known[key])
        return values

    def _agreed(self, role: str, read: Callable[[int], list[T | None]]) -> list[T | None]:
        values: list[T | None] = [None] * len(self)
        for column in self.roles.get(role, []):
            for row, value in enumerate(read(column)):
                if values[row] is None:
                    values[row] = value
                elif value is not None and value != values[row]:
                    fault = f"another column gives the {role} as {values[row]}; remove one of them"
                    self.refuse(row, column, fault)
        return values

    def _numbers(self, column: int) -> list[float | None]:
        cells = self.read(column, number_readings)
        marks = {self.decimal} if self.decimal else conventions_in(cells)
        if not marks and any(readings and len(set(readings.values())) > 1 for readings in cells):
            marks = self._shown(column, number_readings) or self._marks_elsewhere
        values: list[float | None] = []
        for row, readings in enumerate(cells):
            if readings == {}:
                self.refuse(row, column, "this is not a number; give one")
            if readings and len(choices := meanings(readings, marks)) != 1:
                self.refuse(row, column, number_fault(readings))
            values.append(choices.pop() if readings else None)
        return values

    def _shown(self, column: int, parse: Callable[[Any], Mapping[Any, Any]]) -> set[Any]:
        """Return the conventions that a column shows, in the rows that were left out too."""
        texts = {cell for row in self._whole.cells if isinstance(cell := row[column], str)}
        return conventions_in([parse(text) for text in map(tidy, texts) if text])

    @functools.cached_property
    def _marks_elsewhere(self) -> set[str]:
        """The decimal marks that the file's other numbers show."""
        roles = [role for role in self.roles if role.endswith(_NUMERIC)]
        columns = [column for role in roles for column in self.roles[role]]
        # Between commas a decimal comma needs quotation marks, so with none it is a point.
        texts = (str(row[column]) for row in self._whole.cells for column in columns)
        if self.rows.separator in (",", None) and not any("," in text for text in texts):
            return {"."}
        return set().union(*(self._shown(column, number_readings) for column in columns))

    def dates_in(
        self, column: int, hints: Sequence[datetime.date | None]
    ) -> list[datetime.date | None]:
        cells = self.read(column, date_readings)
        orders = conventions_in(cells) if self.day_first is None else {self.day_first}
        orders = orders or self._shown(column, date_readings)
        values: list[datetime.date | None] = []
        for row, (readings, hint) in enumerate(zip(cells, hints, strict=True)):
            if readings == {}:
                remedy = "write it as 2027-03-19, or give years in a column named maturity"
                self.refuse(row, column, f"this is not a date; {remedy}")
            if readings and hint and hint in readings.values():
                readings = {True: hint, False: hint}
            if readings and len(choices := meanings(readings, orders)) != 1:
                self.refuse(row, column, date_fault(readings))
            values.append(choices.pop() if readings else None)
        return values
