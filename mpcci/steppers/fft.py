"""The tuned FFT stepper."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.grids.mesh import Mesh
from mpcci.machine import check_threads, thread_count
from mpcci.steppers.stepper import TIE, Advance, Stepper, keep_best, window
from mpcci.steppers.transforms import RealTransforms, Transforms

_Result = tuple[Array, Indices | None, float]

# Tiles of about this side stay in a core's cache, and keep the spectra small on any grid.
_TILE_SIDE = 320
# Below this many values a step, handing work to threads costs more than it saves.
_THREADED_VALUES = 100_000
# All threads together work on at most this many values, which bounds their memory.
_VALUES_IN_FLIGHT = 6e7
# Loading numba takes about a second. It pays for this many integrals a step, if a kernel spans
# no more than this share of the grid, which means that the steps are many.
_COMPILED_INTEGRALS, _COMPILED_SHARE = 1e6, 0.3


@attrs.frozen
class FFTStepper(Stepper):
    """FFTs on tiles that overlap by the kernel's reach. The default.

    A step costs about ``controls * nodes * log(nodes)`` whatever the kernel's width, so pick it
    for `GreenKernel` and other wide kernels. Its rounding error scales with the largest value
    on the grid; where that would show, the `Pricer` refuses and points to `StencilStepper`.

    With numba, the ``fast`` extra, a large solve uses compiled transforms, which give the same
    numbers to rounding in about half the time.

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


def _transforms_for(controls: int, widths: tuple[int, ...], mesh: Mesh) -> type[Transforms]:
    is_large = math.prod(mesh.interior_shape) * controls >= _COMPILED_INTEGRALS
    is_narrow = max(np.divide(widths, mesh.intervals)) <= _COMPILED_SHARE
    # The compiled transforms are written for a plane, as the paper's grids are.
    if mesh.assets == 2 and controls > 3 and is_large and is_narrow:
        with contextlib.suppress(ImportError):
            from mpcci.steppers.compiled.jit import has_wide_vectors
            from mpcci.steppers.compiled.paired import PairedTransforms

            if has_wide_vectors():  # without them numpy's transforms are the faster
                return PairedTransforms
    return RealTransforms


def _tiling(nodes: int, reach: int, halo: int, assets: int) -> tuple[list[slice], int]:
    """Return the nodes that each tile yields along one axis, and how long a tile must be."""
    # A whole line fits in the cache.
    tiles = 1 if assets == 1 else math.ceil(nodes / max(_TILE_SIDE - 2 * reach, 6 * reach))
    side = math.ceil(nodes / tiles)
    # A lone tile's zeros beyond the halo can serve both of its ends.
    needed = side + reach + (min(reach, halo) if tiles == 1 else reach)
    cuts = [slice(start, min(start + side, nodes)) for start in range(0, nodes, side)]
    return cuts, max(needed, 2 * reach + 1)


class _Job(NamedTuple):
    part: tuple[slice, ...]
    batches: range


class _OverlapSave:
    """One step, cut into jobs: a tile each, or a share of its controls when tiles are few."""

    def __init__(self, kernels: Sequence[Array], mesh: Mesh, threads: int) -> None:
        widths = kernels[0].shape  # read once, since each reading may compute the kernel
        reach = [size // 2 for size in widths]
        axes = zip(mesh.interior_shape, reach, mesh.halo, strict=True)
        cuts, needed = zip(*(_tiling(*axis, mesh.assets) for axis in axes), strict=True)
        kind = _transforms_for(len(kernels), widths, mesh)
        self.transforms = kind(kernels, tuple(map(kind.length, needed)))
        self.interior = mesh.interior
        self.origin = [halo - cells for halo, cells in zip(mesh.halo, reach, strict=True)]

        tiles, values = list(itertools.product(*cuts)), math.prod(self.transforms.size)
        worthwhile = values * len(kernels) * len(tiles) > _THREADED_VALUES
        threads = max(1, min(threads, int(_VALUES_IN_FLIGHT / values))) if worthwhile else 1
        count, few = self.transforms.batches, len(tiles) < 4 * threads
        shares = min(threads // math.gcd(threads, len(tiles)), count) if few else 1
        ends = [count * share // shares for share in range(shares + 1)]
        self.jobs = [_Job(t, range(*pair)) for t in tiles for pair in itertools.pairwise(ends)]
        self.threads = min(threads, len(self.jobs))
        self.pool = ThreadPoolExecutor(max(self.threads - 1, 1))  # it starts none until asked
        self.stopped = False

    def __call__(self, later: Array, earlier: Array, choice: Indices | None) -> None:
        out = earlier[self.interior]
        out[...] = -np.inf
        results = self._run_all(later, choose=choice is not None)
        for (part, _), (best, chosen, tie) in zip(self.jobs, results, strict=True):
            if choice is None or chosen is None:
                keep_best(out[part], None, best, 0, tie)
            else:
                keep_best(out[part], choice[part], best, chosen, tie)

    def _run_all(self, later: Array, choose: bool) -> list[_Result]:
        """Share out the jobs. This thread takes its part too, since waking a thread is slow."""

        def share(thread: int) -> list[_Result]:
            return [self._run(job, later, choose) for job in self.jobs[thread :: self.threads]]

        try:
            others = [self.pool.submit(share, thread) for thread in range(1, self.threads)]
            shares = [share(0), *(future.result() for future in others)]
        except BaseException:
            self.stopped = True  # so that Ctrl-C does not wait for the threads' other controls
            raise
        return [shares[k % self.threads][k // self.threads] for k in range(len(self.jobs))]

    def _run(self, job: _Job, later: Array, choose: bool) -> _Result:
        """Return the best of some controls on one tile, their indices, and what counts as a tie."""
        start = [cut.start + shift for cut, shift in zip(job.part, self.origin, strict=True)]
        block = window(later, start, self.transforms.size)
        tie = TIE * float(np.abs(block).max()) if choose else 0.0
        batches = itertools.takewhile(lambda _: not self.stopped, job.batches)
        shape = tuple(cut.stop - cut.start for cut in job.part)
        return *self.transforms.best(block, batches, shape, tie if choose else None), tie
