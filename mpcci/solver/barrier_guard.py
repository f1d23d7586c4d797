"""Whether a fixed grid's steps can stand for a barrier that is watched at all times."""

import math

import numpy as np

from mpcci.errors import ResolutionError
from mpcci.solver.plan import Plan, Segment
from mpcci.solver.watching import barred

# The mirror image of a step that is longer than a cell is exact for one asset, one control and
# one barrier. Its error grows with the step, and is about a percent at these limits: the share of
# the variance to maturity in one step, and the step's drift over its deviation.
_MOST_VARIANCE, _MOST_DRIFT = 1 / 16, 0.15
# A mirror along an axis is not the true image of correlated assets, so they need shorter steps.
_FOR_CORRELATION = 6.0
# The free nodes must span this many deviations of a step, or an image would need its own image.
_LEAST_ROOM = 6.0


def check_barriers(plan: Plan) -> None:
    """Raise if a step could jump a barrier in a way that its ghost nodes do not make up for."""
    shortening = max((_shortening(plan, segment) for segment in plan.segments), default=0.0)
    if shortening > 1 + 1e-9:
        raise ResolutionError(
            f"These {plan.steps:,} steps are too long for a barrier that is watched at all times. "
            f"Use steps={math.ceil(plan.steps * shortening):,} or more, with a grid that resolves "
            "them; or give the barrier times; or use mpcci.price, which chooses for itself."
        )


def _shortening(plan: Plan, segment: Segment) -> float:
    """Return the factor by which a segment's steps must shrink."""
    own, mesh = segment.decomposition, segment.mesh
    if own.is_compact or max(own.reach) <= 1:
        return 0.0
    prices = mesh.prices(segment.steps.end)
    walls = [barred(segment.date.watched, state, prices) for state in segment.date.states]
    if not (walls := [wall for wall in walls if wall.any() and not wall.all()]):
        return 0.0
    if not own.is_diffusion:
        raise ResolutionError(
            f"kernel={type(plan.kernel).__name__} can jump over a barrier, so it cannot price one "
            "that is watched at all times. Give the barrier times, or use steps that move one cell "
            "at most. If the kernel is the model's own diffusion, give its Weights the "
            "transition's mean and covariance as their target."
        )
    mean, covariance = own.summary.target
    corr = max(abs(c) for control in segment.controls for c in (0, *control.correlations))
    needs = [0.0]
    for axis, variance in enumerate(covariance.diagonal(axis1=1, axis2=2).T):
        crossed = [wall for wall in walls if np.diff(wall, axis=axis).any()]
        if not crossed or variance.max() <= 1:  # moves of a cell or so land on the ghosts' line
            continue
        total = (plan.problem.deviation[axis] / mesh.spacing[axis]) ** 2
        room = min((~wall).sum(axis=axis).max() for wall in crossed)
        needs.append(variance.max() / total / _MOST_VARIANCE * (1 + _FOR_CORRELATION * corr))
        needs.append((mean[:, axis] ** 2 / np.maximum(variance, 1)).max() / _MOST_DRIFT**2)
        needs.append(variance.max() * (_LEAST_ROOM / room) ** 2)
    return max(needs)
