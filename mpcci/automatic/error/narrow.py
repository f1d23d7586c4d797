"""Value that a grid cannot see at all, so that its levels would agree and still be wrong."""

import math
from typing import NamedTuple

import numpy as np

from mpcci.automatic.analysis.frame import Frame
from mpcci.automatic.analysis.probe import Break, Probe
from mpcci.automatic.schemes.scheme import Resolution, Scheme
from mpcci.automatic.solves import Solves
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff, is_built_in
from mpcci.solver.sampling import typical_payout

# Levels begin to converge on a boundary layer once it spans this many cells.
_CELLS_A_LAYER = 2.5
# They do so under a skew once the standard deviation at the spot's own volatility spans this many.
# Until then this share of the typical payout is in doubt.
_CELLS_A_DEVIATION, _UNSEEN_SHARE = 2.0, 0.1
# The points along each axis at which a payoff is tried far from the spot, by number of assets.
_FAR_POINTS = (4001, 201, 41)
# Each standard deviation of a narrow ramp's width costs up to this share of its height, times the
# relative width of the range of volatility. Call spreads came to 0.42 of that in usual ranges, and
# to 0.74 in one from a quarter of its top.
_RAMP_MOVED = 0.75
# A formula's ramp passes for a jump within so many cells.
_LIKE_A_JUMP = 1.25
# Beside a sharp kink, the error is up to this share of its second difference.
_OVERSHOOT = 0.25


class _Feature(NamedTuple):
    """Breaks that lie close together, seen against the lines on their two sides."""

    nearness: float
    width: float
    # How far it stands out from both lines, and their least gap, which is none if they cross.
    spike: float
    ramp: float

    @classmethod
    def of(cls, breaks: list[Break]) -> "_Feature":
        first, last, spike, gaps = breaks[0], breaks[-1], 0.0, []
        for seen in breaks:
            left = first.values[0] + first.slopes[0] * (seen.place - first.place)
            right = last.values[1] + last.slopes[1] * (seen.place - last.place)
            above, below = max(seen.values) - max(left, right), min(left, right) - min(seen.values)
            spike = max(spike, above, below)
            gaps.append(right - left)
        return cls(first.nearness, last.place - first.place, spike, max(min(gaps), -max(gaps), 0))


def in_layers(solves: Solves, at: Resolution) -> float:
    """Return the value that may lie in boundary layers thinner than a cell."""
    scheme = solves.scheme.resolving
    resolved = _CELLS_A_LAYER * scheme.cell(at.level)
    thin = (own for own in scheme.frame.layers if own.width < resolved * scheme.shape[own.axis])
    return max((layer.value for layer in thin), default=0.0)


def at_the_spot(solves: Solves, at: Resolution) -> float:
    """Return the value in doubt while a skew keeps the price within a cell or two of the spot."""
    scheme, problem = solves.scheme, solves.scheme.problem
    if not problem.model.has_skew:
        return 0.0
    cells = scheme.cell(at.level) * scheme.frame.scale * scheme.shape
    is_unseen = problem.model.skewed & (_CELLS_A_DEVIATION * cells > problem.deviation_at_the_spot)
    return _UNSEEN_SHARE * typical_payout(problem) if is_unseen.any() else 0.0


def in_spikes(solves: Solves, at: Resolution) -> float:
    """Return the value that may lie in a payoff's spikes that are narrower than a cell.

    With a constant control, only one that the quadrature may not find counts. Otherwise the best
    control lingers on a spike, whose value then falls only like its width to a power that is at
    least the squared ratio of the lowest volatility to the highest.
    """
    scheme = solves.scheme.resolving
    ratio, cell, worst = _vol_ratio(scheme), scheme.cell(at.level), 0.0
    for section in scheme.frame.survey.payments:
        if ratio is not None or not section.built_in:
            power = 1.0 if ratio is None else ratio**2
            features = _features(section.breaks, cell)
            worst = max(worst, sum(own.nearness * own.spike * own.width**power for own in features))
    return worst


