"""Finding the header and the rows in a CSV file or a DataFrame."""

import csv
import io
import itertools
import re
from collections.abc import Callable
from typing import IO, Any, NamedTuple, Protocol

import numpy as np

from mpcci import checks
from mpcci.errors import InputError
from mpcci.io.tables.cells import number_readings, tidy
from mpcci.io.tables.columns import Given, count_known
from mpcci.io.text import PathLike, as_path, decoded, printable, read_bytes

MOST_BYTES = 50_000_000
MOST_ROWS = 500_000
MOST_COLUMNS = 1_000
MOST_TITLE_LINES = 100

_SEPARATORS = ",;\t|"
_LONGEST_HEADER = 20_000  # characters
_PACKED = ("PK\x03\x04", "\x1f", "ÐÏ\x11", "PAR1")  # zip and xlsx, gzip, xls, parquet
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
_REMARK = re.compile(r"```\w*|# .*")


class DataFrame(Protocol):
    """What a pandas DataFrame is known by, since pandas need not be installed."""

    @property
    def iloc(self) -> Any: ...


Source = PathLike | IO[str] | IO[bytes] | DataFrame


class Rows(NamedTuple):
    """A table's cells as they were written."""

    names: list[str]
    cells: list[list[Any]]  # by row, each as long as `names`
    labels: list[Any]  # each row's number in a spreadsheet, or its label in a DataFrame
    titles: list[str]  # the lines above the header
    separator: str | None


def source_name(source: Any) -> str:
    """Return what to call a source in a message."""
    if hasattr(source, "iloc"):
        return "the DataFrame"
    if hasattr(source, "read"):
        name = getattr(source, "name", None)
        return printable(name) if isinstance(name, str) else "the file"
    if isinstance(source, str) and "\n" in source:
        checks.reject("source", source, "this is a file's text; give io.StringIO(text), or a path")
    return printable(str(as_path("source", source)))


def read_rows(source: Any, given: Given) -> Rows:
    """Return the table in a path, an open file or a DataFrame, less its empty rows."""
    if hasattr(source, "iloc"):
        return _from_frame(source)
    return split_rows(_text_of(source), lambda lines: _find_header(lines, given))


def split_rows(
    text: str, find_header: Callable[[list[str]], tuple[int, str]], pads: bool = True
) -> Rows:
    """Return the table in a text. `find_header` picks its first line and its separator.

    With `pads`, a row may leave off its last cells.
    """
    if text.startswith(_PACKED):
        raise InputError("this is a workbook or a packed file; save it as CSV.")
    _check_size(text.count("\n") - MOST_TITLE_LINES - 1, 0)
    lines = io.StringIO(text)
    top = list(itertools.islice(lines, MOST_TITLE_LINES + 1))
    start, separator = find_header(top)
    below = itertools.chain(top[start:], lines)
    reader = csv.reader(below, delimiter=separator, skipinitialspace=True, strict=True)
    names: list[str] = []
    cells, labels, label = [], [], start
    try:
        for label, row in enumerate(reader, start=start + 1):
            if not names:
                names = row
            elif "".join(row).strip(" \t\xa0\x00\x1a") and row != names and not _is_remark(row):
                cells.append(row)
                labels.append(label)
    except csv.Error as error:
        remedy = "check its quotation marks"
        raise InputError(f"row {label + 1} cannot be split ({error}); {remedy}.") from None
    _check_size(len(cells), len(names))
    if _ends_with_total(cells):
        del cells[-1], labels[-1]
    _even_out(cells, labels, len(names), separator, pads)
    return Rows([name.strip() for name in names], cells, labels, top[:start], separator)


def split_line(line: str, separator: str) -> list[str]:
    """Return the cells of a line that may be the header."""
    return next(csv.reader([line[:_LONGEST_HEADER]], delimiter=separator, skipinitialspace=True))


def _text_of(source: Any) -> str:
    if not hasattr(source, "read"):
        return decoded(read_bytes(as_path("source", source), MOST_BYTES), any_code_page=True)
    try:
        content = source.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f'it cannot be read ({error}); open it with mode "rb".') from error
    if len(content) > MOST_BYTES:
        raise InputError(f"it is over the limit of {MOST_BYTES:,} bytes; is it the right file?")
    if isinstance(content, str):
        content = content.removeprefix("ï»¿").encode(errors="replace")  # a misread byte-order mark
    return decoded(content, any_code_page=True)


def _check_size(rows: int, columns: int) -> None:
    if rows > MOST_ROWS or columns > MOST_COLUMNS:
        raise InputError(
            f"it is over the limit of {MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns; "
            "keep only those that you need."
        )


def _find_header(lines: list[str], given: Given) -> tuple[int, str]:
    """Return the line and the separator that give the most names of columns."""
    best, found = 1, None
    for index, line in enumerate(lines):
        for separator in _SEPARATORS:
            if separator not in line[:_LONGEST_HEADER]:
                continue
            if (known := count_known(split_line(line, separator), given)) > best:
                best, found = known, (index, separator)
    if found:
        return found
    if not "".join(lines).strip():
        raise InputError("it is empty; export it again.")
    raise InputError(
        f"none of its first {MOST_TITLE_LINES} lines is a header; add one that names the columns, "
        "such as type, strike and expiry, with commas, semicolons or tabs between them. If it "
        'has other headings, say what they mean, as in columns={"Basispreis": "strike"}.'
    )


def _is_remark(row: list[str]) -> bool:
    return len(row) == 1 and bool(_REMARK.fullmatch(row[0].strip()))


def _ends_with_total(cells: list[list[Any]]) -> bool:
    """Whether the last row holds only the word Total and sums. A ticker would be in others too."""
    last = [text for cell in cells[-1] if (text := tidy(cell))] if len(cells) > 1 else []
    words = [text for text in last if not number_readings(text)]
    is_total = len(words) == 1 and bool(_TOTAL.fullmatch(words[0]))
    return is_total and not any(words[0] in row for row in cells[:-1])


def _even_out(
    cells: list[list[Any]], labels: list[Any], width: int, separator: str, pads: bool
) -> None:
    """Give every row the header's width. A longer row has had its cells pushed along."""
    shortest = max(min(map(len, cells), default=0), width)
    for row, label in zip(cells, labels, strict=True):
        if len(row) > shortest or "".join(row[width:]).strip():
            raise InputError(
                f"row {label} has {len(row)} cells, and the header has {width}; put quotation "
                f"marks around any cell that holds a {separator!r}, or remove the extra cells."
            )
        if len(row) < width and not pads:
            raise InputError(f"row {label} has {len(row)} cells and the first {width}; mend it.")
        row[width:] = []
        row += [""] * (width - len(row))


def _from_frame(frame: Any) -> Rows:
    if not hasattr(frame, "columns"):
        raise InputError("this is a Series; give a DataFrame, with a column for each field.")
    _check_size(*frame.shape)
    labels = list(frame.index)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    for column, kind in enumerate(frame.dtypes):
        if str(kind).lower() == "float32":  # or 12.3 would be 12.30000019
            for row in rows:
                row[column] = row[column] and float(str(np.float32(row[column])))
    kept = [k for k, row in enumerate(rows) if any(tidy(cell) is not None for cell in row)]
    return Rows(names, [rows[k] for k in kept], [labels[k] for k in kept], [], None)
