"""How far beyond its level a barrier on close dates acts, as seen from many dates' spread away.

Near the level, the worth of surviving is a straight line that has been bent by the dates. Carried
on, the line reaches zero some way past the level. At a known volatility and on even dates, that is
0.5826 standard deviations of a gap (Broadie, Glasserman and Kou, 1997). Under a range it is more if
the bound gains from surviving and less if it loses, so it is found here by solving for that line.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array

AT_A_KNOWN_VOLATILITY = 0.5826
"""The overshoot on even dates, in standard deviations of a gap."""

RATIOS = np.linspace(0.2, 1.0, 17)
"""The ratios of the lowest volatility to the highest, for which shifts are found."""

# Lengths are in standard deviations of the longest gap. The nodes reach so far on the live side,
# where the line is straight, and on the other, where nothing survives.
_LIVE, _BEYOND = 4.0, 2.5
# The cells in such a length on the first of three grids, which double. A pattern that holds for
# under this share of the time has grids half as fine.
_CELLS, _RARE = 3.0, 0.2
# The line settles geometrically. After so many repeats it is moved to where it is heading, twice.
_REPEATS, _LEAPS = 6, 2
# A pattern ends after a gap that is this much longer than the next, or at this many gaps.
_LONGER, _LONGEST_PATTERN = 1.2, 8
# Its gaps are rounded to so many parts of the longest. At the same mean that hardly matters.
_PARTS = 12


class Overshoot(NamedTuple):
    """Shifts in log price at a highest volatility of 1, and how far they may be off.

    The last two axes are for a bound that gains and one that loses, and for the `RATIOS`.
    """

    shifts: Array
    doubts: Array


def overshoots(gaps: Array) -> Overshoot:
    """Return the overshoot during each of the gaps between dates, along a first axis."""
    stretches = list(stretches_of(gaps))
    counts = [len(own) for own in stretches]
    if len(stretches) > 2:  # the first and the last week are cut short, but act like the others
        stretches = [stretches[1], *stretches[1:-1], stretches[-2]]
    patterns = [pattern_of(own) for own in stretches]
    lasting = dict.fromkeys(patterns, 0.0)
    for pattern, own in zip(patterns, stretches, strict=True):
        lasting[pattern] += sum(own) / gaps.sum()
    found = {p: _repeating(p, _CELLS / (1 + (share < _RARE))) for p, share in lasting.items()}
    scales = [np.mean(own) / np.mean(p) for p, own in zip(patterns, stretches, strict=True)]
    lengths = np.sqrt(scales).reshape(-1, 1, 1, 1)
    rows = lengths * np.array([found[pattern] for pattern in patterns])
    return Overshoot(*rows.repeat(counts, axis=0).swapaxes(0, 1))


def stretches_of(gaps: Array) -> Iterator[list[float]]:
    """Cut the gaps into stretches that could repeat, such as the weeks of a business calendar."""
    stretch: list[float] = []
    for gap in gaps.tolist():
        if stretch and (stretch[-1] > _LONGER * gap or len(stretch) == _LONGEST_PATTERN):
            yield stretch
            stretch = []
        stretch.append(gap)
    yield stretch


def pattern_of(gaps: list[float]) -> tuple[float, ...]:
    """Return the gaps over the longest, rounded so that stretches which are alike share a solve."""
    shares = tuple(max(round(_PARTS * gap / max(gaps)), 1) / _PARTS for gap in gaps)
    return (1.0,) if min(shares) == 1 else shares


@functools.lru_cache(maxsize=1024)
def _repeating(pattern: tuple[float, ...], cells: float) -> Array:
    """Return the shifts and their doubts for gaps that repeat for ever, the longest being 1."""
    found = [_on_grid(pattern, 1 / (cells * finer)) for finer in (1, 2, 4)]
    before, last = np.array(found[1:]) + np.diff(found, axis=0) / 3
    # At a low ratio some error of first order is left, and that is as large as the last change.
    return np.array([last, abs(last - before)])


def _on_grid(pattern: tuple[float, ...], cell: float) -> Array:
    # The level lies midway between two nodes, where a jump needs no averaging.
    nodes = cell * (np.arange(-math.ceil(_BEYOND / cell), math.ceil(_LIVE / cell)) + 0.5)
    worth = np.tile(np.maximum(nodes + 0.5, 0), (2 * len(RATIOS), 1))
    for _ in range(_LEAPS):
        history = []
        for _ in range(_REPEATS):
            _go_back(worth, nodes, pattern)
            history.append(worth.copy())
        before, last = np.diff(history[-3:], axis=0)
        decay = ((before * last).sum(axis=1) / (before**2).sum(axis=1).clip(1e-300)).clip(0, 0.97)
        worth += last * (decay / (1 - decay))[:, None]
    _go_back(worth, nodes, pattern)
    slope = _go_back(worth, nodes, pattern)
    return np.reshape(worth[:, -1] / slope - nodes[-1], (2, -1))


def _go_back(worth: Array, nodes: Array, pattern: tuple[float, ...]) -> Array:
    """Take the worth of surviving back through the dates, and return its mean slope far away."""
    cell, squares = nodes[1] - nodes[0], RATIOS[:, None] ** 2
    if_convex = np.vstack([np.ones_like(squares), squares])
    if_concave, rise = np.vstack([squares, np.ones_like(squares)]), 0.0
    for gap in reversed(pattern):
        worth[:, nodes < 0] = 0.0
        steps = math.ceil(1.5 * gap / cell**2)
        for _ in range(steps):
            bend = worth[:, 2:] + worth[:, :-2] - 2 * worth[:, 1:-1]
            bend *= np.where(bend > 0, if_convex, if_concave)
            worth[:, 1:-1] += gap / steps / (2 * cell**2) * bend
            rise += gap / steps * (worth[:, -1] - worth[:, -2])
    return np.asarray(rise) / (sum(pattern) * cell)
