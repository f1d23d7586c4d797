"""How fast the lattice's nodes move."""

from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.analysis.layers import layers_ahead
from mpcci.automatic.analysis.traits import Traits
from mpcci.problem import Problem
from mpcci.solver.sampling import payouts

# The sign of a slope is read over this many standard deviations.
_NUDGE = 0.1


def node_drift(traits: Traits) -> Array:
    """Return the nodes' speed. They follow the forward, unless they must stay lined up."""
    # A node's weights are those of its price, so under a skew it must keep that price.
    return np.where(traits.problem.model.skewed, 0.0, _without_skews(traits))


def _without_skews(traits: Traits) -> Array:
    problem, tuning = traits.problem, traits.tuning
    carry, deviation = traits.mean_carry, traits.deviation
    if must_stay_still(traits):
        return 0 * carry
    carried = np.abs(carry) * problem.maturity / np.maximum(deviation, 1e-300)
    least_variance = traits.vols.min(axis=0) ** 2
    if traits.has_levels:
        drift_fits = least_variance >= tuning.least_still_cell * np.abs(carry) * deviation
        drift_fits |= traits.is_constant or problem.is_american
        is_near = carried <= tuning.still_for_levels
        # Still nodes cost like the fourth power of `carried`, which only one asset can afford.
        if problem.assets == 1 and not is_near[0] and carried[0] <= tuning.still_for_layers:
            ahead = layers_ahead(problem, carry, deviation)
            is_near |= any(layer.value > traits.request.tol for layer in ahead)
        return np.where(is_near & drift_fits, 0.0, carry)
    if not traits.has_choice or traits.is_strongly_correlated:
        return carry
    if problem.watched:
        return np.where(carried <= tuning.still_for_rights, 0.0, carry)
    drift_fits = np.abs(carry) * deviation <= 2 * least_variance
    return 0 * carry if drift_fits.all() and deviation.all() else carry


def must_stay_still(traits: Traits) -> bool:
    """Whether some part of the solve may not know that nodes can move."""
    return traits.request.has_users("kernel", "boundary")


def wants_a_rise(problem: Problem, sign: float, normal: Sequence[float]) -> bool:
    """Whether a bound gains, on the whole, as the log prices drift along a normal."""
    variances = problem.deviation**2 / problem.maturity
    push = _NUDGE * np.multiply(normal, variances) / (np.hypot(*(normal * problem.deviation)) or 1)
    up, down = (payouts(problem, np.diag(variances) / 4, way * push).mean() for way in (1, -1))
    return bool(sign * (up - down) > 0)
