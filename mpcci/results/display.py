"""Rows of text as a table, for a terminal and for a notebook. The first row is the header."""

from collections.abc import Sequence
from typing import Any

import numpy as np

Rows = Sequence[Sequence[str]]

_MOST_ROWS = 60


def numbers(value: Any) -> str:
    """Return a Greek, or nested lists of them, to four digits."""
    if np.ndim(value) == 0:
        return f"{value:.4g}"
    return f"[{', '.join(map(numbers, value))}]"


def as_text(rows: Rows) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def as_html(rows: Rows) -> str:
    from html import escape

    lines = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
    )
    # The classes keep a notebook from reading dollar signs as mathematics.
    start = '<table class="tex2jax_ignore mathjax_ignore">'
    return start + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def rows_of(columns: dict[str, Any]) -> Rows:
    """Return columns of numbers as rows, with the middle left out if there are many."""
    count, half = len(next(iter(columns.values()))), _MOST_ROWS // 2
    shown = range(count) if count <= _MOST_ROWS else [*range(half), -1, *range(count - half, count)]
    # Greeks are known to fewer digits than spots and prices.
    digits = [
        4 if any(greek in name for greek in ("delta", "gamma", "theta")) else 7 for name in columns
    ]
    cells = list(zip(columns.values(), digits, strict=True))
    return [
        list(columns),
        *([f"{c[k]:.{d}g}" if k >= 0 else "..." for c, d in cells] for k in shown),
    ]
