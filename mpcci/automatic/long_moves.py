"""How long the lattice's moves may be, for correlations near ±1.

Such a correlation needs long moves to be matched exactly, but a long move acts like a coarse
grid. So the cap is the same at every level, and grows only with the depth, whose gain is measured.
"""

import functools
import math

import numpy as np

from mpcci.arrays import Array
from mpcci.kernels.lattice import LatticeKernel
from mpcci.kernels.stencils import directions_for

# The cap at each depth. Moves up to the first length cost little accuracy.
_CAPS = (4, 8, 12, 16, 20, 24)
# Adding every ratio that longer moves hold exactly would cost more than it gains.
_LONGEST_EXACT = 8
# The variance lost to the cap falls at least like its inverse.
_DECAY = 0.6


class LongMoves:
    """Chooses the kernel at each depth, for cells of these sides in log price.

    If the value curves only across `normal`, short moves that keep the variance across it are
    exact, and nothing grows. `degree` is then as `Survey.degree_along` gives it, and `along` is the
    lattice step that runs along the kinks.
    """

    decay = _DECAY

    def __init__(
        self,
        covariances: list[Array],
        cells: Array,
        normal: tuple[float, ...] | None,
        degree: int | None,
        along: tuple[int, int] | None,
    ) -> None:
        self.cells, self.normal, self.degree = cells, normal, degree
        sides = np.where(cells > 0, cells, np.inf)
        self.yearly = np.concatenate(covariances) / np.outer(sides, sides)
        self.first_cap = max(map(abs, along)) if along and degree is not None else _CAPS[0]
        self.grow = False
        if len(cells) == 2 and cells.all() and degree is None:
            # Between the corners, the ratio of the volatilities takes every value.
            xx, xy, yy = self.yearly[:, 0, 0], self.yearly[:, 0, 1], self.yearly[:, 1, 1]
            mixed = [self.yearly]
            for share in (0.13, 0.37, 0.61, 0.89) if len(self.yearly) > 1 else ():
                x = np.sqrt(xx) * share + np.sqrt(xx[::-1]) * (1 - share)
                cross = xy / np.sqrt(xx * yy + 1e-300) * x * np.sqrt(yy)
                mixed.append(np.array([[x**2, cross], [cross, yy]]).transpose(2, 0, 1))
            wanted = np.concatenate(mixed)
            self.grow = bool(
                (np.abs(self._held(wanted, _CAPS[0])[0] - wanted) > 1e-10 * wanted.max()).any()
            )

    def kernel(self, depth: int) -> LatticeKernel:
        if self.degree is not None:
            return LatticeKernel(bool(self.degree), self.first_cap, across=self.normal)
        return LatticeKernel(martingale=True, longest=_CAPS[depth if self.grow else 0])

    def exact_ratios(self, depth: int) -> tuple[float, ...]:
        """Return the ratios of vol_y to vol_x at which a correlation of ±1 is matched exactly."""
        lengths = range(1, min(_CAPS[depth], _LONGEST_EXACT) + 1) if self.grow else ()
        shape = float(self.cells[-1] / self.cells[0]) if self.grow else 1.0
        return tuple(q / p * shape for p in lengths for q in lengths if math.gcd(p, q) == 1)

    @functools.cached_property
    def liveliest(self) -> float:
        """The most moves a year that any control makes on a cell of 1."""
        if len(self.cells) == 1:
            return float(self.yearly.max())
        held, moving = self._held(self.yearly, self.first_cap if self.degree is not None else 1)
        if self.degree is None:
            return float(moving.max())
        normal = self.cells * np.array(self.normal)
        wanted, given = self.yearly @ normal @ normal, held @ normal @ normal
        return float((moving * np.clip(wanted / (given + 1e-300), 1, 2)).max())

    @staticmethod
    def _held(covariances: Array, cap: int) -> tuple[Array, Array]:
        """Return the covariances that moves up to a cap can give, and their chance of moving."""
        directions, totals = directions_for(covariances, cap)
        return (totals[:, :, None] * directions).mT @ directions, totals.sum(axis=1)
