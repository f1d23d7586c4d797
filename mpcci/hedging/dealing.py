"""The terms on which the quoted options can be traded: their prices, and limits on positions."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci import checks
from mpcci.arrays import Array

Limit = float | tuple[float | None, float | None] | None
Limits = Limit | Sequence[Limit] | Array


class Dealing(NamedTuple):
    """For each quote: its prices, the range of its position, and the size of a natural one."""

    bids: Array
    asks: Array
    low: Array
    high: Array
    # The position that pays about as much as the contract does.
    unit: Array

    def cost(self, quantities: Array) -> float:
        """Return what the trades cost today."""
        return float(quantities @ np.where(quantities > 0, self.asks, self.bids))

    def misses(self, prices: Array) -> Array:
        """Return how far each price is above its ask, or, as a negative number, below its bid."""
        return prices - np.clip(prices, self.bids, self.asks)

    def widened(self, margins: Array) -> "Dealing":
        """Return the terms with so much more spread on each side."""
        return self._replace(bids=self.bids - margins, asks=self.asks + margins)


def ranges_of(limits: Any, count: int) -> tuple[Array, Array]:
    """Return the lowest and the highest position in each of so many quotes."""
    is_pair = checks.is_sequence(limits) and len(limits) == 2
    if is_pair and count == 2:  # it could be one for each quote
        first = checks.as_tuple(limits)[0]
        if any(map(checks.is_sequence, limits)):
            is_pair = False
        elif first in (None, 0):  # either a low end or a size, so only the brackets tell
            is_pair = isinstance(limits, tuple)
        else:
            is_pair = _end(first, 0) < 0
    if is_pair or not checks.is_sequence(limits):
        ranges = [_range(limits)] * count
    elif len(limits) == count:
        ranges = [_range(limit) for limit in checks.as_tuple(limits)]
    else:
        remedy = f"give one number, one pair (low, high), or one of either for each of the {count}"
        checks.reject("limits", limits, f"{remedy} quotes")
    low, high = np.array(ranges).reshape(count, 2).T
    return low, high


def _range(limit: Any) -> tuple[float, float]:
    if not checks.is_sequence(limit):
        if (size := _end(limit, math.inf)) < 0:
            checks.reject("limits", limit, "give the largest size of a position, or (low, high)")
        return -size, size
    if len(limit) != 2:
        checks.reject("limits", limit, "give a number or a pair (low, high) for each quote")
    low, high = map(_end, checks.as_tuple(limit), (-math.inf, math.inf))
    if not low <= 0 <= high:
        remedy = "a range must allow no trade, as (-5, 0) does; put a position held in the book"
        checks.reject("limits", limit, remedy)
    return low, high


def _end(value: Any, open_end: float) -> float:
    if isinstance(value, float) and math.isinf(value):
        return value
    return open_end if value is None else checks.finite("limits", value)
