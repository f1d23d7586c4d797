"""True prices for any book on one price, under a range of volatility that depends on that price.

The dates, states and nodes are those of `states`, with a node on each of the skew's levels. Each
node takes the range at its own price.
"""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.yardsticks import states
from benchmarks.yardsticks.markets import Steps, before

# The doubt to aim for, in median payouts, and the most nodes times steps.
_AIM, _MOST_WORK = 2e-6, 3e6


class Skew(NamedTuple):
    levels: tuple
    values: tuple

    @property
    def envelope(self):
        return min(low for low, _ in self.values), max(high for _, high in self.values)

    def variances(self, prices):
        ends = np.transpose(self.values)
        return [np.interp(np.log(prices), np.log(self.levels), end) ** 2 for end in ends]


def solve(legs, market, spot, bound):
    """Return the `Truth`. The market's `vols` are a `Skew`, or `Steps` of them."""
    book = _Book(legs, market, spot, bound)
    return book.limit(_AIM * book.size, cheap_work=math.inf, most_work=_MOST_WORK)


class _Book(states.Book):
    def __init__(self, legs, market, spot, bound):
        self.skews = market.vols
        curve = self.skews if isinstance(self.skews, Steps) else Steps((math.inf,), (self.skews,))
        envelopes = Steps(curve.times, tuple(skew.envelope for skew in curve.values))
        corners = [level for skew in curve.values for level in skew.levels]
        super().__init__(legs, market._replace(vols=envelopes), spot, bound, kinks=corners)

    def tables(self, time, nodes):
        tables = super().tables(time, nodes).copy()
        tables[:, 0, 1:] = np.transpose(before(time, self.skews).variances(nodes))
        return tables
