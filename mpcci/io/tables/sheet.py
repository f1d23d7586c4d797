"""A table whose columns have roles, read one role at a time."""

import contextlib
import datetime
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NoReturn, TypeVar

from mpcci import checks
from mpcci.errors import InputError
from mpcci.io.spelling import squeezed
from mpcci.io.tables.cells import date_readings, number_readings, tidy
from mpcci.io.tables.columns import WORDS, nearest, roles_of
from mpcci.io.tables.rows import Rows, read_rows, source_name
from mpcci.market.market_quote import in_brief

T = TypeVar("T")

_NUMERIC = ("quantity", "strike", "maturity", "multiplier", "bid", "ask", "barrier", "rebate")
_LIKENESS = 0.7  # enough to offer a column in place of one that is missing


@contextlib.contextmanager
def opened(source: Any, decimal: str | None, day_first: bool | None) -> Iterator["Sheet"]:
    """Yield the table in a path, an open file or a DataFrame. Meanwhile errors name it."""
    if decimal not in (None, ".", ","):
        checks.reject("decimal", decimal, 'give "." or ","')
    day_first = None if day_first is None else checks.flag("day_first", day_first)
    name = source_name(source)
    try:
        yield Sheet(read_rows(source), decimal, day_first)
    except InputError as error:
        message = str(error) if name in str(error)[: len(name) + 12] else f"{name}: {error}"
        raise InputError(message) from error.__cause__


