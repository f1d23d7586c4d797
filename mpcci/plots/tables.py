"""Pictures of a study's `Table`."""

import itertools
from typing import Any

import numpy as np

from mpcci import checks
from mpcci.errors import InputError
from mpcci.extras import require
from mpcci.io.result_table import Table, size_column
from mpcci.plots.canvas import BOUND_COLOURS, axes_for, plain

Rows = list[dict[str, Any]]
Line = tuple[str, Rows, dict[str, str]]

_MOST_ENTRIES_INSIDE, _MOST_LEGEND_ENTRIES = 4, 12
# Neither blue nor orange, which would be taken for a bound.
_COLOURS = ("#00875f", "#7b3fa0", "#c9a100", "#333333", "#e377c2", "#8c564b", "#8bc34a", "#999999")
_MARKERS, _DASHES = "os^Dv*P", ("-", "--", "-.", ":")


def convergence(table: Table, ax: Any = None) -> Any:
    """Draw the error against the grid's size on log axes, with each line's fitted order.

    Without a reference, the change from the level before stands in for the error.
    """
    measure = _measure(table, ("error", "change"), "levels")
    if "level" not in table.columns:
        raise InputError("This table has no levels to converge over; give the study levels.")
    ax = axes_for(ax, xscale="log", yscale="log", ylabel=f"absolute {measure}", title="Convergence")
    ticks = set()
    for name, rows, style in _lines(table, table.swept, measure):
        column = size_column(rows)
        sizes = [row[column] if column else 2 ** row["level"] for row in rows]
        errors = np.abs([row[measure] for row in rows])
        if len(rows) > 1:
            order = -np.polyfit(np.log(sizes), np.log(errors), 1)[0]
            name = f"{name}{': ' if name else ''}order {order:.2f}"
        ax.plot(sizes, errors, label=name, **style)
        ax.set_xlabel(column or "refinement")
        ticks |= set(sizes)
    ax.set_xticks(sorted(ticks), labels=[str(size) for size in sorted(ticks)])
    ax.set_xticks([], minor=True)
    return _with_legend(ax)


def error_against_time(table: Table, ax: Any = None) -> Any:
    """Draw the error against the seconds taken, on log axes: a line for each run of levels.

    In a study without levels, a line runs over the last swept parameter.
    """
    measure = _measure(table, ("error", "change", "error_estimate"), "a reference or levels")
    ax = axes_for(ax, xscale="log", yscale="log", xlabel="seconds", title="Error against time")
    ax.set_ylabel(f"absolute {measure.replace('_', ' ')}")
    apart = table.swept if "level" in table.columns else table.swept[:-1]
    for name, rows, style in _lines(table, apart, measure):
        ax.plot([r["seconds"] for r in rows], [abs(r[measure]) for r in rows], label=name, **style)
    # Plain numbers at 1, 2 and 5 fit whether the times span a factor of two or of a thousand.
    ticker = require("matplotlib.ticker", "plot")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    return _with_legend(ax)


def sweep(table: Table, ax: Any = None, *, x: str | None = None, y: str = "price") -> Any:
    """Draw a column against the swept parameter `x`, by default the one with the most values."""
    if not checks.instance("table", table, Table, "the result of Study.run").swept:
        raise InputError(
            "This table has no swept parameter to draw against; give the study a sweep."
        )
    x = x or max(table.swept, key=lambda name: len({row[name] for row in table}))
    for name, column in (("x", x), ("y", y)):
        if column not in table.columns:
            checks.reject(name, column, f"give one of the columns {', '.join(table.columns)}")
    ax = axes_for(ax, xlabel=plain(x), ylabel=plain(y), title="Sweep")
    others = [name for name in (*table.swept, "level") if name != x and name in table.columns]
    is_number = all(isinstance(row[x], int | float) for row in table)
    for name, rows, style in _lines(table, others, y, keep_zeros=True):
        rows = sorted(rows, key=lambda row: row[x]) if is_number else rows
        along = [row[x] if is_number else plain(row[x]) for row in rows]
        style |= {} if is_number else {"linestyle": ":"}
        ax.plot(along, [row[y] for row in rows], label=name, **style)
    return _with_legend(ax)


def _measure(table: Table, columns: tuple[str, ...], needed: str) -> str:
    checks.instance("table", table, Table, "the result of Study.run")
    for column in columns:
        if column in table.columns:
            return column
    raise InputError(f"This table has no errors to draw; give the study {needed}.")


def _lines(table: Table, apart: Any, column: str, keep_zeros: bool = False) -> list[Line]:
    """Group the rows that have a value in `column` by the parameters that tell lines apart."""
    lines: dict[str, Rows] = {}
    for row in table:
        if row[column] or (keep_zeros and row[column] is not None):
            parts = (
                plain(row[name])
                if isinstance(row[name], str) and not row[name].startswith("(")
                else f"{plain(name.rpartition('.')[2])} {plain(row[name])}"
                for name in apart
            )
            lines.setdefault(", ".join(parts), []).append(row)
    if "bound" not in apart:
        styles = ({"marker": m, "color": c} for m in itertools.cycle(_MARKERS) for c in _COLOURS)
        return [(*line, style) for line, style in zip(lines.items(), styles, strict=False)]
    # The colour tells the bound, so the marker and the dashes tell the rest.
    variants: dict[str, int] = {}
    styled = []
    for name, rows in lines.items():
        rest = repr([rows[0][column] for column in apart if column != "bound"])
        number = variants.setdefault(rest, len(variants))
        style = {
            "color": BOUND_COLOURS.get(rows[0]["bound"], "grey"),
            "marker": _MARKERS[number % len(_MARKERS)],
            "linestyle": _DASHES[number % len(_DASHES)],
        }
        styled.append((name, rows, style))
    return styled


def _with_legend(ax: Any) -> Any:
    entries = len(ax.get_legend_handles_labels()[1])
    if 0 < entries <= _MOST_ENTRIES_INSIDE:
        ax.legend()
    elif 0 < entries <= _MOST_LEGEND_ENTRIES:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), fontsize="small", frameon=False)
    return ax
