"""Theta at the nodes, where the equation cannot give it from the other Greeks."""

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.timetable import rights_among
from mpcci.grids.mesh import widened
from mpcci.kernels.decomposition import Discounted, decompose
from mpcci.models.control import diffuses_everywhere
from mpcci.quadrature.rule import Quadrature
from mpcci.results.surface import Surface
from mpcci.solver.plan import Plan
from mpcci.solver.rows.dates import Crossing
from mpcci.steppers.stepper import Stepper

# The last step is taken again, shorter by this share. Less would drown in rounding.
_SHORTENING = 1e-4
# Interpolation, and a coarser level in an extrapolation, carry the edge's effect this many cells.
_EDGE_CELLS = 8
# So many steps after a date, one step's change is close to theta.
_SETTLING_STEPS = 8


def with_theta(
    surface: Surface, plan: Plan, quadrature: Quadrature, stepper: Stepper, later: Array
) -> Surface:
    """Return today's surface with whatever theta must be measured. `later` is a step ahead."""
    if plan.segments and (today := plan.problem.dates[0].rows):
        # The equation holds with the variables fixed, but on this surface they follow the spot.
        sign, wait = surface.equation.sign, plan.today.duration
        soon = Crossing(today, plan.segments[-1].mesh, wait, sign, later).before()
        return attrs.evolve(surface, theta=_rate(surface.stack, soon, wait, plan, sign))
    if plan.segments and not plan.segments[-1].decomposition.is_diffusion:
        surface = attrs.evolve(surface, theta=_of_kernel(surface, plan, quadrature, stepper, later))
    if plan.steps > 1 and rights_among(plan.problem.dates[0].watched):
        surface = attrs.evolve(surface, edge_theta=_beside_exercise(surface, plan, later))
    if surface.walls is not None and plan.segments and _tells_gamma(plan):
        theta = _rate(surface.stack, later, plan.today.duration, plan, surface.equation.sign)
        if surface.edge_theta is not None:  # it is no guide where gamma jumps
            theta[~np.isnan(surface.edge_theta)] = np.nan
        surface = attrs.evolve(surface, wall_theta=theta)
    return surface


def _tells_gamma(plan: Plan) -> bool:
    """Whether the control may switch, and the last step's change then gives gamma beside a wall.

    On nodes that move, a barrier stands still for a run of steps, which shows in that change.
    """
    last, covariances = plan.segments[-1], plan.today.covariances
    is_settled = last.steps.number >= _SETTLING_STEPS and not any(last.mesh.drift)
    return is_settled and len(covariances) > 1 and diffuses_everywhere(covariances)


def _of_kernel(
    surface: Surface, plan: Plan, quadrature: Quadrature, stepper: Stepper, later: Array
) -> Array:
    """Take the last step again from a moment later, for a kernel with jumps or the like."""
    last, duration = plan.segments[-1], plan.today.duration
    moment, factors = _SHORTENING * duration, quadrature.node_weights(last.mesh)
    shorter = plan.today._replace(duration=duration - moment)
    advance = stepper.prepare(Discounted(*decompose(plan.kernel, [shorter], plan.mesh)), last.mesh)
    soon = np.empty(later.shape)
    for values, out in zip(later, soon, strict=True):
        advance(values if factors is None else factors * values, out, None)
    return _rate(surface.stack, soon, moment, plan, surface.equation.sign)


def _beside_exercise(surface: Surface, plan: Plan, later: Array) -> Array | None:
    """Return the change over the last step near the exercise region, and NaN elsewhere.

    Gamma jumps at the region's edge, and the equation would magnify its error there.
    """
    watched = plan.problem.dates[0].watched
    by_state = [attrs.evolve(surface, state=state, conditions=watched) for state in surface.states]
    exercised = np.array([own.exercised for own in by_state])
    if not exercised.any():
        return None
    now = np.array([own.values for own in by_state])
    theta = _rate(now, later, plan.today.duration, plan, surface.equation.sign)
    if len(plan.problem.dates) == 2 and len(watched) == 1:
        holder = watched[0].holder
        theta = holder * np.minimum(holder * theta, 0)  # less time to choose is never worth more
    if len(by_state) == 1:
        theta[exercised] = 0.0
    near = np.array([widened(region, _EDGE_CELLS) for region in exercised])
    return np.where(near if surface.walls is None else near & ~surface.walls, theta, np.nan)


def _rate(now: Array, soon: Array, wait: float, plan: Plan, sign: float) -> Array:
    """Return the change a year at fixed prices, given the loop's values after `wait` years."""
    mesh = plan.segments[-1].mesh
    rate = (sign * soon[:, *mesh.interior] - now) / wait
    for axis, (drift, spacing) in enumerate(zip(mesh.drift, mesh.spacing, strict=True)):
        rate -= drift * np.gradient(now, spacing, axis=axis + 1)  # the nodes moved too
    return rate