class Sheet:
    """Each reader returns a list with an entry for each row, which is None for an empty cell.

    Where several columns share a role, as `type` and `right` can, they must agree.
    """

    def __init__(self, rows: Rows, decimal: str | None, day_first: bool | None) -> None:
        self.rows, self.decimal, self.day_first = rows, decimal, day_first
        firsts = [
            next((cell for row in rows.cells if (cell := tidy(row[column])) is not None), None)
            for column in range(len(rows.names))
        ]
        self.roles = roles_of(rows.names, firsts)
        self._file_marks: set[str] | None = None

    def __len__(self) -> int:
        return len(self.rows.cells)

    def need(self, *roles: str, remedy: str) -> None:
        """Refuse a table that has none of these roles."""
        if not any(role in self.roles for role in roles):
            near = nearest(roles[0], self.rows.names, _LIKENESS)
            hint = f' Did you mean "{roles[0]}" for {near!r}?' if near else ""
            names = in_brief(repr(name[:40]) for name in self.rows.names)
            raise InputError(f"it has no {roles[0]} column; {remedy}.{hint} It has {names}.")

    def refuse(self, row: int, role: str | int, fault: str) -> NoReturn:
        """Raise an error about the cell in a role, or in a column given by position."""
        place = f"row {self.rows.labels[row]}"
        for column in [role] if isinstance(role, int) else self.roles.get(role, [])[:1]:
            name = f"{place}, column {self.rows.names[column]!r}: the cell"
            if (cell := self.rows.cells[row][column]) is None or not str(cell).strip():
                raise InputError(f"{name} is empty: {fault}.")
            raise InputError(f"{name} holds {str(cell)[:60]!r}: {fault}.")
        raise InputError(f"{place}: {fault}.")

    @contextlib.contextmanager
    def at(self, row: int) -> Iterator[None]:
        """Have errors name a row."""
        try:
            yield
        except InputError as error:
            raise InputError(f"row {self.rows.labels[row]}: {error}") from None

    def texts(self, role: str) -> list[list[str | None]]:
        """Return each column in a role, as text. Here NA is a ticker, and not an empty cell."""
        return [
            [
                text or ("NA" if str(cells[column]).strip() == "NA" else None)
                for text, cells in zip(self._read(column, str), self.rows.cells, strict=True)
            ]
            for column in self.roles.get(role, [])
        ]

    def words(self, role: str, remedy: str) -> list[str | None]:
        """Return what the words in a role stand for."""

        def meaning(cell: Any) -> str | None:
            if (word := WORDS[role].get(squeezed(str(cell)))) is None:
                raise InputError(remedy)
            return None if word == "any" else word

        return self._agreed(role, lambda column: self._read(column, meaning))

    def numbers(self, role: str) -> list[float | None]:
        return self._agreed(role, self._numbers)

    def dates(self, role: str, hints: Sequence[datetime.date | None]) -> list[datetime.date | None]:
        """Return dates. A hint, from an option's symbol, tells the order of day and month."""
        return self._agreed(role, lambda column: self._dates(column, hints))

    def _read(self, column: int, parse: Callable[[Any], T]) -> list[T | None]:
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
        readings = self._read(column, number_readings)
        marks = {self.decimal} if self.decimal else _conventions(readings)
        if not marks and any(each and len(set(each.values())) > 1 for each in readings):
            marks = self._marks_elsewhere()
        values: list[float | None] = []
        for row, each in enumerate(readings):
            if each == {}:
                self.refuse(row, column, "this is not a number; give one")
            if each and len(choices := _choices(each, marks)) != 1:
                fault = (
                    f"this is {each['.']:.12g} with a decimal point, and {each[',']:.12g} with a "
                    'decimal comma; give decimal="." or decimal=","'
                    if len(each) == 2
                    else "the other numbers do not have this decimal mark; write them all one way"
                )
                self.refuse(row, column, fault)
            values.append(choices.pop() if each else None)
        return values

    def _marks_elsewhere(self) -> set[str]:
        """Return the decimal marks that the file's other numbers show."""
        if self._file_marks is None:
            roles = [role for role in self.roles if role.endswith((*_NUMERIC, "below", "above"))]
            columns = [column for role in roles for column in self.roles[role]]
            readings = [each for c in columns for each in self._read(c, number_readings)]
            self._file_marks = _conventions(readings)
            # Between commas a decimal comma needs quotation marks, so with none it is a point.
            texts = (str(row[column]) for row in self.rows.cells for column in columns)
            if self.rows.separator in (",", None) and not any("," in text for text in texts):
                self._file_marks = {"."}
        return self._file_marks

    def _dates(
        self, column: int, hints: Sequence[datetime.date | None]
    ) -> list[datetime.date | None]:
        readings = self._read(column, date_readings)
        orders = _conventions(readings) if self.day_first is None else {self.day_first}
        values: list[datetime.date | None] = []
        for row, (each, hint) in enumerate(zip(readings, hints, strict=True)):
            if each == {}:
                remedy = "write it as 2027-03-19, or give years in a column named maturity"
                self.refuse(row, column, f"this is not a date; {remedy}")
            if each and hint and hint in each.values():
                each = {True: hint, False: hint}
            if each and len(choices := _choices(each, orders)) != 1:
                self.refuse(row, column, _date_fault(each))
            values.append(choices.pop() if each else None)
        return values


def _conventions(readings: Sequence[Mapping[Any, Any] | None]) -> set[Any]:
    """Return the conventions of those cells that can be read in only one way."""
    return {next(iter(each)) for each in readings if each and len(each) == 1}


def _choices(readings: Mapping[Any, Hashable], conventions: set[Any]) -> set[Any]:
    """Return what a cell may mean. Where a column mixes conventions, each must give the same."""
    if not conventions:
        return set(readings.values())
    if not conventions <= readings.keys():
        return set()
    return {readings[convention] for convention in conventions}


def _date_fault(readings: Mapping[Any, datetime.date]) -> str:
    if len(dates := sorted(set(readings.values()))) == 1:
        return "the other dates have the day and month the other way round; write them all one way"
    either = " or ".join(f"{date.day} {date:%B %Y}" for date in dates)
    return (
        f"this is ambiguous, and could be {either}; give day_first=True or day_first=False, or "
        "write the dates as year-month-day, as in 2027-03-19"
    )
