"""Theta for a kernel that the model's equation does not describe, such as one with jumps."""

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.quadrature.rule import Quadrature
from mpcci.results.surface import Surface
from mpcci.solver.plan import Plan
from mpcci.steppers.stepper import Stepper

_SHORTENING = 1e-4


def with_kernel_theta(
    surface: Surface, plan: Plan, quadrature: Quadrature, stepper: Stepper, later: Array
) -> Surface:
    """Take the last step again from a moment later, if the surface's equation cannot give theta."""
    if not plan.periods or plan.decompositions[plan.periods[-1].duration].is_diffusion():
        return surface
    mesh, duration = plan.mesh_at(0.0), plan.periods[-1].duration
    moment = _SHORTENING * duration
    factors = quadrature.node_weights(mesh)
    soon = np.empty(mesh.shape)
    advance = stepper.prepare(plan.stretched(duration - moment).discounted(), mesh)
    advance(later if factors is None else factors * later, soon, None)
    decay = (plan.problem.sign * soon[mesh.interior] - surface.holding) / moment
    for axis, (drift, spacing) in enumerate(zip(mesh.drift, mesh.spacing, strict=True)):
        decay -= drift * np.gradient(surface.holding, spacing, axis=axis)  # the nodes moved too
    return attrs.evolve(surface, decay=decay)
