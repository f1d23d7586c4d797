"""A compact kernel that works on any grid."""

import math
from typing import ClassVar

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.grids.mesh import Mesh
from mpcci.kernels.by_node import NodeTable
from mpcci.kernels.kernel import Kernel, Moments, Stencils, Transition, Weights
from mpcci.kernels.local_moves import LongStep
from mpcci.kernels.selling import directions_for, second_moments
from mpcci.kernels.stencils import with_drift

# Less than this chance of staying put lets odd and even nodes drift apart.
LEAST_STAY = 0.05
# Each correction of the forwards gains several digits, and they stop at this share of a variance.
_MOST_CORRECTIONS, _CORRECT = 6, 1e-8
_UP_AND_DOWN = np.array([[[1], [-1]]])


def _martingale(value: bool) -> bool:
    return checks.flag("martingale", value)


def _longest(value: int | None) -> int | None:
    return None if value is None else checks.count("longest", value, most=100)


@attrs.frozen
class LatticeKernel(Kernel):
    """Non-negative weights on a few nodes that match mass, drift and covariance.

    It takes any volatilities, any correlations and any grid. Its error is second order in the
    spacing, and it is at its cheapest, with `StencilStepper`, when a step spreads over less than
    a cell: it then uses 3, 7 or 13 nodes for one, two or three assets. A longer step is composed
    of several short ones under the same control.

    Under a `Skew` each node has weights of its own, and the `Pricer` splits a longer step instead.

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

    martingale: bool = attrs.field(default=False, converter=_martingale)
    longest: int | None = attrs.field(default=None, converter=_longest)
    may_add_variance: ClassVar[bool] = True
    serves_skews: ClassVar[bool] = True

    def weights(self, transition: Transition) -> Weights:
        mean, covariance = transition.mean, transition.covariance
        if transition.model.has_skew:
            return self._by_node(transition.mesh, Moments(mean, covariance))
        # Whole cells of drift are a plain shift, which adds no variance.
        shift = np.trunc(mean)
        parts = 1
        while True:
            part = Moments((mean - shift)[None] / parts, covariance[None] / parts)
            short = self._stencils(transition.mesh, part)
            if (moving := short.chances.sum()) <= (1 if parts == 1 else 1 - LEAST_STAY):
                break
            parts = max(parts + 1, math.ceil(parts * moving / (1 - LEAST_STAY)))
        values = short.dense(0)
        if parts > 1:
            reach = np.minimum(transition.gaussian_reach(), parts * np.array(values.shape))
            values = _repeat(values, parts, reach + 4 * np.array(values.shape))
        if shift.any():
            transition.gaussian_reach()  # refuses a shift far beyond the grid
            values = np.pad(values, [(int(abs(s) + s), int(abs(s) - s)) for s in shift])
        return Weights(values, target=(mean, covariance))

    def compact_weights(self, mesh: Mesh, moves: Moments) -> Stencils | None:
        if max(np.abs(moves.mean).max(), moves.covariance.max() / 1e4) >= 1:
            return None
        stencils = self._stencils(mesh, moves)
        return stencils if stencils.chances.sum(axis=1).max() <= 1 else None

    def _by_node(self, mesh: Mesh, moves: Moments) -> Weights:
        # Not through self: a subclass that rewrites `weights` has lost that method.
        if (stencils := LatticeKernel.compact_weights(self, mesh, moves.as_rows())) is None:
            raise LongStep(*moves)
        table = NodeTable.of_stencils(stencils, moves.mean.shape[:-1], (0,) * mesh.assets)
        return Weights(table.dense(0), target=moves, by_node=True)

    def _stencils(self, mesh: Mesh, moves: Moments) -> Stencils:
        # One asset has a closed form, which spares a small solve most of its set-up.
        return self._on_a_line(mesh, moves) if mesh.assets == 1 else self._by_selling(mesh, moves)

    def _on_a_line(self, mesh: Mesh, moves: Moments) -> Stencils:
        (cell,), drift, variance = mesh.spacing, moves.mean, moves.covariance[:, 0]
        total, alone = variance + drift**2, np.abs(drift)
        if self.martingale:
            gain = np.expm1((drift + variance * cell / 2) * cell)
            for _ in range(2):  # the drift moves the total a little, and so itself far less
                drift = (gain - total * (2 * math.sinh(cell / 2) ** 2)) / math.sinh(cell)
                total = variance + drift**2
            drift = (gain - total * (2 * math.sinh(cell / 2) ** 2)) / math.sinh(cell)
            alone = np.maximum(gain / math.expm1(cell), gain / math.expm1(-cell))
        total = np.maximum(total, alone)
        up = np.minimum(np.maximum((total + drift) / 2, 0), total)
        chances = np.concatenate([up, total - up], axis=1)
        return Stencils(_UP_AND_DOWN.repeat(len(up), axis=0), chances, moves.covariance)

    def _by_selling(self, mesh: Mesh, moves: Moments) -> Stencils:
        # By default the cap grows in cells, but shrinks in log price, under refinement.
        longest = self.longest or max(2, math.isqrt(min(mesh.intervals) // 2))
        cell, (mean, covariance) = np.array(mesh.spacing), moves
        variance = covariance.diagonal(axis1=1, axis2=2)
        growth = (mean + variance * cell / 2) * cell
        # A drift that outweighs its variance is upwinded, which adds far more than its square.
        # Matching that square as well would give three assets many long moves for nothing.
        is_matched = variance >= np.abs(mean) if mesh.assets > 2 else True
        for _ in range(_MOST_CORRECTIONS):
            carried = mean * is_matched
            squared = carried[:, :, None] * carried[:, None, :]
            directions, totals = directions_for(covariance + squared, longest)
            aim = second_moments(directions, totals) - squared
            found = Stencils(*with_drift(directions, totals, mean), aim)
            if not self.martingale or found.chances.sum(axis=1).max() > 2:
                break
            gain = (found.chances[:, :, None] * np.expm1(found.moves * cell)).sum(axis=1)
            miss = (np.log1p(np.maximum(gain, -0.9)) - growth) / cell
            if (np.abs(miss) <= _CORRECT * variance * cell).all():
                break
            mean = mean - miss
        return found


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
