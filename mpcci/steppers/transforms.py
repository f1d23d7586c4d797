"""The integrals on one tile, by Fourier transforms."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from mpcci.arrays import Array, Indices
from mpcci.steppers.stepper import keep_best

Spectrum = NDArray[np.complex128]
Best = tuple[Array, Indices | None]

# Spectra past this many bytes are computed again at each step.
_CACHED_BYTES = 1.5e9
# A frequency that a kernel damps by this much is lost in the transform's own rounding.
_NEGLIGIBLE = 2e-15


class Transforms(ABC):
    """Correlates tiles of one size with the kernels, which it takes `batch` at a time."""

    batch: ClassVar[int]

    def __init__(self, kernels: Sequence[Array], size: tuple[int, ...]) -> None:
        self.kernels, self.size = kernels, size
        self.batches = math.ceil(len(kernels) / self.batch)
        self._kept: dict[int, Spectrum] = {}
        self._most_kept = int(_CACHED_BYTES / (8 * self.batch * math.prod(size)))

    @staticmethod
    @abstractmethod
    def length(needed: int) -> int:
        """Return the side of a tile that is quick to transform, and at least this long."""

    @abstractmethod
    def best(
        self, block: Array, batches: Iterable[int], shape: tuple[int, ...], tie: float | None
    ) -> Best:
        """Return the largest integrals on a tile's first nodes, and given a `tie`, their controls.

        Several threads may call it at once.
        """

    @abstractmethod
    def _spectrum(self, batch: int) -> Spectrum: ...

    def spectrum(self, batch: int) -> Spectrum:
        if (spectrum := self._kept.get(batch)) is None:
            spectrum = self._spectrum(batch)
            if batch < self._most_kept:
                self._kept[batch] = spectrum
        return spectrum


class RealTransforms(Transforms):
    """numpy's real transforms, one for each control."""

    batch = 1

    @staticmethod
    @functools.cache
    def length(needed: int) -> int:
        # The least product of twos, threes and fives. Loading scipy for it would double start-up.
        powers = range(needed.bit_length())
        odd = (3**i * 5**j for i in powers for j in powers if 3**i * 5**j < 2 * needed)
        return min(part << (-(-needed // part) - 1).bit_length() for part in odd)

    def best(
        self, block: Array, batches: Iterable[int], shape: tuple[int, ...], tie: float | None
    ) -> Best:
        transformed = np.fft.rfft(block)
        *rows, columns = shape
        for axis in range(len(rows)):
            np.fft.fft(transformed, axis=axis, out=transformed)
        # Whole rows, surplus columns and all, keep every pass over memory contiguous.
        integral, best = np.full((2, *rows, self.size[-1]), -np.inf)
        chosen = None if tie is None else np.zeros(best.shape, dtype=np.int32)
        scratch = np.empty(transformed.size, dtype=complex)
        for index in batches:
            spectrum = self.spectrum(index)
            product = scratch[: spectrum.size].reshape(spectrum.shape)
            np.multiply(transformed[..., : spectrum.shape[-1]], spectrum, out=product)
            for axis, kept in enumerate(rows):
                np.fft.ifft(product, axis=axis, norm="forward", out=product)
                product = product[*(slice(None),) * axis, :kept]
            np.fft.irfft(product, self.size[-1], norm="forward", out=integral)
            keep_best(best, chosen, integral, index, tie or 0.0)
        return best[..., :columns], None if chosen is None else chosen[..., :columns]

    def _spectrum(self, batch: int) -> Spectrum:
        """Return a kernel's spectrum, without the high frequencies at which it is nothing."""
        whole = np.fft.rfft(self.kernels[batch], self.size[-1], norm="forward")
        strength = np.abs(whole).reshape(-1, whole.shape[-1]).sum(axis=0)
        band = np.flatnonzero(strength >= _NEGLIGIBLE * strength[0])[-1] + 1
        # numpy's inverse is slower on a cut spectrum, so only a deep cut pays.
        spectrum = whole[..., :band] if band < len(strength) / 2 else whole
        for axis, side in enumerate(self.size[:-1]):
            spectrum = np.fft.fft(spectrum, side, axis=axis, norm="forward")
        return np.conj(spectrum, order="C")  # a step is a correlation, not a convolution
