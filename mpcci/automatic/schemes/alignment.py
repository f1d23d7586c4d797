"""Lining the nodes up with breaks, so that each level errs alike and the levels extrapolate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array

# A cell may differ from the one asked for by this share. More could put two levels out of order.
_LEEWAY = 0.09
# Lattice steps that a kink may be laid along.
_STEPS = ((1, 1), (1, 2), (2, 1), (1, 3), (3, 1))
# Each cell of length in that step is worth this much distortion of the cell's shape, in logarithms.
_COST_OF_LENGTH = 0.45


class Anchor(NamedTuple):
    """A line, ``normal @ places == place``, to lie `phase` of a row past a row of nodes."""

    normal: tuple[float, ...]
    place: float
    phase: float
    weight: float
    # Whether it is worth a change of the spacing, and not just a shift.
    sets_spacing: bool
    # Whether missing it costs first order.
    is_sharp: bool = False


def simple_ratio(ratio: float) -> tuple[int, int]:
    """Return the small whole numbers whose ratio best stands for this one."""
    return min(_STEPS, key=lambda s: abs(math.log(ratio * s[1] / s[0])) + _COST_OF_LENGTH * max(s))


class Alignment:
    """Chooses the cell's shape once, and each level's spacing and offset. Anchors come in order."""

    def __init__(self, anchors: Sequence[Anchor], assets: int, slope: float | None = None) -> None:
        """Lines with the normal ``(1, slope)`` are laid along a lattice step."""
        self.anchors, self.assets = anchors, assets
        families: dict[tuple[float, ...], list[Anchor]] = {}
        for anchor in anchors:
            families.setdefault(anchor.normal, []).append(anchor)
        # A shift lines up the first anchor of as many families as there are axes.
        self.leaders = [family[0] for family in families.values()][:assets]
        # The spacing can line up one more.
        self.pairs = [
            (first, second)
            for first, *rest in families.values()
            if (second := next((anchor for anchor in rest if anchor.sets_spacing), None))
        ]
        self.shape, self.along = self._shape(slope)

    def _shape(self, slope: float | None) -> tuple[tuple[float, ...], tuple[int, int] | None]:
        """Return the sides of a cell of unit area, and the step along the slope."""
        if self.assets != 2:  # only a plane's cells are shaped to suit its lines
            return (1.0,) * self.assets, None
        ratio, along = 1.0, None
        if slope:
            p, q = simple_ratio(abs(slope))
            ratio, along = p / q / abs(slope), (p, -q if slope > 0 else q)
        elif len(self.pairs) == 2:
            # Both axes' gaps must hold whole numbers of cells at once.
            by_axis = sorted(self.pairs, key=lambda pair: pair[0].normal[1])
            x, y = (abs(first.place - second.place) for first, second in by_axis)
            p, q = simple_ratio(y / x)
            ratio = y / x * q / p if abs(math.log(y / x * q / p)) < 0.5 else 1.0
        return (ratio**-0.5, ratio**0.5), along

    def first_cell(self, cell: float) -> float:
        """Return a cell near this one whose halves and thirds all line up the first pair."""
        if not self.pairs:
            return cell
        first, second = self.pairs[0]
        rows = abs(first.place - second.place) / self._row(first, cell)
        return cell * rows / 2 ** round(math.log2(rows)) if rows < 1 / _LEEWAY / 2 else cell

    def misses(self, cell: float) -> list[float]:
        """Return by how many rows each anchor is missed, from 0 to a half."""
        origin, found = (self._offset(cell) * cell * self.shape).tolist(), []
        for anchor in self.anchors:
            distance = anchor.place - sum(
                n * at for n, at in zip(anchor.normal, origin, strict=True)
            )
            rows = distance / self._row(anchor, cell) - anchor.phase
            found.append(abs(rows - round(rows)))
        return found

    def fitted(self, cell: float) -> tuple[float, Array]:
        """Return the best cell near this one, and the nodes' offset from the spot in cells."""
        if self.pairs:
            first, second = self.pairs[0]
            rows = abs(first.place - second.place) / self._row(first, cell)
            part = (first.phase - second.phase) % 1
            count = round(rows - part) + part
            cell *= rows / count if count > 0 and abs(rows / count - 1) < _LEEWAY else 1
        offset = self._offset(cell)
        return cell, offset - np.floor(offset + 0.5 + 1e-6)

    def _row(self, anchor: Anchor, cell: float) -> float:
        """Return the distance between the rows of nodes that run along an anchor."""
        if all(anchor.normal) and self.along:
            return cell * self.shape[0] / abs(self.along[1])
        return cell * self.shape[anchor.normal.index(1.0)]

    def _offset(self, cell: float) -> Array:
        wanted = [a.place - a.phase * self._row(a, cell) for a in self.leaders]
        sides = [
            [n * cell * side for n, side in zip(a.normal, self.shape, strict=True)]
            for a in self.leaders
        ]
        if len(wanted) == self.assets > 1:
            return np.linalg.solve(sides, wanted)
        offset = np.zeros(self.assets)
        for leader, place, own in zip(self.leaders, wanted, sides, strict=True):
            axis = leader.normal.index(1.0)
            offset[axis] = place / own[axis]
        return offset
