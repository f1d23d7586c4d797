"""What a run of levels says about convergence, and whether to believe it."""

from typing import Any

from mpcci.automatic.error.extrapolation import observed_order, richardson_weight
from mpcci.io.result_table import size_column
from mpcci.kernels.kernel import Kernel
from mpcci.kernels.lattice import LatticeKernel

Row = dict[str, Any]

# Two orders that differ by less than this share of the larger are steady. Two errors of opposite
# sign show as a drift of 10% while they make the extrapolated price worse than the last one.
_STEADY = 0.05
# An order may move by this share if it moves towards a usual one, as it does on coarse grids.
_SETTLING = 0.2
# The orders of the library's parts. Three levels cannot confirm an order, but may agree with one.
_USUAL_ORDERS = (1, 2, 4)
# A change below this share of the price may be rounding, or the grid's truncation: it has no order.
_NEGLIGIBLE = 1e-9


def add_convergence(rows: list[Row]) -> None:
    """Add the change, ratio, observed order and Richardson extrapolation to one run of levels.

    The ratio is of successive errors if there is a reference, and else of successive changes.
    """
    run: list[Row] = []
    for row in rows:
        run = [*run, row] if "price" in row else []
        if len(run) < 2:
            continue
        before, cells = run[-2], _cells(run[-3:])
        row["change"] = row["price"] - before["price"]
        measure = "error" if "error" in row else "change"
        if row[measure] and measure in before:
            row["ratio"] = before[measure] / row[measure]
        if order := observed_order(cells, [earlier["price"] for earlier in run[-3:]]):
            row["order"] = order
            weight = richardson_weight(cells[-2], cells[-1], order)
            row["extrapolated"] = row["price"] + weight * row["change"]


def warning_about_order(rows: list[Row], kernel: Kernel | None) -> str | None:
    """Return why the last of these priced levels cannot be extrapolated, if it cannot."""
    if not any("order" in row for row in rows):
        return None
    before, last = rows[-2:]
    if abs(last["price"] - before["price"]) <= _NEGLIGIBLE * abs(last["price"]):
        return None
    is_mixed = isinstance(kernel, LatticeKernel) and _steps_lag(before, last)
    order, earlier = last.get("order"), before.get("order")
    if len(rows) == 3:
        if not is_mixed and _from_usual(last["order"]) <= _SETTLING:
            return None
        found = f"The order {order:.2f} rests on three levels and may not be steady"
    elif earlier and order and _is_steady(earlier, order, may_settle=not is_mixed):
        return None
    else:
        shown = ", then ".join(f"{seen:.2f}" if seen else "none" for seen in (earlier, order))
        found = f"The order is not steady ({shown})"
    remedy = (
        "LatticeKernel is second order in the spacing and first in the time step, so its steps "
        'must quadruple: use refine={"pricer.grid.intervals": 2, "pricer.steps": 4}.'
        if is_mixed
        else "Add a level, or use refine to vary the intervals and the steps one at a time."
    )
    return f"{found}, so do not trust the extrapolated price. {remedy}"


def _is_steady(earlier: float, later: float, may_settle: bool) -> bool:
    # On either side of a usual order, each may be as far from it as the two may be from each other.
    is_around = any(max(_gap(earlier, k), _gap(later, k)) <= _STEADY for k in _USUAL_ORDERS)
    if is_around and (may_settle or later < earlier):  # errors that cancel make it rise
        return True
    is_settling = may_settle and _from_usual(later) < min(_from_usual(earlier), _SETTLING)
    return _gap(earlier, later) <= (_SETTLING if is_settling else _STEADY)


def _from_usual(order: float) -> float:
    return min(_gap(order, usual) for usual in _USUAL_ORDERS)


def _gap(first: float, second: float) -> float:
    return abs(first - second) / max(first, second)


def _steps_lag(coarse: Row, fine: Row) -> bool:
    """Whether both grow, but the steps more slowly than the square of the intervals."""
    intervals, steps = (fine[name] / coarse[name] for name in ("intervals", "steps"))
    return bool(1 < steps < intervals**1.9)  # short of 2, since both are rounded


def _cells(rows: list[Row]) -> list[float]:
    column = size_column(rows)
    return [1 / row[column] if column else 0.5 ** row["level"] for row in rows]
