"""The paper's Algorithm 1, written to be read beside it."""

import math
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.grids.mesh import Mesh
from mpcci.machine import require_memory
from mpcci.steppers.stepper import TIE, Advance, Stepper, keep_best


@attrs.frozen
class CirculantStepper(Stepper):
    """Embeds each control's Toeplitz sum in a circulant of size 3N - 1, and applies it by FFT.

    It gives the same numbers as `FFTStepper`, some hundred times more slowly, and holds every
    control's spectrum in memory. Pick it to check or to teach.
    """

    rounding: ClassVar[float] = 2e-16

    def prepare(self, kernels: Sequence[Array], mesh: Mesh) -> Advance:
        from scipy import fft

        size = [3 * n - 1 for n in mesh.intervals]
        require_memory(
            16.0 * math.prod(size) * len(kernels) + self.memory(mesh),
            f"CirculantStepper with intervals={mesh.intervals} and {len(kernels)} controls",
            "use FFTStepper",
        )
        spectra = [fft.fftn(_first_column(weights, size)) for weights in kernels]

        def advance(later: Array, earlier: Array, choice: Indices | None) -> None:
            transformed = fft.fftn(later, size)  # the values, extended with zeros
            best, tie = earlier[mesh.interior], TIE * np.abs(later).max()
            best[...] = -np.inf
            for index, spectrum in enumerate(spectra):
                integral = fft.ifftn(transformed * spectrum).real[mesh.interior]
                keep_best(best, choice, integral, index, tie)

        return advance

    def memory(self, mesh: Mesh) -> float:
        return 4 * 16.0 * math.prod(3 * n for n in mesh.intervals)


def _first_column(weights: Array, size: list[int]) -> Array:
    """Lay out g(n - l), the weight of node l in the sum for node n, with n - l taken mod size."""
    differences = [-np.arange(-(n // 2), n // 2 + 1) for n in weights.shape]
    column = np.zeros(size)
    column[np.ix_(*(d % n for d, n in zip(differences, size, strict=True)))] = weights
    return column
