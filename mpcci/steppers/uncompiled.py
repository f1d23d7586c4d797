"""`StencilStepper`'s loop in numpy, for small jobs and for want of numba."""

import math
from typing import ClassVar

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.steppers.rules import SegmentRules
from mpcci.steppers.stepper import TIE, keep_best
from mpcci.steppers.taps import Taps

# A block of this many gathered values and sums stays in the cache.
_BLOCK_VALUES = 2**17
# Rough seconds: to load numba with its cached loops, for a step, and for a product within one.
_LOADING, _STEP, _PRODUCT = 0.4, 1.5e-5, 5e-10


class NumpySegment:
    """Gathers the neighbours of a block of nodes, and multiplies matrices."""

    _seconds: ClassVar[float] = 0.0

    def __init__(self, taps: list[Taps], rules: SegmentRules) -> None:
        offsets = sorted({offset for own in taps for offset in own})
        self.offsets, self.rules = np.array(offsets, dtype=np.intp), rules
        self.matrix = np.array([[own.get(offset, 0.0) for offset in offsets] for own in taps])
        self.block = max(_BLOCK_VALUES // (len(offsets) + len(taps)), 64)
        self.first = rules.mesh.first_interior

    @classmethod
    def has_done_enough(cls, products: float, steps: int) -> bool:
        """Count a job, and say whether this process would by then have repaid loading numba."""
        cls._seconds += steps * (_STEP + _PRODUCT * products)
        return cls._seconds > _LOADING

    def __call__(self, stack: Array, steps: int, chosen: Indices | None) -> Array:
        later, earlier, rules = stack.copy(), np.empty(stack.shape), self.rules
        for step in range(steps):
            if step:
                rules.settle(later)
            rules.reflect(later)
            self._sweep(later.ravel(), earlier.ravel(), chosen)
            rules.fill_halo(later, earlier)
            later, earlier = earlier, later
        return later

    def _sweep(self, later: Array, best: Array, chosen: Indices | None) -> None:
        """Take a step, straight through the halo between the rows and between the states."""
        for start in range(self.first, later.size - self.first, self.block):
            size = min(self.block, later.size - self.first - start)
            runs = np.ndarray((later.size - size + 1, size), float, later, strides=(8, 8))
            integrals, part = self.matrix @ runs[start + self.offsets], slice(start, start + size)
            if chosen is None:
                integrals.max(axis=0, out=best[part])
                continue
            best[part] = -math.inf
            for index, integral in enumerate(integrals):
                keep_best(best[part], chosen[part], integral, index, TIE * np.abs(integral))
