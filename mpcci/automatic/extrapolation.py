"""From a sequence of ever finer results to their limit, with an estimate of its error."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array

# Set on the coverage benchmark's kinds of problem, with other seeds than its own.
_SAFETY = 1.25
_SLOWEST_DECAY = 0.85


class Limit(NamedTuple):
    """The limit is the last result plus `lean` times its change from the one before."""

    lean: float
    error: float


def lean(cells: Sequence[float], order: float) -> float:
    return 1 / ((cells[-2] / cells[-1]) ** order - 1)


def observed_order(cells: Sequence[float], prices: Sequence[float]) -> float | None:
    """Return the order that the last three results fit, if they close in from one side."""
    if len(prices) < 3 or (prices[-1] - prices[-2]) * (prices[-2] - prices[-3]) <= 0:
        return None
    orders = np.linspace(0.05, 12, 240)
    coarse, middle, fine = (np.power(cell / cells[-1], orders) for cell in cells[-3:])
    ratio = (prices[-2] - prices[-3]) / (prices[-1] - prices[-2])
    order = np.interp(ratio, (coarse - middle) / (middle - fine), orders, math.nan, math.nan)
    return None if math.isnan(order) else float(order)


def limit(cells: Sequence[float], results: Array, orders: Sequence[int]) -> Limit:
    """Extrapolate at whichever order the results bear out best, or not at all.

    `results` has a row for each level. Its first column is at the spot, and the others are near
    it, where two levels are unlikely to agree by the same accident.
    """
    if len(cells) < 3:
        # Too few to see an order: the result may be wrong by about its size, or by its change.
        change = results[-1] - (results[-2] if len(cells) == 2 else 0)
        return Limit(0.0, 2 * float(np.abs(change).max()))
    plain = Limit(0.0, 3 * _remaining(cells, results, 0))
    candidates = [plain]
    for order in orders:
        leans = np.array([[lean(cells[: k + 1], order)] for k in range(1, len(cells))])
        extrapolated = results[1:] + leans * np.diff(results, axis=0)
        candidates.append(Limit(float(leans[-1, 0]), _remaining(cells, extrapolated, order)))
    return min(candidates, key=lambda candidate: candidate.error)


def _remaining(cells: Sequence[float], results: Array, order: int) -> float:
    """Return how far the last result may be from the limit, if errors up to `order` are gone."""
    changes = np.diff(results, axis=0)
    last = float(np.abs(changes[-1]).max())
    if len(changes) == 1:
        return 2 * _SAFETY * last
    # The last change can be small by luck, so also ask what the one before would have become.
    expected = float(np.abs(changes[-2]).max()) * (cells[-1] / cells[-2]) ** (order + 2)
    decay = changes[-1, 0] / changes[-2, 0] if changes[-2, 0] else 0.0
    decay = min(max(decay, 0.0), _SLOWEST_DECAY)
    return _SAFETY * max(last, expected, abs(changes[-1, 0]) * decay / (1 - decay))
