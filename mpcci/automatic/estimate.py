"""The best price from the solves made so far, and its error.

The price is a sum of series. The one at depth 0 is the price with the fewest controls. Each
deeper one is the *gain* from a denser set of controls, or from longer moves. A gain is small and
close to linear in the spacing, so coarse grids measure it, and a line carries it to the fine ones.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.automatic import extrapolation
from mpcci.automatic.ladder import Ladder


class Estimate(NamedTuple):
    """An extrapolated price, and the parts of its error."""

    price: float
    # The weight of each solve, by level and depth.
    weights: dict[tuple[int, int], float]
    # The error of each depth's series, and under the next depth that of stopping there.
    errors: dict[int, float]
    # What no refinement removes: the truncated domain, and rounding.
    floor: float

    @property
    def error(self) -> float:
        # Each part has its own margin, and they are unrelated, so they add as squares.
        return math.hypot(*self.errors.values()) + self.floor


def estimate(ladder: Ladder, levels: Sequence[Sequence[int]]) -> Estimate:
    """Combine the solves at these levels of each depth."""
    scheme, last = ladder.scheme, levels[0][-1]
    cells = [[scheme.cell(level) for level in own] for own in levels]
    gains = {
        depth: np.array(
            [np.subtract(ladder[k, depth].prices, ladder[k, depth - 1].prices) for k in own]
        )
        for depth, own in enumerate(levels)
        if depth
    }
    results = [ladder[level, 0].prices for level in levels[0]]
    for depth, gain in gains.items():
        lines = np.array([extrapolation.line(cells[depth], cell) for cell in cells[0]])
        results = (lines @ gain + results).tolist()
    limit = extrapolation.limit(cells[0], results, scheme.convergence)
    # The gains were extrapolated along with the prices, which takes their lines to this spacing.
    cell = sum(weight * cells[0][level] for level, weight in limit.weights.items())
    weights = defaultdict(float, {(level, 0): weight for level, weight in limit.weights.items()})
    # Variance that the kernel had to add extrapolates away only if it falls steadily.
    bias = abs(sum(weight * ladder[key].kernel_bias for key, weight in weights.items()))
    hidden = scheme.hidden_in_features(last) + scheme.hidden_in_layers(last)
    errors = {0: limit.error + bias + hidden}
    for depth, gain in gains.items():
        errors[depth] = extrapolation.line_error(cells[depth], gain, cell)
        for level, weight in zip(
            levels[depth], extrapolation.line(cells[depth], cell).tolist(), strict=True
        ):
            weights[level, depth] += weight
            weights[level, depth - 1] -= weight
    if len(gains) > 1:
        before, latest = (float(np.abs(gains[len(gains) - k][-1]).max()) for k in (1, 0))
        errors[len(levels)] = max(latest, before * scheme.depth_decay**2) * scheme.depth_decay
    price = sum(weight * ladder[key].prices[0] for key, weight in weights.items())
    used = {key: weight for key, weight in weights.items() if weight}
    return Estimate(price, used, errors, ladder.truncation + ladder[last, 0].rounding)
