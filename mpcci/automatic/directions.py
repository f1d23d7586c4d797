"""How long the lattice's moves may be, for correlations near ±1.

Such a correlation needs long moves to be matched exactly, but a long move acts like a coarse
grid. And the cap must be the same at every level, or the levels do not extrapolate.
"""

import math
from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array
from mpcci.kernels.stencils import stencil
from mpcci.models.control import Control
from mpcci.problem import Problem
from mpcci.solver.sampling import payouts

# Moves up to the first length cost little accuracy, so they are used whenever they are exact.
_HARMLESS, _LONGEST = 4, 8
_SHIFTS = np.array([[0, 0], [0.7, 0], [-0.7, 0], [0, 0.7], [0, -0.7]])


def longest_move(problem: Problem, controls: Sequence[Control], tol: float) -> tuple[int, float]:
    """Return the cap on a move in cells, and what the correlation that it loses may be worth."""
    highest = np.max([control.vols for control in controls], axis=0)
    if problem.assets == 1 or not highest.all() or not _misses(controls, highest, _HARMLESS):
        return _HARMLESS, 0.0
    biases = {}
    for cap in range(2, _LONGEST + 1):
        worth = [_worth(problem, *miss, highest) for miss in _misses(controls, highest, cap)]
        biases[cap] = 2 * max(worth, default=0.0)
        if biases[cap] <= tol / 3:
            return cap, biases[cap]
    return next((cap, bias) for cap, bias in biases.items() if bias <= 2 * min(biases.values()))


def _misses(controls: Sequence[Control], highest: Array, cap: int) -> list[tuple[Array, Array]]:
    """Return each covariance that the cap cannot match, with the one that it gives instead."""
    cell, misses = np.outer(highest, highest), []
    for control in controls:
        moves = stencil([0.0, 0.0], (control.covariance / cell).tolist(), cap)
        cross = cell[0, 1] * sum(chance * move[0] * move[1] for move, chance in moves.items())
        if abs(cross - control.covariance[0, 1]) > 1e-11 * cell[0, 1]:
            misses.append((control.covariance, np.where(np.eye(2), control.covariance, cross)))
    return misses


def _worth(problem: Problem, wanted: Array, given: Array, highest: Array) -> float:
    # Also from spots nearby, since at any one the cross gamma may average to nothing.
    drifts = _SHIFTS * highest / math.sqrt(problem.maturity)
    gaps = (payouts(problem, given, drift) - payouts(problem, wanted, drift) for drift in drifts)
    return max(abs(float(gap.mean())) for gap in gaps)
