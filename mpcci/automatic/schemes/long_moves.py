"""How long the lattice's moves may be, for correlations near ±1.

Such a correlation needs long moves to be matched exactly, but a long move acts like a coarse
grid. So the stencil's radius is the same at every level, and is refined apart.
"""

import itertools
import math

import numpy as np

from mpcci.arrays import Array
from mpcci.kernels.selling import directions_for, second_moments
from mpcci.lazily import lazily

# Moves up to this long cost little accuracy if they are exact, as they then have little weight.
_HARMLESS = 4
# Otherwise, the radius grows through these. Each splits nearly every gap between the directions
# before it.
_RADII = (1, 2, 3, 5, 8, 12)
# Places between the corners at which the volatilities are tried. They avoid simple ratios.
_BETWEEN = (0.13, 0.37, 0.61, 0.89)


class LongMoves:
    """Chooses the stencil's radius, for cells of these sides in log price.

    `along` is the lattice step that runs along a sharp kink, if there is one. Under a skew, one
    asset may move many cells for each of another's. A move that many times longer is no coarser
    than the calm asset's one cell, so it is harmless too, up to `longest` cells.
    """

    def __init__(
        self, covariances: list[Array], cells: Array, along: tuple[int, int] | None, longest: int
    ) -> None:
        self.cells, self.short = cells, max(map(abs, along or (1,)))
        sides = np.where(cells > 0, cells, np.inf)
        self.yearly = np.concatenate(covariances) / np.outer(sides, sides)
        vols = np.sqrt(self.yearly.diagonal(axis1=1, axis2=2))
        imbalance = float((vols.max(axis=1) / (vols.min(axis=1) + 1e-100)).max())
        self.harmless = max(_HARMLESS, math.floor(min(_HARMLESS * imbalance, longest)))
        self.grow = bool(cells.all()) and not self._fits()

    def radius(self, times: int) -> int:
        """Return the longest move, lengthened so many times. It holds the step along a kink."""
        if not self.grow:
            return self.harmless
        return _RADII[min(times + self.short - 1, len(_RADII) - 1)]

    @lazily
    def stability_limit(self) -> float:
        """The most moves a year that any control makes on a cell of 1, which limits the step."""
        return float(directions_for(self.yearly, 1)[1].sum(axis=1).max())

    @lazily
    def are_short(self) -> bool:
        """Whether moves of one cell along each axis hold every corner exactly."""
        return _holds(self.yearly, 1)

    def _fits(self) -> bool:
        """Whether harmless moves hold every control exactly, between the corners too."""
        tried, variances = [self.yearly], self.yearly.diagonal(axis1=1, axis2=2)
        # The corners are in order, so their mirror image in the list is the opposite corner.
        ends = np.sqrt(variances), np.sqrt(variances[::-1])
        for axis, share in itertools.product(range(len(self.cells) - 1), _BETWEEN):
            factors = np.ones(variances.shape)
            between = ends[0][:, axis] * share + ends[1][:, axis] * (1 - share)
            factors[:, axis] = between / (ends[0][:, axis] + 1e-300)
            tried.append(self.yearly * factors[:, :, None] * factors[:, None, :])
        return _holds(np.concatenate(tried), self.harmless)


def _holds(covariances: Array, radius: int) -> bool:
    held = second_moments(*directions_for(covariances, radius))
    return bool((np.abs(held - covariances) <= 1e-10 * covariances.max()).all())
