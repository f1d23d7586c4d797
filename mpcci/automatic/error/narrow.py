"""Value that a grid cannot see at all, so that its levels would agree and still be wrong."""

import math

import numpy as np

from mpcci.automatic.analysis.frame import Frame
from mpcci.automatic.analysis.probe import Break, Probe, Section
from mpcci.automatic.schemes.scheme import Resolution
from mpcci.automatic.solves import Solves
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff, is_built_in
from mpcci.solver.sampling import typical_payout

# A ramp much narrower than a cell is priced as a jump, which errs by about this share of its area.
_RAMP_SHARE = 0.2
# Levels begin to converge on a boundary layer once it spans this many cells.
_CELLS_A_LAYER = 2.5
# They do so under a skew once the standard deviation at the spot's own volatility spans this many.
# Until then this share of the typical payout is in doubt.
_CELLS_A_DEVIATION, _UNSEEN_SHARE = 2.0, 0.1
# The points along each axis at which a payoff is tried far from the spot, by number of assets.
_FAR_POINTS = (4001, 201, 41)
# A ramp passes for a jump within so many cells. Each standard deviation of its width then costs up
# to this share of the payout, times the relative width of the range of volatility.
_LIKE_A_JUMP, _RAMP_MOVED = 1.25, 0.5
# Beside a sharp kink, the error is up to this share of its second difference.
_OVERSHOOT = 0.25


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


def in_features(solves: Solves, at: Resolution) -> float:
    """Return the value that may lie in features of a payoff narrower than a cell."""
    scheme = solves.scheme.resolving
    traits, ratio = scheme.traits, None
    if any(condition.holder for condition in scheme.problem.watched):
        ratio = 0.0  # an American holder can stop on a spike, however narrow
    elif not traits.is_constant or traits.has_choice:
        ratio = traits.vol_ratio
    sections = scheme.frame.survey.payments
    return _in_sections(sections, scheme.cell(at.level), ratio, scheme.problem.assets)


def _in_sections(
    sections: list[Section], cell: float, vol_ratio: float | None, lines: int
) -> float:
    """Return how much of the price may lie in features narrower than this cell.

    With a constant control, `vol_ratio` is None and only a feature that the quadrature may not
    find counts. Otherwise the best control lingers on a spike, whose value then falls only like
    its width to a power that is at least the squared ratio of the lowest volatility to the highest.
    """
    spikes, ramps = [0.0], [0.0] * lines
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
    # A line may pass by chance near the crossing of two kinks, which looks like a ramp. So one
    # counts only if so many `lines` see it.
    return max(spikes) + sorted(ramps)[-lines]


def _clusters(breaks: list[Break], cell: float) -> list[list[Break]]:
    """Return the groups of breaks that fit in about a cell."""
    groups: list[list[Break]] = []
    for seen in breaks:
        if groups and seen.place - groups[-1][-1].place <= cell:
            groups[-1].append(seen)
        else:
            groups.append([seen])
    return [group for group in groups if 0 < group[-1].place - group[0].place < 2 * cell]


def _outline(cluster: list[Break]) -> tuple[float, float]:
    """Return how far a cluster stands out from the lines on its two sides, and their least gap."""
    first, last, height, step = cluster[0], cluster[-1], 0.0, math.inf
    for seen in cluster:
        left = first.values[0] + first.slopes[0] * (seen.place - first.place)
        right = last.values[1] + last.slopes[1] * (seen.place - last.place)
        height = max(
            height, max(seen.values) - max(left, right), min(left, right) - min(seen.values)
        )
        step = min(step, abs(left - right))
    return height, step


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


def in_formulas(solves: Solves, at: Resolution) -> float:
    """Return the error from a ramp within one cell, such as a tight collar on a cliquet's returns.

    Every such level takes it for a jump, which a control that varies prices as if it lay elsewhere.
    """
    scheme = solves.scheme
    problem, traits = scheme.problem, scheme.traits
    if not problem.variables:
        return 0.0
    period, _, width = traits.formulas
    cell = scheme.cell(at.level) * scheme.frame.scale.max()
    if width == math.inf or width * problem.deviation.max() > _LIKE_A_JUMP * cell:
        return 0.0
    moved = _RAMP_MOVED * (1 - traits.vol_ratio) * width * math.sqrt(problem.maturity / period)
    return moved * typical_payout(problem)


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
