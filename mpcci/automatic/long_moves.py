"""How long the lattice's moves may be, for correlations near ±1.

Such a correlation needs long moves to be matched exactly, but a long move acts like a coarse
grid. So the cap is the same at every level, and is refined apart, from one depth to the next.
"""

import math

import numpy as np

from mpcci.arrays import Array
from mpcci.kernels.stencils import directions_for
from mpcci.lazily import lazily

# Moves up to this long cost little accuracy if they are exact, as they then have little weight.
_HARMLESS = 4
# Otherwise, the cap at each depth. Each splits nearly every gap between the directions before it.
CAPS = (1, 2, 3, 5, 8, 12)
# Places between the corners at which the volatilities are tried. They avoid simple ratios.
_BETWEEN = (0.13, 0.37, 0.61, 0.89)


class LongMoves:
    """Chooses the cap at each depth, for cells of these sides in log price.

    `along` is the lattice step that runs along a lasting kink, if there is one.
    """

    def __init__(
        self, covariances: list[Array], cells: Array, along: tuple[int, int] | None
    ) -> None:
        self.cells, self.short = cells, max(map(abs, along or (1,)))
        sides = np.where(cells > 0, cells, np.inf)
        self.yearly = np.concatenate(covariances) / np.outer(sides, sides)
        self.grow = len(cells) == 2 and bool(cells.all()) and not self._fits()

    def cap(self, depth: int) -> int:
        """Return the longest move at a depth. It always has the step along a lasting kink."""
        return CAPS[min(depth + self.short - 1, len(CAPS) - 1)] if self.grow else _HARMLESS

    def exact_ratios(self, depth: int) -> tuple[float, ...]:
        """Return the ratios of vol_y to vol_x at which a correlation of ±1 is matched exactly."""
        lengths = range(1, self.cap(depth) + 1) if self.grow else ()
        shape = float(self.cells[-1] / self.cells[0]) if self.grow else 1.0
        return tuple(q / p * shape for p in lengths for q in lengths if math.gcd(p, q) == 1)

    @lazily
    def liveliest(self) -> float:
        """The most moves a year that any control makes on a cell of 1."""
        if len(self.cells) == 1:
            return float(self.yearly.max())
        return float(_held(self.yearly, 1)[1].max())

    def _fits(self) -> bool:
        """Whether harmless moves hold every control exactly, between the corners too."""
        xx, xy, yy = self.yearly[:, 0, 0], self.yearly[:, 0, 1], self.yearly[:, 1, 1]
        tried = [self.yearly]
        for share in _BETWEEN if len(self.yearly) > 1 else ():
            x = np.sqrt(xx) * share + np.sqrt(xx[::-1]) * (1 - share)
            cross = xy / np.sqrt(xx + 1e-300) * x
            tried.append(np.array([[x**2, cross], [cross, yy]]).transpose(2, 0, 1))
        wanted = np.concatenate(tried)
        return bool((np.abs(_held(wanted, _HARMLESS)[0] - wanted) <= 1e-10 * wanted.max()).all())


def _held(covariances: Array, cap: int) -> tuple[Array, Array]:
    """Return the covariances that moves up to a cap can give, and their chance of moving."""
    directions, totals = directions_for(covariances, cap)
    return (totals[:, :, None] * directions).mT @ directions, totals.sum(axis=1)
