"""True prices for any book on one price, under a range of volatility that depends on that price.

The dates, states and nodes are those of `states`, with a node on each of the skew's levels. Each
node takes the range at its own price.
"""

import itertools
import math
from typing import NamedTuple

import numba
import numpy as np

from benchmarks.yardsticks import policy, states
from benchmarks.yardsticks.limits import richardson
from benchmarks.yardsticks.markets import Steps, before

# The doubt to aim for and the least to admit, in median payouts, and the most nodes times steps.
_AIM, _LEAST_DOUBT, _MOST_WORK = 2e-6, 1e-7, 3e6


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
    book, prices = _Book(legs, market, spot, bound), []
    for power in itertools.count():
        price, work = book.on_grid(2**power)
        prices.append(price)
        if len(prices) >= 3:
            truth = richardson(*prices[-3:])
            if truth.doubt <= _AIM * book.size or work > _MOST_WORK:
                return truth._replace(doubt=max(truth.doubt, _LEAST_DOUBT * float(book.size)))


class _Book(states.Book):
    def __init__(self, legs, market, spot, bound):
        self.skews = market.vols
        curve = self.skews if isinstance(self.skews, Steps) else Steps((math.inf,), (self.skews,))
        envelopes = Steps(curve.times, tuple(skew.envelope for skew in curve.values))
        corners = [level for skew in curve.values for level in skew.levels]
        super().__init__(legs, market._replace(vols=envelopes), spot, bound, kinks=corners)

    def _march(self, values, nodes, end, times):
        rate, ((carry, _, _),) = self.market.at(end)
        terms = policy.spacing(nodes), carry, *before(end, self.skews).variances(nodes), self.sign
        links = [leg.links(end, nodes) for leg in self.legs]
        # Each end of a surface goes on as the straight line that it starts as.
        ends, inner, older = [0, -1], [1, -2], values.copy()
        linear = (values[..., ends] - values[..., inner]) / (1 - nodes[inner] / nodes[ends])
        constant = values[..., ends] - linear
        for k in range(1, len(times)):
            time, dt = times[k], times[k] - times[k - 1]
            w = dt / (times[k - 1] - times[k - 2]) if k > 4 else 0.0
            known, older = (1 + w) * values - w * w / (1 + w) * older, values.copy()
            lead = (1 + 2 * w) / (1 + w) + rate * dt
            edges = math.exp(-rate * time) * (constant + linear * math.exp(carry * time))
            for state in self._states(end):
                (floor, cap), row = states._obstacles(values, state, links), values[state]
                row[ends] = np.minimum(np.maximum(edges[state], floor[ends]), cap[ends])
                _step(row, known[state], lead, dt, *terms, floor, cap, 1e-10 * self.size)


@numba.njit(cache=True, error_model="numpy")
def _step(values, known, lead, dt, gaps, carry, least, most, sign, floor, cap, precision):
    """As `policy.step`, with one drift, and the least and most variance of each node."""
    n = len(values)
    ahead, solved = np.zeros(n), np.zeros(n)
    for turn in range(2 * n):
        for i in range(1, n - 1):
            left, right, down, up = gaps[i - 1, 0], gaps[i - 1, 1], gaps[i - 1, 2], gaps[i - 1, 3]
            fall, rise = values[i - 1] - values[i], values[i + 1] - values[i]
            variance = most[i] if sign * (down * fall + up * rise) > 0 else least[i]
            variance = max(variance, carry * right, -carry * left)
            a, c = dt * down * (variance - carry * right), dt * up * (variance + carry * left)
            b, residual = lead + a + c, known[i] - lead * values[i] + a * fall + c * rise
            if residual < b * (floor[i] - values[i]) or floor[i] == cap[i]:
                ahead[i], solved[i] = 0.0, floor[i] - values[i]
            elif residual > b * (cap[i] - values[i]):
                ahead[i], solved[i] = 0.0, cap[i] - values[i]
            else:
                pivot = 1 / (b - a * ahead[i - 1])
                ahead[i], solved[i] = c * pivot, (residual + a * solved[i - 1]) * pivot
        correction, settled = 0.0, True
        for i in range(n - 2, 0, -1):
            correction = solved[i] + ahead[i] * correction + 1e-100
            values[i] += correction if turn < n else correction / 2
            settled &= abs(correction) <= precision * max(1.0, turn / 100) + 1e-11 * abs(values[i])
        if settled:
            return
    raise ArithmeticError("policy iteration did not settle")
