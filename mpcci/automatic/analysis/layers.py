"""Boundary layers: thin strips, beside a barrier or an edge of exercise, that hold some value."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.analysis.probe import Break, Probe
from mpcci.contracts.conditions import StepCondition
from mpcci.problem import Problem
from mpcci.solver.sampling import typical_payout

# That of a standard normal is 0.4, and the jump at a barrier may be twice the typical payout.
_PEAK_DENSITY = 0.8
# A layer's worth is a rough figure, and a grid that cannot see it may miss all of it.
_LAYER_MARGIN = 1.5


class Layer(NamedTuple):
    """A boundary layer across an axis: its width in the scale, and its value at the spot."""

    axis: int
    width: float
    value: float


def layers_behind(problem: Problem, vols: Array, scale: Array) -> list[Layer]:
    """Return each layer near the spot.

    Where carry drives the price away from a barrier, or from where exercise pays, all the value of
    coming back lies within about vol² / (2 |carry|) of it. `vols` has a row for each control.
    """
    carry, spot, found = problem.pieces[0][1].carry, np.array(problem.spot), []
    probe = Probe(spot, scale, 0 * scale, 1.0, problem.spot)
    for axis in np.flatnonzero(scale * carry).tolist():
        ends = {vols[:, axis].min(), vols[:, axis].max()} - {0.0}
        widths = [w for vol in ends if (w := vol**2 / (2 * abs(carry[axis]) * scale[axis])) < 1]
        for condition in problem.watched if widths else ():
            for seen, width in itertools.product(_breaks(probe, condition, axis), widths):
                worth = _worth(problem, condition, seen, width, math.copysign(1, carry[axis]))
                at_the_spot = worth * math.exp(-abs(seen.place) / width)
                found.append(Layer(axis, width, _LAYER_MARGIN * at_the_spot))
    return found


def layers_ahead(problem: Problem, drift: Array, scale: Array) -> list[Layer]:
    """Return the same for each barrier, or jump in what exercise pays, that moving nodes run into.

    The paths that touch it and end just short of it lie in a layer of that width too.
    """
    probe, found = Probe.on(problem, problem.maturity, drift, scale), []
    for axis in np.flatnonzero(problem.deviation * drift).tolist():
        deviation = problem.deviation[axis] / scale[axis]
        width = deviation**2 * scale[axis] / (2 * abs(drift[axis]) * problem.maturity)
        seen = (own for watched in problem.watched for own in _breaks(probe, watched, axis))
        places = [own.place / deviation for own in seen if own.is_jump]
        if nearness := sum(math.exp(-(place**2) / 2) for place in places):
            share = _PEAK_DENSITY * nearness * width / deviation
            found.append(Layer(axis, width, share * typical_payout(problem)))
    return found


def _breaks(probe: Probe, condition: StepCondition, axis: int) -> list[Break]:
    """Return the edges of a condition's region, or else the breaks in what it pays."""
    marks = condition.region.indicator if condition.region else condition.pays
    return probe.sections(marks, axis)[0].breaks if marks else []


def _worth(
    problem: Problem, condition: StepCondition, seen: Break, width: float, way: float
) -> float:
    """Return the value in a layer at its own break, where carry has the direction `way`."""
    is_behind = seen.place * way < 0
    if condition.region is not None:
        return typical_payout(problem) if is_behind and seen.jump * way < 0 else 0.0
    holder = condition.holder
    if seen.is_jump:
        return max(-holder * way * seen.jump, 0.0) * is_behind
    gains_ahead = holder * way * seen.slopes[way > 0] > 1e-6 * abs(seen.kink)
    return 0.0 if gains_ahead else max(holder * seen.kink, 0.0) * width
