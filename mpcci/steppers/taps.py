"""Kernels as offsets into a flattened array, so that one loop serves one asset or two."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices


class Taps(NamedTuple):
    """A kernel's non-zero weights, and how far from a node each one reads."""

    offsets: Indices
    weights: Array

    @classmethod
    def of(cls, kernel: Array, row_length: int) -> "Taps":
        places = np.nonzero(kernel)
        moves = [place - size // 2 for place, size in zip(places, kernel.shape, strict=True)]
        offsets = moves[0] if kernel.ndim == 1 else moves[0] * row_length + moves[1]
        return cls(offsets, kernel[places])


Sweep = Callable[[Array, Array, Indices | None], None]
"""Takes flat arrays: the later values, the best sums to fill, and their kernels to fill or None."""

SweepMaker = Callable[[list[Taps], range, int], Sweep]
"""Takes the kernels, the nodes to compute, and the number of threads."""
