"""From a sequence of ever finer results to their limit, with an estimate of its error."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array

# Two changes can be alike by chance, which says less than three.
_SLOWEST_DECAY, _CHANCE_DECAY = 0.85, 0.7
# An observed order below this is taken for first order, where second was expected.
_FIRST_ORDER_BELOW = 1.4


class Law(NamedTuple):
    """How a scheme's results converge.

    `orders` holds the expected order in the spacing, and perhaps a lower one to fall back on.
    Each level is extrapolated with the one `back` levels before it. `safety` multiplies the
    estimate; it was set on the coverage benchmark's kinds of problem, with other seeds.
    """

    orders: tuple[int, ...]
    safety: float
    back: int = 1


class Limit(NamedTuple):
    """The limit is the last result plus `lean` times its change from `back` levels before."""

    lean: float
    back: int
    error: float


def lean(coarse: float, fine: float, order: float) -> float:
    return 1 / ((coarse / fine) ** order - 1)


def observed_order(cells: Sequence[float], prices: Sequence[float]) -> float | None:
    """Return the order that the last three results fit, if they close in from one side."""
    if len(prices) < 3 or (prices[-1] - prices[-2]) * (prices[-2] - prices[-3]) <= 0:
        return None
    orders = np.linspace(0.05, 12, 240)
    coarse, middle, fine = (np.power(cell / cells[-1], orders) for cell in cells[-3:])
    ratio = (prices[-2] - prices[-3]) / (prices[-1] - prices[-2])
    order = np.interp(ratio, (coarse - middle) / (middle - fine), orders, math.nan, math.nan)
    return None if math.isnan(order) else float(order)


def limit(cells: Sequence[float], results: Array, law: Law) -> Limit:
    """Extrapolate at the order that the results bear out.

    `results` has a row for each level. Its first column is at the spot, and the others are near
    it, where two levels are unlikely to agree by the same accident.
    """
    if len(cells) < 3:
        return Limit(0.0, 0, math.inf)
    order = observed_order(cells, results[:, 0].tolist())
    orders = law.orders if order and order < _FIRST_ORDER_BELOW else law.orders[:1]
    return min((_at_order(cells, results, law, p) for p in orders), key=lambda found: found.error)


def _at_order(cells: Sequence[float], results: Array, law: Law, order: int) -> Limit:
    partners = [max(level - law.back, 0) for level in range(1, len(cells))]
    leans = [lean(cells[k], cell, order) for k, cell in zip(partners, cells[1:], strict=True)]
    corrections = np.array(leans)[:, None] * (results[1:] - results[partners])
    changes = np.diff(results[1:] + corrections, axis=0)
    sizes = np.abs(changes).max(axis=1)
    # The last change can be small by luck. So also ask what the others among the last five levels
    # would have become by now, and how large the next term may be beside the one removed.
    recent = range(1, min(len(sizes), 4 - law.back) + 1)
    signs = [sizes[-k] * (cells[-1] / cells[-k]) ** (order + 2) for k in recent]
    signs.append(np.abs(corrections[-1]).max() * cells[-1])
    if len(changes) == 1:
        signs.append(2 * sizes[-1])
    elif changes[-1, 0] * changes[-2, 0] > 0:
        # Changes of one sign add up, the more so the more slowly they fall.
        steady = abs(np.sign(changes[-3:, 0]).sum()) == 3
        decay = min(changes[-1, 0] / changes[-2, 0], _SLOWEST_DECAY if steady else _CHANCE_DECAY)
        signs.append(abs(changes[-1, 0]) * decay / (1 - decay))
    return Limit(leans[-1], len(cells) - 1 - partners[-1], law.safety * float(max(signs)))


def line(cells: Sequence[float], cell: float) -> Array:
    """Return the weights that carry the last two results along a straight line to `cell`."""
    weights = np.zeros(len(cells))
    weights[-1] = 1.0
    if len(cells) > 1:
        weights[-2:] += np.array([-1, 1]) * (cells[-1] - cell) / (cells[-2] - cells[-1])
    return weights


def line_error(cells: Sequence[float], results: Array, cell: float) -> float:
    """Return how far that line may be off: as far as it reaches past the last result."""
    now = line(cells, cell) @ results
    if len(cells) == 1:
        return 2 * float(np.abs(now).max())
    # In case the last two agree by luck, also see how far the last level moved the line.
    moved = now - line(cells[:-1], cell) @ results[:-1]
    return float(np.maximum(np.abs(now - results[-1]), np.abs(moved) / 3).max())
