"""Errors in the arithmetic of a step: weights that miss their moments, and rounding."""

import functools
import math

import numpy as np

from mpcci.automatic.schemes.lattice import LatticeScheme
from mpcci.automatic.schemes.scheme import Resolution, Scheme
from mpcci.automatic.solves import Solves
from mpcci.solver import guard
from mpcci.solver.defects import defects
from mpcci.solver.sampling import typical_payout

# Single precision errs by this share of the payout for each root of a step.
_SINGLE_ROUNDING = 1e-8


def kernel_bias(solves: Solves, at: Resolution) -> float:
    """Return the error from the variance that the kernel must add to carry the drift."""
    scheme, is_users = solves.scheme, "kernel" in solves.scheme.request.parts
    if not is_users and scheme.cell(at.level) <= _cell_that_fits(scheme.resolving):
        return 0.0
    size = abs(solves[at].prices[0])
    # A skew has every ratio of volatilities, so moves that are not refined may fail to hold one.
    is_whole = is_users or (scheme.problem.model.has_skew and not scheme.lengthens_moves)
    found = defects(solves[at].recorder.plan, floor=1.0, of_drift_alone=not is_whole)
    return max((own.price_error + abs(own.log_mass) * size for own in found), default=0.0)


def rounding(solves: Solves, at: Resolution) -> float:
    pricer, recorder, _, prices = solves[at]
    error = guard.rounding_error(recorder.plan, pricer.stepper)
    if getattr(pricer.stepper, "mixed_precision", False):
        error += _SINGLE_ROUNDING * typical_payout(solves.scheme.problem) * math.sqrt(pricer.steps)
    return error + 1e-15 * abs(prices[0]) * (20 + recorder.plan.steps / 4)  # it gathers with steps


@functools.lru_cache(maxsize=2)
def _cell_that_fits(scheme: Scheme) -> float:
    """Return a cell on which every drift fits within its variance, so nothing is to measure."""
    if not isinstance(scheme, LatticeScheme) or scheme.controlled_drift:
        return 0.0
    vols, correlation, sides = scheme.traits.vols, scheme.traits.correlation, scheme.moves.cells
    moves, others = vols / np.where(sides > 0, sides, np.inf), scheme.problem.assets - 1
    # Diagonal moves take more of the variance, the more one asset's move exceeds another's.
    imbalance = (moves.max(axis=1) / (moves.min(axis=1) + 1e-300)).max()
    on_diagonals = correlation * float(min(imbalance, 1 / (correlation + 1e-300)))
    spare_variance = vols.min(axis=0) ** 2 * (1 - on_diagonals) ** 2
    drift = scheme.frame.residual_carry + others * vols.max(axis=0) ** 2
    return float(np.min(spare_variance / (2 * drift * sides + 1e-300)))
