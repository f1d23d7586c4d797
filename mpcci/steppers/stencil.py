"""Direct application of compact kernels."""

import functools
import logging
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.errors import InputError
from mpcci.machine import check_threads, thread_count
from mpcci.mesh import Mesh
from mpcci.steppers.stepper import TIE, Advance, Stepper, keep_best, window
from mpcci.steppers.taps import Layout, Taps

MOST_PRODUCTS_A_STEP = 1e11
MOST_WEIGHTS = 3e7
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
        reach = [size // 2 for size in kernels[0].shape]
        halo = np.maximum(mesh.halo, reach)
        layout = Layout.of(mesh, tuple(halo.tolist()))
        taps, weights = [], 0
        for kernel in kernels:
            taps.append(Taps.of(kernel, layout))
            weights += len(taps[-1].offsets)
            _refuse_wide(weights, mesh)
        sweep = _sweeper()(taps, layout, thread_count(self.threads))
        if layout.shape == mesh.shape:
            return sweep
        origin = (mesh.halo - halo).tolist()
        return lambda later, earlier, choice: sweep(
            window(later, origin, layout.shape), earlier, choice
        )


def _refuse_wide(weights: int, mesh: Mesh) -> None:
    if weights > MOST_WEIGHTS or weights * math.prod(mesh.interior_shape) > MOST_PRODUCTS_A_STEP:
        raise InputError(
            f"stepper=StencilStepper() cannot take kernels this wide: over {weights:,} weights at "
            f"each node of a grid with intervals={mesh.intervals}. Use FFTStepper, or "
            "LatticeKernel with more steps."
        )


@functools.cache
def _sweeper() -> Callable[[list[Taps], Layout, int], Advance]:
    try:
        from mpcci.steppers.compiled import compiled_sweep
    except ImportError:
        logging.getLogger("mpcci").warning(
            "mpcci: numba is missing, so this runs several times more slowly. To make it fast, "
            'run pip install numba, or pip install ".[fast]" in a clone.'
        )
        return numpy_sweep
    return compiled_sweep


def numpy_sweep(taps: list[Taps], layout: Layout, threads: int) -> Advance:
    """Return a step that gathers the neighbours of a block of nodes, and multiplies matrices."""
    offsets = np.unique(np.concatenate([kernel.offsets for kernel in taps]))
    matrix = np.zeros((len(taps), len(offsets)))
    for row, kernel in zip(matrix, taps, strict=True):
        row[np.searchsorted(offsets, kernel.offsets)] = kernel.weights
    # Run straight through the halo between the rows, and drop those results afterwards.
    length = (layout.rows - 1) * layout.stride + layout.columns
    block = max(_BLOCK_VALUES // (len(offsets) + len(taps)), 64)
    best = np.empty((layout.rows, layout.stride))
    chosen = np.zeros(best.shape, dtype=np.int32)

    def advance(later: Array, earlier: Array, choice: Indices | None) -> None:
        flat = later.reshape(-1)
        for start in range(0, length, block):
            size = min(block, length - start)
            windows = np.ndarray((flat.size - size + 1, size), float, flat, strides=(8, 8))
            integrals = matrix @ windows[layout.first + start + offsets]
            part = best.reshape(-1)[start : start + size]
            if choice is None:
                integrals.max(axis=0, out=part)
                continue
            part[...] = -np.inf
            for index, integral in enumerate(integrals):
                at = chosen.reshape(-1)[start : start + size]
                keep_best(part, at, integral, index, TIE * np.abs(integral))
        earlier[layout.interior] = best[:, : layout.columns]
        if choice is not None:
            choice[...] = chosen[:, : layout.columns]

    return advance