def in_ramps(solves: Solves, at: Resolution) -> float:
    """Return the error from a ramp within one cell, such as a tight call spread or collar.

    Every such level takes it for a jump, which a control that varies prices as if it lay elsewhere.
    """
    scheme = solves.scheme.resolving
    if (ratio := _vol_ratio(scheme)) is None:
        return 0.0
    cell = scheme.cell(at.level)
    areas = _ramps_paid(scheme, cell) + _ramps_in_formulas(scheme, cell)
    return _RAMP_MOVED * (1 - ratio) * areas


def _vol_ratio(scheme: Scheme) -> float | None:
    """Return the lowest volatility over the highest, or None if the price is linear in a payoff."""
    traits = scheme.traits
    if any(condition.holder for condition in scheme.problem.watched):
        return 0.0  # an American holder can stop on a spike, however narrow
    return traits.vol_ratio if traits.has_choice or not traits.is_constant else None


def _ramps_paid(scheme: Scheme, cell: float) -> float:
    """Return the ramps' heights times their widths, in standard deviations by their dates."""
    # A line may pass by chance near the crossing of two kinks, which looks like a ramp. So with
    # several assets one counts only if two lines along an axis see it.
    lines = min(scheme.problem.assets, 2)
    by_axis = [[0.0] * lines for _ in range(scheme.problem.assets)]
    for section in scheme.frame.survey.payments:
        areas = (own.nearness * own.ramp * own.width for own in _features(section.breaks, cell))
        by_axis[section.axis].append(sum(areas) / section.spread)
    return max(sorted(seen)[-lines] for seen in by_axis)


def _ramps_in_formulas(scheme: Scheme, cell: float) -> float:
    problem = scheme.problem
    if not problem.variables:
        return 0.0
    period, _, width = scheme.traits.formulas
    cell *= scheme.frame.scale.max()
    if width == math.inf or width * problem.deviation.max() > _LIKE_A_JUMP * cell:
        return 0.0
    return typical_payout(problem) * width * math.sqrt(problem.maturity / period)


def _features(breaks: list[Break], cell: float) -> list[_Feature]:
    """Return the groups of breaks that fit in about a cell."""
    groups: list[list[Break]] = []
    for seen in breaks:
        if groups and seen.place - groups[-1][-1].place <= cell:
            groups[-1].append(seen)
        else:
            groups.append([seen])
    return [_Feature.of(own) for own in groups if 0 < own[-1].place - own[0].place < 2 * cell]


def looks_empty(frame: Frame) -> bool:
    """Whether a user's payoff, or one term of a sum, was zero wherever we looked."""
    problem, drift, scale = frame.traits.problem, frame.drift, frame.scale

    def is_seen(term: Payoff, time: float) -> bool:
        factors = np.geomspace(1e-6, 1e6, _FAR_POINTS[problem.assets - 1])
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


def in_sharp_formulas(solves: Solves, at: Resolution) -> float:
    """Return the error from a formula's kink that a calm control keeps sharp until today.

    No node is lined up with it, and each date's cubics overshoot it. The best control steers the
    price to that overshoot, from as far as a standard deviation away.
    """
    scheme = solves.scheme
    problem, traits = scheme.problem, scheme.traits
    if not problem.variables or traits.vol_ratio > _CELLS_A_DEVIATION * scheme.cell(at.level):
        return 0.0
    surface, near = solves[at].surface, []
    for axis, price, reach in zip(surface.axes, problem.spot, problem.deviation, strict=True):
        first, last = axis.searchsorted(price * np.exp([-reach, reach])).tolist()
        near.append(slice(max(first - 2, 0), last + 2))
    values = surface.stack[0][*near]
    bends = (np.abs(np.diff(values, 2, axis=axis)).max() for axis in range(values.ndim))
    return _OVERSHOOT * float(max(bends))
