"""How fast the lattice's nodes move, and how much drift that leaves to its kernel."""

from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.hidden import layers_ahead
from mpcci.automatic.scheme import Scheme
from mpcci.problem import Problem
from mpcci.solver.sampling import payouts

# Nodes stay still, and so lined up, while carry moves the price by less than this many deviations.
_STILL_FOR_RIGHTS, _STILL_FOR_LEVELS = 12.0, 40.0
# Moving nodes cannot resolve a barrier that the forward reaches at maturity. Still ones can, at a
# cost like the fourth power of this figure, which one asset can afford.
_STILL_FOR_LAYERS = 80.0
# They also move if the calmest control could carry its drift only on cells under this many
# deviations, since it would smear every kink that it should keep.
_LEAST_CALM_CELL = 0.02
# The sign of a slope is read over this many deviations.
_NUDGE = 0.1


def node_drift(scheme: Scheme) -> Array:
    """Return the nodes' speed. They follow the forward, unless they must stay lined up."""
    problem, carry, deviation = scheme.problem, scheme.mean_carry, scheme.deviation
    still = 0 * carry
    if scheme.has_users("kernel", "boundary"):  # which may not know that nodes can move
        return still
    deviations_carried = np.abs(carry) * problem.maturity / np.maximum(deviation, 1e-300)
    if any(each.region for each in problem.conditions):
        spare = scheme.vols.min(axis=0) ** 2 >= _LEAST_CALM_CELL * np.abs(carry) * deviation
        spare |= scheme.is_constant or scheme.is_american
        is_near = deviations_carried <= _STILL_FOR_LEVELS
        if problem.assets == 1 and not is_near[0] and deviations_carried[0] <= _STILL_FOR_LAYERS:
            ahead = layers_ahead(problem, carry, deviation)
            is_near |= any(each.value > scheme.request.tol for each in ahead)
        return np.where(is_near & spare, 0.0, carry)
    if not scheme.has_choice or scheme.is_strongly_correlated:
        return carry
    if problem.watched:
        return np.where(deviations_carried <= _STILL_FOR_RIGHTS, 0.0, carry)
    drift_fits = np.abs(carry) * deviation <= 2 * scheme.vols.min(axis=0) ** 2
    return still if drift_fits.all() and deviation.all() else carry


def may_move_freely(scheme: Scheme) -> bool:
    """Whether nothing needs the nodes to stay lined up, or to stay still."""
    has_levels = any(each.region for each in scheme.problem.conditions)
    return not has_levels and not scheme.has_users("kernel", "boundary")


def wants_a_rise(problem: Problem, sign: float, normal: Sequence[float]) -> bool:
    """Whether a bound gains, on the whole, as the log prices drift along a normal."""
    variances = problem.deviation**2 / problem.maturity
    push = _NUDGE * np.multiply(normal, variances) / (np.hypot(*(normal * problem.deviation)) or 1)
    up, down = (payouts(problem, np.diag(variances) / 4, way * push).mean() for way in (1, -1))
    return bool(sign * (up - down) > 0)


def residual_carry(scheme: Scheme) -> Array:
    """Return the most that each asset's carry ever differs from the nodes' speed."""
    return np.abs([model.carry - scheme.drift for _, model in scheme.problem.pieces]).max(axis=0)


def unbiased_cell(scheme: Scheme, sides: Array) -> float:
    """Return a cell on which every control's drift surely fits within its variance.

    `sides` are those of a cell of 1, in log price.
    """
    vols, correlation = scheme.vols, scheme.correlation
    moves = vols / np.where(sides > 0, sides, np.inf)
    # Diagonal moves take more of the variance, the more one asset's move exceeds the other's.
    imbalance = (moves.max(axis=1) / (moves.min(axis=1) + 1e-300)).max()
    on_diagonals = correlation * float(min(imbalance, 1 / (correlation + 1e-300)))
    spare_variance = vols.min(axis=0) ** 2 * (1 - on_diagonals) ** 2
    drift = residual_carry(scheme) + (scheme.problem.assets - 1) * vols.max(axis=0) ** 2
    return float(np.min(spare_variance / (2 * drift * sides + 1e-300)))
