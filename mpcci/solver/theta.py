"""Theta at the nodes, where the equation cannot give it from the other Greeks."""

import attrs
import numpy as np
import scipy

from mpcci.arrays import Array
from mpcci.quadrature.rule import Quadrature
from mpcci.results.surface import Surface
from mpcci.solver.plan import Plan
from mpcci.steppers.stepper import Stepper

_SHORTENING = 1e-4
# Interpolation, and a coarser level in an extrapolation, carry the edge's effect this many cells.
_EDGE_CELLS = 8


def with_theta(
    surface: Surface, plan: Plan, quadrature: Quadrature, stepper: Stepper, later: Array
) -> Surface:
    """Return today's surface with whatever theta must be measured. `later` is a step ahead."""
    if plan.periods and not plan.decompositions[plan.periods[-1].duration].is_diffusion():
        surface = attrs.evolve(surface, decay=_of_kernel(surface, plan, quadrature, stepper, later))
    if plan.problem.is_american and plan.steps > 1 and surface.exercised.any():
        surface = attrs.evolve(surface, edge_decay=_beside_exercise(surface, plan, later))
    return surface


def _of_kernel(
    surface: Surface, plan: Plan, quadrature: Quadrature, stepper: Stepper, later: Array
) -> Array:
    """Take the last step again from a moment later, for a kernel with jumps or the like."""
    mesh, duration = plan.mesh_at(0.0), plan.periods[-1].duration
    moment = _SHORTENING * duration
    factors = quadrature.node_weights(mesh)
    soon = np.empty(mesh.shape)
    advance = stepper.prepare(plan.stretched(duration - moment).discounted(), mesh)
    advance(later if factors is None else factors * later, soon, None)
    return _rate(surface.holding, soon, moment, plan)


def _beside_exercise(surface: Surface, plan: Plan, later: Array) -> Array:
    """Return the change over the last step near the exercise region, and NaN elsewhere.

    Gamma jumps at the region's edge, and the equation would magnify its error there.
    """
    decay = _rate(surface.values, later, plan.periods[-1].duration, plan)
    holder = plan.problem.holder
    decay = holder * np.minimum(holder * decay, 0)  # less time to choose is never worth more
    decay[surface.exercised] = 0.0
    near = scipy.ndimage.maximum_filter(surface.exercised, 2 * _EDGE_CELLS + 1)
    return np.where(near, decay, np.nan)


def _rate(now: Array, soon: Array, wait: float, plan: Plan) -> Array:
    """Return the change a year at fixed prices, given the loop's values after `wait` years."""
    mesh = plan.mesh_at(0.0)
    rate = (plan.problem.sign * soon[mesh.interior] - now) / wait
    for axis, (drift, spacing) in enumerate(zip(mesh.drift, mesh.spacing, strict=True)):
        rate -= drift * np.gradient(now, spacing, axis=axis)  # the nodes moved too
    return rate
