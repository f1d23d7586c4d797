"""Value that a grid cannot see at all, so that its levels would agree and still be wrong."""

import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.probe import Break, Probe, Section
from mpcci.contracts.conditions import StepCondition
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff, is_built_in
from mpcci.problem import Problem
from mpcci.solver.sampling import typical_payout

# A ramp much narrower than a cell is priced as a jump, which errs by about this share of its area.
_RAMP_SHARE = 0.2
# That of a standard normal is 0.4, and the jump at a barrier may be twice the typical payout.
_PEAK_DENSITY = 0.8
# A layer's worth is a rough figure, and a grid that cannot see it may miss all of it.
_LAYER_MARGIN = 1.5


def narrow_features(
    sections: list[Section], cell: float, vol_ratio: float | None, assets: int
) -> float:
    """Return how much of the price may lie in features narrower than a cell, given in deviations.

    With a constant control, `vol_ratio` is None and only a feature that the quadrature may not
    find counts. Otherwise the best control lingers on a spike, whose value then falls only like
    its width to a power that is at least the squared ratio of the lowest volatility to the highest.
    """
    spikes, ramps = [0.0], [0.0] * assets
    for section in sections:
        if vol_ratio is None and section.built_in:
            continue
        spike = ramp = 0.0
        for cluster in _clusters(section.breaks, cell):
            width, nearness = cluster[-1].place - cluster[0].place, cluster[0].nearness
            height, step = _outline(cluster)
            spike += nearness * height * width ** (1.0 if vol_ratio is None else vol_ratio**2)
            if vol_ratio is not None and width < cell / 2:
                ramp += nearness * _RAMP_SHARE * width * step
        spikes.append(spike)
        ramps.append(ramp)
    # One line may pass by chance near the crossing of two kinks, which looks like a ramp.
    return max(spikes) + sorted(ramps)[-assets]


def _clusters(breaks: list[Break], cell: float) -> list[list[Break]]:
    """Return the groups of breaks that fit in about a cell."""
    groups: list[list[Break]] = []
    for each in breaks:
        if groups and each.place - groups[-1][-1].place <= cell:
            groups[-1].append(each)
        else:
            groups.append([each])
    return [group for group in groups if 0 < group[-1].place - group[0].place < 2 * cell]


def _outline(cluster: list[Break]) -> tuple[float, float]:
    """Return how far a cluster stands out from the lines on its two sides, and their least gap."""
    first, last, height, step = cluster[0], cluster[-1], 0.0, math.inf
    for each in cluster:
        left = first.values[0] + first.slopes[0] * (each.place - first.place)
        right = last.values[1] + last.slopes[1] * (each.place - last.place)
        height = max(
            height, max(each.values) - max(left, right), min(left, right) - min(each.values)
        )
        step = min(step, abs(left - right))
    return height, step


class Layer(NamedTuple):
    """A boundary layer across an axis: its width in deviations, and its value at the spot."""

    axis: int
    width: float
    value: float


def boundary_layers(problem: Problem, vols: Array, scale: Array) -> list[Layer]:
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
            for each in _breaks(probe, condition, axis):
                for width in widths:
                    worth = _worth(problem, condition, each, width, math.copysign(1, carry[axis]))
                    found.append(
                        Layer(
                            axis, width, _LAYER_MARGIN * worth * math.exp(-abs(each.place) / width)
                        )
                    )
    return found


def layers_ahead(problem: Problem, drift: Array, scale: Array) -> list[Layer]:
    """Return the same for each barrier, or jump in what exercise pays, that moving nodes run into.

    The paths that touch it and end just short of it lie in a layer of that width too.
    """
    probe, found = Probe.on(problem, problem.maturity, drift, scale), []
    for axis in np.flatnonzero(problem.deviation * drift).tolist():
        deviation = problem.deviation[axis] / scale[axis]
        width = deviation**2 * scale[axis] / (2 * abs(drift[axis]) * problem.maturity)
        seen = (each for c in problem.watched for each in _breaks(probe, c, axis) if each.is_jump)
        if nearness := sum(math.exp(-((each.place / deviation) ** 2) / 2) for each in seen):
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


def looks_empty(problem: Problem, drift: Array, scale: Array) -> bool:
    """Whether a user's payoff, or one term of a sum, was zero wherever we looked."""

    def is_seen(term: Payoff, time: float) -> bool:
        factors = np.geomspace(1e-6, 1e6, 4001 if problem.assets == 1 else 201)
        probe = Probe.on(problem, time, drift, scale)
        sections = (
            s for axis in np.flatnonzero(scale).tolist() for s in probe.sections(term, axis)
        )
        paid = evaluate(term, np.ix_(*(price * factors for price in problem.spot)))
        return bool(paid.any()) or any(section.breaks for section in sections)

    return any(
        weight and not is_built_in(term) and not is_seen(term, time)
        for time, payoff, _ in problem.flows
        for weight, term in payoff.linear_terms()
    )
