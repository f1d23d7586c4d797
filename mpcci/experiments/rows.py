"""A study's rows, and what a run of levels says about convergence."""

from typing import Any

import numpy as np

from mpcci.automatic.extrapolation import lean, observed_order
from mpcci.case import Case
from mpcci.errors import warn_accuracy
from mpcci.experiments.outcome import Outcome
from mpcci.experiments.resuming import Entry
from mpcci.io.table import Table, size_column


def tabulate(
    entries: list[Entry],
    outcomes: dict[str, Outcome],
    levels: tuple[int, ...] | None,
    swept: tuple[str, ...],
) -> Table:
    rows = [_row(entry, outcomes[entry.key]) for entry in entries]
    if levels:
        for start in range(0, len(rows), len(levels)):
            _add_convergence(rows[start : start + len(levels)])
    if doubtful := sum("warning" in row or "failure" in row for row in rows):
        warn_accuracy(f"{doubtful} of {len(rows)} cases failed or warned; the table says why.")
    return Table(rows, swept)


def _row(entry: Entry, outcome: Outcome) -> dict[str, Any]:
    row = dict(entry.labels)
    if "level" in row and isinstance(entry.case, Case) and entry.case.pricer:
        pricer = entry.case.pricer
        row |= {"intervals": int(np.max(pricer.grid.intervals)), "steps": pricer.steps}
    row |= outcome
    if entry.reference is not None and "price" in row:
        row["error"] = row["price"] - entry.reference
    return row


def _add_convergence(rows: list[dict[str, Any]]) -> None:
    """Add the change, ratio, observed order and extrapolated price to one run of levels.

    The ratio is of successive errors if there is a reference, and else of successive changes.
    """
    run: list[dict[str, Any]] = []
    for row in rows:
        run = [*run, row] if "price" in row else []
        if len(run) < 2:
            continue
        before, cells = run[-2], _cells(run[-3:])
        row["change"] = row["price"] - before["price"]
        measure = "error" if "error" in row else "change"
        if row[measure] and measure in before:
            row["ratio"] = before[measure] / row[measure]
        if order := observed_order(cells, [each["price"] for each in run[-3:]]):
            row["order"] = order
            row["extrapolated"] = row["price"] + lean(cells[-2], cells[-1], order) * row["change"]


def _cells(rows: list[dict[str, Any]]) -> list[float]:
    column = size_column(rows)
    return [1 / row[column] if column else 0.5 ** row["level"] for row in rows]
