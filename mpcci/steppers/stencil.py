"""Direct application of compact kernels."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array, Indices
from mpcci.grids.mesh import Mesh
from mpcci.kernels.decomposition import Discounted
from mpcci.lazily import lazily
from mpcci.machine import check_threads, thread_count
from mpcci.steppers.reachable import NarrowingMarch, Reachable
from mpcci.steppers.rules import SegmentRules
from mpcci.steppers.stepper import Advance, March, Stepper, window
from mpcci.steppers.taps import MOST_PRODUCTS_A_STEP, MOST_WEIGHTS, Taps, taps_of
from mpcci.steppers.uncompiled import NumpySegment, seconds_in_numpy
from mpcci.steppers.when_to_compile import is_time_to_compile
from mpcci.turns import out_of_turn

__all__ = ["MOST_PRODUCTS_A_STEP", "MOST_WEIGHTS", "StencilStepper", "compiled_segment"]

# A run of fewer integrals than this is over before another thread could wake.
_WORTH_A_TURN = 1e6

Loop = Callable[[Array, int, Indices | None, Reachable | None], Array]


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
        For two assets or three, sum the differences between nodes in single precision. That is up
        to twice as fast. The price moves by up to about 1e-8 of the payoff's size, times the root
        of the number of steps.
    """

    threads: int | None = attrs.field(default=None, converter=check_threads)
    mixed_precision: bool = attrs.field(default=False, kw_only=True, converter=_mixed_precision)
    serves_node_weights: ClassVar[bool] = True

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
        # A subclass written before there was a choice of precision may not have set it. One
        # asset has too few sums at a node to gain from it.
        is_mixed = getattr(self, "mixed_precision", False) and rules.mesh.assets > 1
        return _Segment(kernels, rules, thread_count(self.threads), is_mixed)


def _reach(kernels: Sequence[Array]) -> tuple[int, ...]:
    if isinstance(kernels, Discounted):
        return kernels.reach
    return tuple(size // 2 for size in kernels[0].shape)


class _Segment(NarrowingMarch):
    """Runs the compiled loop, or numpy's until there has been enough work to repay it."""

    def __init__(
        self, kernels: Sequence[Array], rules: SegmentRules, threads: int, is_mixed: bool
    ) -> None:
        self.kernels, self.rules, self.threads, self.is_mixed = kernels, rules, threads, is_mixed
        # numpy would round mixed precision differently, so that waits only for the compiler.
        self.is_due = is_time_to_compile(0.0, at_once=is_mixed)
        _ = self._compiled if self.is_due else self._taps  # so that a refusal comes at once

    def __call__(
        self, stack: Array, steps: int, choice: Indices | None, reachable: Reachable | None = None
    ) -> Array:
        if not self.is_due:
            seconds = seconds_in_numpy(self._taps, self.rules, stack.size, steps)
            self.is_due = is_time_to_compile(seconds, at_once=self.is_mixed)
        loop = self._compiled if self.is_due else self._uncompiled
        if choice is None:
            is_long = stack.size * steps * len(self.kernels) > _WORTH_A_TURN
            with out_of_turn() if is_long else contextlib.nullcontext():
                return loop(stack, steps, None, reachable)
        chosen = np.zeros(stack.shape, dtype=np.int32)
        earlier = loop(stack, steps, chosen.ravel(), reachable)
        choice[...] = chosen[:, *self.rules.mesh.interior]
        return earlier

    @lazily
    def _taps(self) -> Taps:
        return taps_of(self.kernels, self.rules.mesh)

    @lazily
    def _uncompiled(self) -> Loop:
        return NumpySegment(self._taps, self.rules)

    @lazily
    def _compiled(self) -> Loop:
        if (compiled := compiled_segment()) is None:
            return self._uncompiled
        return compiled(self.kernels, self.rules, self.threads, self.is_mixed)


@functools.cache
def compiled_segment() -> Callable[..., Any] | None:
    """Return the class of the compiled loop, or None if numba cannot give it."""
    try:
        from mpcci.steppers.compiled.bands import CompiledSegment
    except ImportError as error:
        import logging

        logging.getLogger("mpcci").warning(
            "mpcci: without compiled loops this runs several times more slowly. %s", error
        )
        return None
    return CompiledSegment
