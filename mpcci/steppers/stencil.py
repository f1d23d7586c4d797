"""Direct application of compact kernels."""

import functools
import logging
import math
from collections.abc import Sequence

import attrs
import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.errors import InputError
from mpcci.grids.mesh import Mesh
from mpcci.machine import check_threads, thread_count
from mpcci.steppers.stepper import TIE, Advance, Stepper, keep_best, window
from mpcci.steppers.taps import Sweep, SweepMaker, Taps

MOST_PRODUCTS_A_STEP = 1e11
MOST_WEIGHTS = 5e6
_BLOCK_VALUES = 2**17


@attrs.frozen
class StencilStepper(Stepper):
    """Sums each kernel's non-zero weights directly, in compiled and threaded loops.

    A step costs ``controls * nodes * weights``, so pick it for `LatticeKernel` and other compact
    kernels. Its rounding is relative to each node's own value, so it also suits grids whose
    values span many orders of magnitude. A step of over 1e11 products is refused.

    The loops need numba, the ``fast`` extra, and are cached on disk. Without it the same sums
    run in numpy, several times more slowly.

    Parameters
    ----------
    threads : int, optional
        By default the ``MPCCI_THREADS`` environment variable, or else every core.
    """

    threads: int | None = attrs.field(default=None, converter=check_threads)

    def prepare(self, kernels: Sequence[Array], mesh: Mesh) -> Advance:
        halo = np.maximum(mesh.halo, [size // 2 for size in kernels[0].shape])
        wide = attrs.evolve(mesh, halo=tuple(halo.tolist()))
        taps, weights = [], 0
        for kernel in kernels:
            taps.append(Taps.of(kernel, wide.shape[-1]))
            weights += len(taps[-1].offsets)
            _refuse_wide(weights, mesh)
        # One long run, straight through the halo between the rows, vectorises best.
        first = int(np.ravel_multi_index(wide.halo, wide.shape))
        nodes = range(first, math.prod(wide.shape) - first)
        sweep = _sweep_maker()(taps, nodes, thread_count(self.threads))
        fits = wide == mesh

        def advance(later: Array, earlier: Array, choice: Indices | None) -> None:
            if fits and choice is None:
                return sweep(later.ravel(), earlier.ravel(), None)
            source = window(later, (mesh.halo - halo).tolist(), wide.shape).ravel()
            best, chosen = np.empty(wide.shape), np.zeros(wide.shape, dtype=np.int32)
            sweep(source, best.ravel(), None if choice is None else chosen.ravel())
            earlier[mesh.interior] = best[wide.interior]
            if choice is not None:
                choice[...] = chosen[wide.interior]

        return advance


def _refuse_wide(weights: int, mesh: Mesh) -> None:
    if weights > MOST_WEIGHTS or weights * math.prod(mesh.interior_shape) > MOST_PRODUCTS_A_STEP:
        raise InputError(
            f"stepper=StencilStepper() cannot take kernels this wide: over {weights:,} weights at "
            f"each node of a grid with intervals={mesh.intervals}. Use FFTStepper, or "
            "LatticeKernel with more steps."
        )


@functools.cache
def _sweep_maker() -> SweepMaker:
    try:
        from mpcci.steppers.compiled.sweep import compiled_sweep
    except ImportError:
        logging.getLogger("mpcci").warning(
            "mpcci: numba is missing, so this runs several times more slowly. To make it fast, "
            'run pip install numba, or pip install ".[fast]" in a clone.'
        )
        return numpy_sweep
    return compiled_sweep


def numpy_sweep(taps: list[Taps], nodes: range, threads: int) -> Sweep:
    """Return a step that gathers the neighbours of a block of nodes, and multiplies matrices."""
    offsets = np.unique(np.concatenate([kernel.offsets for kernel in taps]))
    matrix = np.zeros((len(taps), len(offsets)))
    for row, kernel in zip(matrix, taps, strict=True):
        row[np.searchsorted(offsets, kernel.offsets)] = kernel.weights
    block = max(_BLOCK_VALUES // (len(offsets) + len(taps)), 64)

    def sweep(later: Array, best: Array, chosen: Indices | None) -> None:
        for start in nodes[::block]:
            size = min(block, nodes.stop - start)
            runs = np.ndarray((later.size - size + 1, size), float, later, strides=(8, 8))
            integrals, part = matrix @ runs[start + offsets], slice(start, start + size)
            if chosen is None:
                integrals.max(axis=0, out=best[part])
                continue
            best[part] = -np.inf
            for index, integral in enumerate(integrals):
                keep_best(best[part], chosen[part], integral, index, TIE * np.abs(integral))

    return sweep
