"""The control that varies least across an oblique kink, which the lattice must hold exactly.

Near a correlation of ±1 it has so little variance there that any which the lattice adds, to make up
its direction or to carry its drift, would swamp its own.
"""

from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.controls import ExtremesAcross, steadiest
from mpcci.automatic.frame import wants_a_rise
from mpcci.automatic.scheme import Scheme

# Below this correlation, short moves hold a control on cells of nearly any shape.
_NEARLY_A_LINE = 0.97
# Slopes that agree to this share are the same, as a search finds them.
_SAME_SLOPE = 1e-4


class Steady(NamedTuple):
    """The steadiest control across the main oblique kink."""

    # It diffuses along the lines on which x + slope * y is constant, in deviations.
    slope: float
    # Whether the kink is one of those lines, as nearly as its correlation defines them.
    is_along_the_kink: bool
    # The drift of the log prices under it, less the carry.
    drift: Array


def steady_control(scheme: Scheme) -> Steady | None:
    """Return that control, if the bound has a use for it and it diffuses nearly on a line."""
    problem, sign = scheme.problem, scheme.request.sign
    if not scheme.is_strongly_correlated or scheme.is_constant or len(problem.pieces) > 1:
        return None
    lines = scheme.survey.oblique_lines()
    if "controls" in scheme.request.parts or not any(sign * each.seen.kink < 0 for each in lines):
        return None
    normal = np.divide(lines[0].normal, scheme.scale)
    model, across = problem.pieces[0][1], tuple(normal.tolist())
    tied = steadiest(model, [across]) or ExtremesAcross(across).controls(model)[:1]
    pick = min if wants_a_rise(problem, sign, across) else max
    control = pick(tied, key=lambda each: float(np.square(each.vols) @ normal))
    x, y = np.divide(control.vols, scheme.scale).tolist()
    if abs(corr := control.corr or 0.0) < _NEARLY_A_LINE or not x * y:
        return None
    slope = -x / y if corr > 0 else x / y
    is_along = abs(slope / lines[0].normal[1] - 1) <= 2 * (1 - abs(corr)) + _SAME_SLOPE
    return Steady(slope, is_along, -np.square(control.vols) / 2)
