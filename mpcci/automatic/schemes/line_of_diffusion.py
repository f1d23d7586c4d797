"""The control that varies least across an oblique kink, which the lattice must hold exactly.

Near a correlation of ±1 it has so little variance there that any which the lattice adds, to make up
its direction or to carry its drift, would swamp its own. Oblique kinks are known for two assets.
"""

from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.analysis.frame import Frame
from mpcci.automatic.analysis.least_variance import least_variance_controls
from mpcci.automatic.schemes.controls import ExtremesAcross
from mpcci.automatic.schemes.node_drift import wants_a_rise

# Slopes that agree to this share are the same, as a search finds them.
_SAME_SLOPE = 1e-4


class LineOfDiffusion(NamedTuple):
    """That of the control with the least variance across the main oblique kink."""

    # It diffuses along the lines on which x + slope * y is constant, in standard deviations.
    slope: float
    # Whether the kink is one of those lines, as nearly as its correlation defines them.
    is_along_the_kink: bool
    # The drift of the log prices under it, less the carry.
    drift: Array


def line_of_diffusion(frame: Frame) -> LineOfDiffusion | None:
    """Return that line, if the bound has a use for the control and it nearly keeps to one."""
    traits = frame.traits
    problem, sign = traits.problem, traits.request.sign
    if not traits.is_strongly_correlated or traits.is_constant or len(problem.pieces) > 1:
        return None
    if problem.model.has_skew:  # the line then turns from price to price
        return None
    kinks = frame.survey.oblique_lines()
    if "controls" in traits.request.parts or not any(sign * line.seen.kink < 0 for line in kinks):
        return None
    normal = frame.in_log_price(kinks[0].normal)
    model, across = problem.pieces[0][1], tuple(normal.tolist())
    tied = least_variance_controls(model, [across]) or ExtremesAcross(across).controls(model)[:1]
    pick = min if wants_a_rise(problem, sign, across) else max
    control = pick(tied, key=lambda control: float(np.square(control.vols) @ normal))
    (x, y), (corr,) = np.divide(control.vols, frame.scale).tolist(), control.correlations
    if abs(corr) < traits.tuning.line_correlation or not x * y:
        return None
    slope = -x / y if corr > 0 else x / y
    is_along = abs(slope / kinks[0].normal[1] - 1) <= 2 * (1 - abs(corr)) + _SAME_SLOPE
    return LineOfDiffusion(slope, is_along, -np.square(control.vols) / 2)
