"""The tuned FFT stepper."""

import itertools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from mpcci.arrays import Array, Indices
from mpcci.machine import check_threads, thread_count
from mpcci.mesh import Mesh
from mpcci.steppers.stepper import TIE, Advance, Stepper, keep_best, window

Spectrum = NDArray[np.complex128]
Best = tuple[Array, Indices | None, float]

# Spectra past this many bytes are computed again at each step.
_CACHED_BYTES = 1.5e9
# Tiles of about this side stay in a core's cache, and keep the spectra small on any grid.
_TILE_SIDE = 320
# Below this many values a step, handing work to threads costs more than it saves.
_THREADED_VALUES = 100_000
# All threads together work on at most this many values, which bounds their memory.
_VALUES_IN_FLIGHT = 6e7
# A frequency that a kernel damps by this much is lost in the transform's own rounding.
_NEGLIGIBLE = 2e-15


@attrs.frozen
class FFTStepper(Stepper):
    """Real FFTs on tiles that overlap by the kernel's reach. The default.

    A step costs about ``controls * nodes * log(nodes)`` whatever the kernel's width, so pick it
    for `GreenKernel` and other wide kernels. Its rounding error scales with the largest value
    on the grid; where that would show, the `Pricer` refuses and points to `StencilStepper`.

    Parameters
    ----------
    threads : int, optional
        By default the ``MPCCI_THREADS`` environment variable, or else every core.
    """

    threads: int | None = attrs.field(default=None, converter=check_threads)
    rounding: ClassVar[float] = 2e-16

    def prepare(self, kernels: Sequence[Array], mesh: Mesh) -> Advance:
        return _OverlapSave(kernels, mesh, thread_count(self.threads))

    def memory(self, mesh: Mesh) -> float:
        axes = zip(mesh.shape, mesh.halo, strict=True)
        tile = math.prod(min(size + 2 * halo, 8 * halo + _TILE_SIDE) for size, halo in axes)
        return 8.0 * 6 * max(tile, min(tile * thread_count(self.threads), _VALUES_IN_FLIGHT))


def _tiling(nodes: int, reach: int, halo: int, assets: int) -> tuple[int, int]:
    """Return how many nodes a tile yields along one axis, and the length of its transform."""
    tiles = 1 if assets == 1 else math.ceil(nodes / max(_TILE_SIDE - 2 * reach, 6 * reach))
    yielded = math.ceil(nodes / tiles)
    # A lone tile's zeros beyond the halo can serve both of its ends.
    needed = yielded + reach + (min(reach, halo) if tiles == 1 else reach)
    return yielded, next_fast_len(max(needed, 2 * reach + 1), real=True)


class _OverlapSave:
    """One step, cut into jobs: a tile each, or a share of its controls when tiles are few."""

    def __init__(self, kernels: Sequence[Array], mesh: Mesh, threads: int) -> None:
        self.kernels, self.interior = kernels, mesh.interior
        reach = [size // 2 for size in kernels[0].shape]
        axes = zip(mesh.interior_shape, reach, mesh.halo, strict=True)
        tile, self.size = zip(*(_tiling(*axis, mesh.assets) for axis in axes), strict=True)
        self.origin = [halo - cells for halo, cells in zip(mesh.halo, reach, strict=True)]
        cuts = [
            [slice(start, min(start + side, nodes)) for start in range(0, nodes, side)]
            for nodes, side in zip(mesh.interior_shape, tile, strict=True)
        ]
        tiles, values, count = list(itertools.product(*cuts)), math.prod(self.size), len(kernels)
        worthwhile = values * count * len(tiles) > _THREADED_VALUES
        threads = max(1, min(threads, int(_VALUES_IN_FLIGHT / values))) if worthwhile else 1
        few = len(tiles) < 4 * threads
        shares = min(threads // math.gcd(threads, len(tiles)), count) if few else 1
        ends = [count * share // shares for share in range(shares + 1)]
        self.jobs = [(part, range(*pair)) for part in tiles for pair in itertools.pairwise(ends)]
        self.pool = ThreadPoolExecutor(threads) if min(threads, len(self.jobs)) > 1 else None
        self.spectra: dict[int, Spectrum] = {}
        self.cached = int(_CACHED_BYTES / (8 * values))
        self.stopped = False

    def __call__(self, later: Array, earlier: Array, choice: Indices | None) -> None:
        results = (self.pool.map if self.pool else map)(
            lambda job: self._best(later, job[0], job[1], choice is not None), self.jobs
        )
        out = earlier[self.interior]
        out[...] = -np.inf
        try:
            for (part, _), (best, chosen, tie) in zip(self.jobs, results, strict=True):
                if choice is None or chosen is None:
                    keep_best(out[part], None, best, 0, tie)
                else:
                    keep_best(out[part], choice[part], best, chosen, tie)
        except BaseException:
            self.stopped = True  # so that Ctrl-C does not wait for the threads' other controls
            raise

    def _best(self, later: Array, part: tuple[slice, ...], controls: range, choose: bool) -> Best:
        """Return the best of some controls on one tile, their indices, and what counts as a tie."""
        start = [cut.start + shift for cut, shift in zip(part, self.origin, strict=True)]
        block = window(later, start, self.size)
        transformed = np.fft.rfftn(block)
        tie = TIE * float(np.abs(block).max()) if choose else 0.0
        *rows, columns = (cut.stop - cut.start for cut in part)
        # Whole rows, surplus columns and all, keep every pass over memory contiguous.
        integral, best = np.full((2, *rows, self.size[-1]), -np.inf)
        chosen = np.zeros(best.shape, dtype=np.int32) if choose else None
        scratch = np.empty(transformed.size, dtype=complex)
        for index in itertools.takewhile(lambda _: not self.stopped, controls):
            spectrum = self._spectrum(index)
            product = scratch[: spectrum.size].reshape(spectrum.shape)
            np.multiply(transformed[..., : spectrum.shape[-1]], spectrum, out=product)
            if rows:
                product = np.fft.ifft(product, axis=0, norm="forward", out=product)[: rows[0]]
            np.fft.irfft(product, self.size[-1], norm="forward", out=integral)
            keep_best(best, chosen, integral, index, tie)
        return best[..., :columns], None if chosen is None else chosen[..., :columns], tie

    def _spectrum(self, index: int) -> Spectrum:
        """Return a kernel's spectrum, without the high frequencies at which it is nothing."""
        if (spectrum := self.spectra.get(index)) is None:
            whole = np.fft.rfft(self.kernels[index], self.size[-1], norm="forward")
            strength = np.abs(whole).reshape(-1, whole.shape[-1]).sum(axis=0)
            band = np.flatnonzero(strength >= _NEGLIGIBLE * strength[0])[-1] + 1
            # Cutting a few columns would only cost the product its contiguity.
            spectrum = whole[..., :band] if band < 0.9 * len(strength) else whole
            if spectrum.ndim == 2:
                spectrum = np.fft.fft(spectrum, self.size[0], axis=0, norm="forward")
            spectrum = np.conj(spectrum, order="C")  # a step is a correlation, not a convolution
            if index < self.cached:
                self.spectra[index] = spectrum
        return spectrum
