"""Making a `Surface` from the loop's values."""

import math

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.timetable import Conditions, rights_among
from mpcci.errors import ResolutionError
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.roughness import noise_level, rough_nodes
from mpcci.results.equation import Equation
from mpcci.results.surface import Surface
from mpcci.solver.plan import Plan, Segment
from mpcci.solver.rows.dates import Crossing
from mpcci.solver.watching import barred

# A projected kink overshoots the payoff's range by less than this share of it.
_OVERSHOOT = 0.1


def surface_of(
    plan: Plan,
    sign: float,
    segment: Segment | None,
    time: float,
    stack: Array,
    is_bare: bool = False,
) -> Surface:
    """Return the surface at one of a segment's times. With no segment, it is at maturity today."""
    if not np.isfinite(stack).all():
        raise ResolutionError(
            "The solve produced NaN or infinity. Check what the stepper returns, and that the "
            "payoff is not so large that it overflows."
        )
    mesh, date = (segment.mesh, segment.date) if segment else (plan.mesh, plan.problem.dates[0])
    regime, is_date = segment.decomposition.regime if segment else plan.today, time == date.time
    if date.rows and not time:
        # Today's variables follow from the spot, so the surface is that before today's date.
        stack = Crossing(date.rows, mesh, time, sign, stack).before()
        date = date._replace(states=date.entering, watched=())
    axes = mesh.interior_axes(time)
    trusted = np.array([axis[:: len(axis) - 1] for axis in axes])
    if not is_bare:
        trusted = np.clip(plan.trusted(mesh, time), *trusted.T[..., None])
    # Today's date has its own copies of them.
    barriers = [c for c in date.watched if time and c.region and c.state in date.entering]
    model, controls = regime.model, regime.controls
    accrual = model.rate + plan.problem.timetable.delays.funding_spread
    surface = Surface(
        time=time,
        axes=axes,
        stack=sign * stack[:, *mesh.interior],
        states=date.states,
        state=(date.entering if is_date else date.states or (0,))[0],
        conditions=(*barriers, *date.conditions, *date.watched) if is_date else date.watched,
        equation=Equation(accrual, model.carry, regime.covariances, sign, model.skews, controls),
        trusted=trusted,
    )
    return _with_walls(surface, date.watched) if date.watched else surface


def _with_walls(surface: Surface, watched: Conditions) -> Surface:
    """Mark the kinks that no diffusion smooths: at a barrier, or where a kink is exercised."""
    prices = np.ix_(*surface.axes)
    walls = np.array([barred(watched, state, prices) for state in surface.states])
    for right in rights_among(watched):
        if right.pays is None:
            continue
        convexity = right.pays.declared_convexity(len(prices))
        if convexity is not None and all(bend.sign == right.holder for bend in convexity):
            continue  # nobody exercises on a kink that is in their favour
        paid = evaluate(right.pays, prices)
        taken = attrs.evolve(surface, state=right.state, conditions=watched).exercised
        kinked = rough_nodes(paid, noise_level(paid, prices))
        walls[surface.states.index(right.state)] |= taken & kinked
    return attrs.evolve(surface, walls=walls) if walls.any() else surface


def with_limits(surface: Surface, plan: Plan, stack: Array) -> Surface:
    """Return today's surface, kept from straying below 0 if nothing negative feeds it."""
    if plan.problem.variables:
        return surface  # the flows do not tell what these pay
    mesh = plan.segments[-1].mesh if plan.segments else plan.mesh
    outside = surface.equation.sign * stack.reshape(len(stack), -1)[:, mesh.exterior()]
    slack = _OVERSHOOT * np.abs(outside).max()
    low, high = outside.min() >= -slack, outside.max() <= slack
    for time, payoff, _ in plan.problem.flows:
        if not (low or high):
            break
        paid = evaluate(payoff, plan.mesh.prices(time))
        low, high = low and paid.min() >= 0, high and paid.max() <= 0
    limits = (0.0 if low and not high else -math.inf, 0.0 if high and not low else math.inf)
    return attrs.evolve(surface, limits=limits)
