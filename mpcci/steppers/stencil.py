"""Direct application of compact kernels."""

import functools
import math
import sys
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array, Indices
from mpcci.errors import InputError
from mpcci.grids.mesh import Mesh
from mpcci.kernels.decomposition import Discounted
from mpcci.machine import check_threads, thread_count
from mpcci.steppers.rules import SegmentRules
from mpcci.steppers.stepper import Advance, March, Stepper, window
from mpcci.steppers.taps import Taps, tabulate, taps_of
from mpcci.steppers.uncompiled import NumpySegment

MOST_PRODUCTS_A_STEP = 1e11
MOST_WEIGHTS = 5e6


def _mixed_precision(value: bool) -> bool:
    return checks.flag("mixed_precision", value)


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
    mixed_precision : bool, default False
        For two assets, sum the differences between nodes in single precision, wherever no barrier
        or right is watched. That is up to twice as fast. The price moves by up to about 1e-8 of
        the payoff's size, times the root of the number of steps.
    """

    threads: int | None = attrs.field(default=None, converter=check_threads)
    mixed_precision: bool = attrs.field(default=False, kw_only=True, converter=_mixed_precision)

    def prepare(self, kernels: Sequence[Array], mesh: Mesh) -> Advance:
        halo = np.maximum(mesh.halo, _reach(kernels))
        wide = attrs.evolve(mesh, halo=tuple(halo.tolist()))
        march = self._march(kernels, SegmentRules.plain(wide, 1.0))

        def advance(later: Array, earlier: Array, choice: Indices | None) -> None:
            source = np.ascontiguousarray(window(later, (mesh.halo - halo).tolist(), wide.shape))
            best = march(source[None], 1, None if choice is None else choice[None])
            earlier[mesh.interior] = best[0][wide.interior]

        return advance

    def prepare_segment(self, kernels: Sequence[Array], rules: SegmentRules) -> March | None:
        fits = all(map(int.__le__, _reach(kernels), rules.mesh.halo))
        return self._march(kernels, rules) if fits else None

    def _march(self, kernels: Sequence[Array], rules: SegmentRules) -> March:
        mesh, taps, weights = rules.mesh, [], 0
        for index in range(len(kernels)):
            taps.append(taps_of(kernels, index, mesh.strides))
            _refuse_wide(weights := weights + len(taps[-1]), mesh)
        # A subclass written before there was a choice of precision may not have set it.
        is_mixed = getattr(self, "mixed_precision", False)
        run = _engine(taps, rules, is_mixed, thread_count(self.threads))

        def march(stack: Array, steps: int, choice: Indices | None) -> Array:
            if choice is None:
                return run(stack, steps, None)
            chosen = np.zeros(stack.shape, dtype=np.int32)
            earlier = run(stack, steps, chosen.ravel())
            choice[...] = chosen[:, *mesh.interior]
            return earlier

        return march


def _reach(kernels: Sequence[Array]) -> tuple[int, ...]:
    if isinstance(kernels, Discounted):
        return kernels.reach
    return tuple(size // 2 for size in kernels[0].shape)


def _refuse_wide(weights: int, mesh: Mesh) -> None:
    if weights > MOST_WEIGHTS or weights * math.prod(mesh.interior_shape) > MOST_PRODUCTS_A_STEP:
        raise InputError(
            f"stepper=StencilStepper() cannot take kernels this wide: over {weights:,} weights at "
            f"each node of a grid with intervals={mesh.intervals}. Use FFTStepper, or "
            "LatticeKernel with more steps."
        )


def _engine(taps: list[Taps], rules: SegmentRules, is_mixed: bool, threads: int) -> March:
    """Return the compiled loop, or numpy's until a process has done enough to repay loading it."""

    def build(is_compiled: bool) -> March:
        if is_compiled and (compiled := compiled_segment()):
            return compiled(tabulate(taps), rules, _halo_runs(rules.mesh), threads, is_mixed)
        return NumpySegment(taps, rules)

    if "numba" in sys.modules or is_mixed:  # numpy would round differently
        return build(True)
    built = functools.cache(build)

    def march(stack: Array, steps: int, chosen: Indices | None) -> Array:
        is_due = NumpySegment.has_done_enough(stack.size * sum(map(len, taps)), steps)
        return built(is_due)(stack, steps, chosen)

    return march


def _halo_runs(mesh: Mesh) -> Indices:
    """Return the flat nodes before the interior, between its rows, and after it."""
    size, rows = math.prod(mesh.shape), [mesh.first_interior]
    for count, stride in zip(mesh.interior_shape[:-1], mesh.strides, strict=False):
        rows = [row + k * stride for row in rows for k in range(count)]
    ends = [end for start in rows for end in (start, start + mesh.interior_shape[-1])]
    return np.array([0, *ends, size], dtype=np.int64).reshape(-1, 2)


@functools.cache
def compiled_segment() -> Callable[..., March] | None:
    """Return the class of the compiled loop, or None if numba cannot give it."""
    try:
        from mpcci.steppers.compiled.bands import CompiledSegment
    except ImportError:
        import logging

        logging.getLogger("mpcci").warning(
            "mpcci: numba is missing or switched off, so this runs several times more slowly. To "
            'make it fast, run pip install numba, or pip install ".[fast]" in a clone.'
        )
        return None
    return CompiledSegment
