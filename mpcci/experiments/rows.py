"""A study's rows, with a warning wherever a number in them could mislead."""

import itertools
from typing import Any

import numpy as np

from mpcci.case import Case
from mpcci.errors import warn_accuracy
from mpcci.experiments.convergence import Row, add_convergence, warning_about_order
from mpcci.experiments.lognormal import is_lognormal
from mpcci.experiments.outcome import Outcome
from mpcci.experiments.resuming import Entry
from mpcci.io.result_table import Table

# A warning quotes this many of the study's own warnings, and the table has them all.
_MOST_QUOTED = 3


def tabulate(
    entries: list[Entry],
    outcomes: dict[str, Outcome],
    *,
    levels: int,
    swept: tuple[str, ...],
    closed_form: bool,
    orders: bool,
) -> Table:
    """Return the table, and warn once about all that could mislead in it.

    Each run of `levels` entries refines one case. `closed_form` says that the reference is the
    lognormal model's, and `orders` that the observed orders will be shown.
    """
    rows = [_row(entry, outcomes[entry.key]) for entry in entries]
    warnings = _other_laws(entries, rows, closed_form)
    for start in range(0, len(rows), levels) if levels else ():
        add_convergence(rows[start : start + levels])
        places = range(start, start + levels)
        for is_priced, group in itertools.groupby(places, lambda place: "price" in rows[place]):
            run = list(group)
            if orders and is_priced:
                warning = warning_about_order([rows[k] for k in run], _kernel(entries[run[-1]]))
                warnings += [(rows[run[-1]], warning)] if warning else []
    for row, warning in warnings:
        row["warning"] = f"{row.get('warning', '')} {warning}".strip()
    if flagged := sum("warning" in row or "failure" in row for row in rows):
        quoted = list(dict.fromkeys(warning for _, warning in warnings))[:_MOST_QUOTED]
        count = f"{flagged} of {len(rows)} cases failed or warned; the table says why."
        warn_accuracy(" ".join([count, *quoted]))
    return Table(rows, swept)


def _row(entry: Entry, outcome: Outcome) -> Row:
    row = dict(entry.labels)
    if "level" in row and isinstance(entry.case, Case) and entry.case.pricer:
        pricer = entry.case.pricer
        row |= {"intervals": int(np.max(pricer.grid.intervals)), "steps": pricer.steps}
    row |= outcome
    if entry.reference is not None and "price" in row:
        row["error"] = row["price"] - entry.reference
    return row


def _kernel(entry: Entry) -> Any:
    return (entry.case.pricer or entry.case).kernel if isinstance(entry.case, Case) else None


def _other_laws(entries: list[Entry], rows: list[Row], closed_form: bool) -> list[tuple[Row, str]]:
    """Find the rows that set a kernel with a law of its own beside the lognormal model."""
    warnings = []
    known: dict[tuple[int, int], bool] = {}
    for entry, row in zip(entries, rows, strict=True):
        checks = ["The closed form"] if closed_form and "error" in row else []
        checks += ["Monte Carlo"] if "mc_low" in row else []
        if not checks or not isinstance(entry.case, Case) or (kernel := _kernel(entry)) is None:
            continue
        if (key := (id(kernel), entry.case.model.assets)) not in known:
            known[key] = is_lognormal(kernel, entry.case.model.assets)
        for check in () if known[key] else checks:
            warning = (
                f"{check} is for the lognormal model, and the kernel {type(kernel).__name__} moves "
                "the prices by another law, so the two need not agree. Give your own reference; "
                "or, if the kernel is meant to be lognormal, give its Weights a target."
            )
            warnings.append((row, warning))
    return warnings
