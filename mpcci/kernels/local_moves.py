"""The moves of a step under skews, at each node where they differ."""

import math
from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array
from mpcci.errors import ResolutionError
from mpcci.grids.mesh import Mesh
from mpcci.kernels.by_node import NodeTable
from mpcci.kernels.kernel import Kernel, Moments
from mpcci.machine import require_memory
from mpcci.models.local_controls import Skews

# The chance of moving that a shortened step aims for, which is monotone beside a barrier too.
_MOVING = 2 / 3
# The bytes for one control at one node, by number of assets. Making or using a table takes as
# much again.
_BYTES_A_ROW = (60.0, 250.0, 500.0)
# Stencils are found for about this many rows at a time, which then stay in the cache.
_ROWS_AT_ONCE = 3000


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


def table_bytes(rows: Sequence[float], assets: int) -> float:
    """Return about the memory for tables that have so many rows: one for a control at a node."""
    return _BYTES_A_ROW[assets - 1] * (sum(rows) + max(rows, default=0))


def check_tables(regimes: Sequence[tuple[Skews, int]], mesh: Mesh) -> None:
    """Refuse tables that would not fit, given each regime's skews and number of controls."""
    rows = [
        controls * math.prod(axis.size for axis in window_of(skews, mesh)[0])
        for skews, controls in regimes
        if any(skews)
    ]
    what = f"Under a Skew, a weight for each node of intervals={mesh.intervals}"
    remedy = "use fewer intervals or controls, or a Curve with fewer skews"
    require_memory(table_bytes(rows, mesh.assets), what, remedy)


def compact_table(
    kernel: Kernel, mesh: Mesh, moves: Moments, first: tuple[int, ...]
) -> tuple[NodeTable, Array] | None:
    """Return a compact kernel's table and its aims, given the moves by control and node."""
    controls, *window, _ = moves.mean.shape
    together, tables, aims = max(_ROWS_AT_ONCE // math.prod(window), 1), [], []
    for start in range(0, controls, together):
        some = Moments(*(moment[start : start + together] for moment in moves))
        if (stencils := kernel.compact_weights(mesh, some.as_rows())) is None:
            return None
        tables.append(NodeTable.of_stencils(stencils, tuple(window), first))
        aims.append(stencils.aim)
    return NodeTable.joined(tables), np.concatenate(aims)
