"""A tile's integrals by compiled transforms, two controls to each."""

import math
import threading
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mpcci.arrays import Array
from mpcci.steppers.compiled import fourier
from mpcci.steppers.compiled.lanes import LANES
from mpcci.steppers.transforms import Best, Spectrum, Transforms

_NO_FACTOR = np.zeros((0, 0, LANES), dtype=complex)
_CACHE_LINE = 64
_LARGEST_SUM = 1e307


class PairedTransforms(Transforms):
    """One control is the real part of a complex kernel, and the next is its imaginary part."""

    batch = 2
    length = staticmethod(fourier.fast_length)

    def __init__(self, kernels: Sequence[Array], size: tuple[int, ...]) -> None:
        super().__init__(kernels, size)
        self.plans = [fourier.tables(length) for length in size]
        self.scratch = threading.local()

    def best(
        self, block: Array, batches: Iterable[int], shape: tuple[int, ...], tie: float | None
    ) -> Best:
        # The compiled maximum would swallow a NaN, or an overflow, that the Pricer must see.
        if not float(np.abs(block).max()) * block.size < _LARGEST_SUM:
            return np.full(shape, np.nan), None
        transformed, flipped, spare = self._buffers()
        self._transform(block, transformed)
        np.conj(transformed, out=transformed)  # so that the same transform serves as the inverse
        rows, columns = shape
        flipped = flipped[: math.ceil(rows / LANES)]
        best = np.full((len(flipped), columns, LANES), -np.finfo(float).max)
        chosen = np.zeros((0, 0, 0) if tie is None else best.shape, dtype=np.int32)
        for batch in batches:
            spectrum = self.spectrum(batch)
            fourier.transform_and_flip(transformed, spectrum, self.plans[0], spare, flipped)
            fourier.transform_and_keep(
                flipped, self.plans[1], spare, best, chosen, 2 * batch, tie or 0.0
            )
        return _as_rows(best)[:rows], None if tie is None else _as_rows(chosen)[:rows]

    def _spectrum(self, batch: int) -> Spectrum:
        # A last control without a partner is paired with itself, and wins the tie.
        first, second = (self.kernels[min(2 * batch + k, len(self.kernels) - 1)] for k in (0, 1))
        pair = np.zeros(self.size, dtype=complex)
        pair[: first.shape[0], : first.shape[1]] = (first + 1j * second) / pair.size
        spectrum = _strips(*self.size)
        self._transform(pair, spectrum)
        return spectrum

    def _transform(self, block: Any, out: Spectrum) -> None:
        _, flipped, spare = self._buffers()
        out[...] = block.reshape(len(block), -1, LANES).swapaxes(0, 1)
        fourier.transform_and_flip(out, _NO_FACTOR, self.plans[0], spare, flipped)
        fourier.transform_and_flip(flipped, _NO_FACTOR, self.plans[1], spare, out)

    def _buffers(self) -> tuple[Spectrum, Spectrum, Spectrum]:
        """Return this thread's room for a tile, a flipped tile and two strips."""
        if not hasattr(self.scratch, "buffers"):
            spare = _strips(max(self.size), 2 * LANES)
            self.scratch.buffers = _strips(*self.size), _strips(*self.size[::-1]), spare
        return self.scratch.buffers


def _strips(rows: int, columns: int) -> Spectrum:
    """Return an empty tile that starts on a cache line, so that no load straddles two."""
    room = np.empty(16 * rows * columns + _CACHE_LINE, dtype=np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    return room[start : start - _CACHE_LINE].view(complex).reshape(-1, rows, LANES)


def _as_rows(flipped: Any) -> Any:
    return flipped.swapaxes(1, 2).reshape(-1, flipped.shape[1])
