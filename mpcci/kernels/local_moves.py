"""The moves of a step under skews, at each node where they differ."""

import math
from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array
from mpcci.errors import ResolutionError
from mpcci.grids.mesh import Mesh
from mpcci.models.local_controls import Skews

# The chance of moving that a shortened step aims for, which is monotone beside a barrier too.
_MOVING = 2 / 3


class LongStep(ResolutionError):
    """A step under a skew spreads over more than a cell. Split into `parts`, it would not."""

    def __init__(self, mean: Array, covariance: Array) -> None:
        moving = covariance.trace(axis1=-2, axis2=-1) + np.abs(mean).sum(axis=-1)
        self.parts = max(math.ceil(moving.max() / _MOVING), 2)
        super().__init__(
            f"Under a Skew, this grid needs {self.parts:,} times the steps; use fewer intervals."
        )


def window_of(skews: Skews, mesh: Mesh) -> tuple[Sequence[Array], tuple[int, ...]]:
    """Return the prices of the nodes whose ranges differ, and the first's offset from the middle.

    The prices broadcast against each other. The window ends on nodes that see only flat wings.
    """
    axes, first = [], []
    for skew, prices, spacing in zip(skews, mesh.interior_axes(), mesh.spacing, strict=True):
        low, high = len(prices) // 2, len(prices) // 2
        if skew:
            ends = np.multiply((skew.levels[0], skew.levels[-1]), np.exp((-spacing, spacing)))
            low, high = np.clip(np.searchsorted(prices, ends) - (1, 0), 0, len(prices) - 1).tolist()
        axes.append(prices[low : high + 1])
        first.append(low - len(prices) // 2)
    return np.ix_(*axes), tuple(first)
