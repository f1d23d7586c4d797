"""A compact kernel that works on any grid."""

import math
from typing import ClassVar

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.grids.mesh import Mesh
from mpcci.kernels.kernel import Kernel, Transition, Weights
from mpcci.kernels.stencils import Stencil, stencil

# Less than this chance of staying put lets odd and even nodes drift apart.
LEAST_STAY = 0.05
_FORWARD_CORRECTIONS = 4


@attrs.frozen
class LatticeKernel(Kernel):
    """Non-negative weights on at most seven nodes that match mass, drift and covariance.

    It takes any volatilities, any correlation and any grid. Its error is second order in the
    spacing, and it is at its cheapest, with `StencilStepper`, when a step spreads over less than
    a cell. A longer step is composed of several short ones under the same control.

    No non-negative weights are exact when the drift outweighs the variance, or when the line of
    diffusion at a correlation near ±1 misses the nearby nodes. The kernel then adds the least
    variance that it can, an amount that vanishes as the grid is refined.

    Parameters
    ----------
    martingale : bool, default False
        Match the mean of each price, not of its logarithm, so that forwards are priced exactly.
    longest : int, optional
        The most cells that a move may span along an axis. Longer moves match a correlation nearer
        ±1, but act like a coarser grid. By default it grows with the root of the intervals.
    """

    martingale: bool = attrs.field(
        default=False, converter=lambda value: checks.flag("martingale", value)
    )
    longest: int | None = attrs.field(
        default=None,
        converter=lambda value: None if value is None else checks.count("longest", value, most=100),
    )
    may_add_variance: ClassVar[bool] = True

    def weights(self, transition: Transition) -> Weights:
        mean, covariance = transition.mean, transition.covariance
        # Whole cells of drift are a plain shift, which adds no variance.
        shift = np.trunc(mean)
        parts = 1
        while True:
            moves = self._short_step(transition, (mean - shift) / parts, covariance / parts)
            moving = 1 - moves[(0,) * len(mean)]
            if moving <= (1 if parts == 1 else 1 - LEAST_STAY):
                break
            parts = max(parts + 1, math.ceil(parts * moving / (1 - LEAST_STAY)))
        values = _as_array(moves)
        if parts > 1:
            reach = np.minimum(transition.gaussian_reach(), parts * np.array(values.shape))
            values = _repeat(values, parts, reach + 4 * np.array(values.shape))
        if shift.any():
            transition.gaussian_reach()  # refuses a shift far beyond the grid
            values = np.pad(values, [(int(abs(s) + s), int(abs(s) - s)) for s in shift])
        return Weights(values, target=(mean, covariance))

    def _short_step(self, transition: Transition, mean: Array, covariance: Array) -> Stencil:
        spacing, longest = transition.mesh.spacing, self.longest or _longest_move(transition.mesh)
        matrix, aim = covariance.tolist(), mean.tolist()
        moves = stencil(aim, matrix, longest)
        growth = [(aim[k] + matrix[k][k] * h / 2) * h for k, h in enumerate(spacing)]
        for _ in range(_FORWARD_CORRECTIONS if self.martingale else 0):
            if min(moves.values()) < 0:
                break
            misses = [
                (math.log1p(sum(p * math.expm1(move[k] * h) for move, p in moves.items())) - g) / h
                for k, (h, g) in enumerate(zip(spacing, growth, strict=True))
            ]
            if all(abs(miss) <= 1e-8 * matrix[k][k] * spacing[k] for k, miss in enumerate(misses)):
                break
            aim = [cells - miss for cells, miss in zip(aim, misses, strict=True)]
            moves = stencil(aim, matrix, longest)
        return moves


def _longest_move(mesh: Mesh) -> int:
    """Return the cap on a move, which grows in cells but shrinks in log price under refinement."""
    return max(2, math.isqrt(min(mesh.intervals) // 2))


def _as_array(moves: Stencil) -> Array:
    reach = [max(map(abs, cells)) for cells in zip(*moves, strict=True)]
    values = np.zeros([2 * cells + 1 for cells in reach])
    for move, chance in moves.items():
        values[tuple(m + r for m, r in zip(move, reach, strict=True))] = chance
    return values


def _repeat(values: Array, times: int, reach: Array) -> Array:
    """Convolve weights with themselves, dropping the negligible tails beyond `reach`."""
    from scipy.signal import convolve

    result = values
    for bit in f"{times:b}"[1:]:
        for factor in (result, values) if bit == "1" else (result,):
            result = np.maximum(convolve(result, factor), 0)
            cap = np.minimum(reach, np.array(result.shape) // 2)
            result = Weights(result).padded(tuple(cap.tolist()))
    return result
