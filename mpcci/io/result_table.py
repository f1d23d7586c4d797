"""A table of results, and its forms. In each of them a label stays plain text."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from mpcci import checks
from mpcci.io.latex import as_latex
from mpcci.io.text import PathLike, printable
from mpcci.io.writing import check_target, write_whole
from mpcci.results.display import as_html

# The measured columns, in the order shown, with their formats.
_FORMATS = {
    "level": "d",
    "intervals": "d",
    "steps": "d",
    "printed": ".8f",
    "price": ".8f",
    "difference": ".1e",
    "error_estimate": ".1e",
    "converged": "",
    "change": ".2e",
    "error": ".2e",
    "ratio": ".2f",
    "order": ".2f",
    "extrapolated": ".8f",
    "printed_low": ".4f",
    "printed_high": ".4f",
    "mc_low": ".4f",
    "mc_high": ".4f",
    "overlap": "",
    "seconds": ".3g",
    "warning": "",
    "failure": "",
}


class Table(Sequence[dict[str, Any]]):
    """A study's results: a sequence of rows, each a dict with every column.

    It prints in a terminal and shows in a notebook. ``table["price"]`` is a column, as a list.
    A cell with no value holds None.

    Attributes
    ----------
    columns : tuple of str
    swept : tuple of str
        The columns that hold swept parameters.
    """

    def __init__(self, rows: Sequence[dict[str, Any]], swept: tuple[str, ...] = ()) -> None:
        present = dict.fromkeys(name for row in rows for name in row)
        labels = [name for name in present if name not in _FORMATS]
        self.columns = (*labels, *(name for name in _FORMATS if name in present))
        self.swept = swept
        self._rows = [{name: row.get(name) for name in self.columns} for row in rows]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        return [row[index] for row in self._rows] if isinstance(index, str) else self._rows[index]

    def select(self, *columns: str) -> "Table":
        """Return a table of just these columns, in their usual order, to print or export."""
        for name in columns:
            if name not in self.columns:
                checks.reject("columns", name, f"pick from {', '.join(self.columns)}")
        rows = [{name: row[name] for name in self.columns if name in columns} for row in self._rows]
        return Table(rows, tuple(name for name in self.swept if name in columns))

    def records(self) -> list[dict[str, Any]]:
        """Return copies of the rows, as ``pandas.DataFrame`` takes them."""
        return [dict(row) for row in self._rows]

    def to_csv(self) -> str:
        """Return CSV with every digit. Text that could be a formula gets a leading apostrophe."""
        buffer = io.StringIO()
        lines = [self.columns, *(row.values() for row in self._rows)]
        csv.writer(buffer).writerows([map(_defused, line) for line in lines])
        return buffer.getvalue()

    def to_json(self) -> str:
        """Return a JSON list of the rows, with every digit."""
        rows = [{name: _finite(value) for name, value in row.items()} for row in self._rows]
        return json.dumps(rows, indent=2) + "\n"

    def to_markdown(self) -> str:
        """Return a Markdown table."""
        header, *body = self._cells(lambda text: re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", text))
        rule = ["---:" if self._is_number(name) else "---" for name in self.columns]
        return "".join(f"| {' | '.join(line)} |\n" for line in (header, rule, *body))

    def to_latex(self) -> str:
        """Return a LaTeX ``tabular``, which pdflatex compiles with no package."""
        cells = self._cells(as_latex)
        header, *body = (" & ".join(line) + r" \\" for line in cells)
        layout = "".join("r" if self._is_number(name) else "l" for name in self.columns)
        lines = [rf"\begin{{tabular}}{{{layout}}}", r"\hline", header, r"\hline", *body, r"\hline"]
        return "\n".join([*lines, r"\end{tabular}", ""])

    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the form that the path's ending names: .csv, .json, .md or .tex."""
        text = exporter(path, overwrite)(self)
        write_whole(path, overwrite, lambda draft: draft.write_bytes(text.encode(errors="replace")))

    def __repr__(self) -> str:
        lines = list(self._cells(str))
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        pads = [str.rjust if self._is_number(name) else str.ljust for name in self.columns]
        return "\n".join(
            "  ".join(
                pad(cell, n) for pad, cell, n in zip(pads, line, widths, strict=True)
            ).rstrip()
            for line in lines
        )

    def _repr_html_(self) -> str:
        return as_html(list(self._cells(str)))

    def _is_number(self, name: str) -> bool:
        return not any(isinstance(row[name], str) for row in self._rows)

    def _cells(self, escape: Callable[[str], str]) -> Iterator[list[str]]:
        yield [escape(printable(name)) for name in self.columns]
        for row in self._rows:
            yield [escape(_shown(name, value)) for name, value in row.items()]


def exporter(path: PathLike, overwrite: bool) -> Callable[[Table], str]:
    """Return the form for a path, having checked that the path can be written."""
    forms = {".csv": Table.to_csv, ".json": Table.to_json}
    forms |= {".md": Table.to_markdown, ".tex": Table.to_latex}
    if (ending := check_target(path, overwrite).suffix.lower()) not in forms:
        checks.reject("path", str(path), f"end it in one of {', '.join(forms)}")
    return forms[ending]


def _shown(name: str, value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str | bool):
        return printable(str(value))
    layout = _FORMATS.get(name, ".12g")
    return format(value, ".8e" if layout == ".8f" and 0 < abs(value) < 1e-3 else layout)


def _defused(value: Any) -> Any:
    is_formula = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
    return f"'{value}" if is_formula else value


def _finite(value: Any) -> Any:
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def size_column(rows: list[dict[str, Any]]) -> str | None:
    """Return the column that grows from level to level: the intervals, or else the steps."""
    for column in ("intervals", "steps"):
        sizes = [row[column] for row in rows]
        if sizes == sorted(set(sizes)):
            return column
    return None
