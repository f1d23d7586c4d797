"""What a run of levels says about convergence."""

from typing import Any

from mpcci.automatic.extrapolation import lean, observed_order


def convergence_columns(rows: list[dict[str, Any]]) -> None:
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


def size_column(rows: list[dict[str, Any]]) -> str | None:
    """Return the column that grows from level to level: the intervals, or else the steps."""
    for column in ("intervals", "steps"):
        sizes = [row[column] for row in rows]
        if sizes == sorted(set(sizes)):
            return column
    return None


def _cells(rows: list[dict[str, Any]]) -> list[float]:
    column = size_column(rows)
    return [1 / row[column] if column else 0.5 ** row["level"] for row in rows]
