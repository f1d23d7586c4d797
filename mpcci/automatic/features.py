"""The payoffs' kinks and jumps, as seen along lines through the region that matters."""

import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Bend, Payoff
from mpcci.problem import Problem
from mpcci.quadrature import breaks

_REACH = 6.0
# Where each line crosses the other axis, in deviations. Uneven, to avoid the payoff's own lines.
_CROSSINGS = (0.0, -0.83, 0.91, -1.77, 1.69)
_DECLARED_SEGMENTS = 128
_SEARCHED_SEGMENTS = {1: 2**15, 2: 2**12}
_SAME_PLACE = 1e-6


class Section(NamedTuple):
    """The breaks of one cash flow along one line, in order.

    Places are measured along `axis` from the middle node, in that asset's deviations to maturity.
    """

    axis: int
    declared: bool
    places: Array
    nearness: Array
    values: Array  # just left and just right of each break
    slopes: Array

    def strengths(self) -> tuple[Array, Mask]:
        """Return how much each break matters at the spot, and whether it is a jump."""
        jumps, bends = np.abs(np.diff([self.values, self.slopes], axis=1))[:, 0]
        return self.nearness * (10 * jumps + bends), jumps > 1e-3 * bends


class Anchor(NamedTuple):
    """A break that cuts straight across an axis, so that nodes can be lined up with it."""

    place: float
    is_jump: bool


def sections(problem: Problem, drift: Array, deviation: Array) -> list[Section]:
    """Return the sections of every cash flow, on a mesh that moves at `drift`."""
    return [
        section
        for time, payoff in problem.flows()
        for axis in np.flatnonzero(deviation)
        for section in _Probe(problem, time, int(axis), drift, deviation).sections(payoff)
    ]


def anchors(found: list[Section], axis: int, assets: int) -> list[Anchor]:
    """Return the anchors on an axis, strongest first."""
    seen: dict[float, list[tuple[float, float, bool]]] = {}
    for section in (section for section in found if section.axis == axis):
        for entry in zip(section.places, *section.strengths(), strict=True):
            seen.setdefault(round(entry[0], 5), []).append(entry)
    straight = [entries for entries in seen.values() if len(entries) >= assets]
    # Rounded, so that equally strong breaks are not ordered by noise.
    straight.sort(key=lambda entries: -round(math.log(sum(e[1] for e in entries) + 1e-300), 4))
    return [Anchor(float(each[0][0]), any(entry[2] for entry in each)) for each in straight]


def has_jumps(found: list[Section]) -> bool:
    return any((section.strengths()[1] & (section.nearness > 1e-4)).any() for section in found)


def hidden_value(found: list[Section], cell: float, vol_ratio: float | None, assets: int) -> float:
    """Return how much of the price may lie in features narrower than a cell, given in deviations.

    With a constant control, `vol_ratio` is None and only a feature that the quadrature may not
    find counts. Otherwise the best control lingers on a spike, whose value then falls only like
    its width to a power that is at least the squared ratio of the lowest volatility to the highest.
    """
    spikes, ramps = [0.0], [0.0] * assets
    for section in found:
        if vol_ratio is None and section.declared:
            continue
        spike = ramp = 0.0
        starts = np.flatnonzero(np.diff(section.places, prepend=-np.inf) > cell)
        for first, last in zip(starts, [*starts[1:] - 1, len(section.places) - 1], strict=False):
            width = section.places[last] - section.places[first]
            if not 0 < width < 2 * cell:
                continue
            run = section.places[first : last + 1] - section.places[first]
            left = section.values[0, first] + section.slopes[0, first] * run
            right = section.values[1, last] + section.slopes[1, last] * (run - width)
            inside = section.values[:, first : last + 1]
            excess = np.maximum(inside - np.maximum(left, right), np.minimum(left, right) - inside)
            power = 1.0 if vol_ratio is None else vol_ratio**2
            spike += section.nearness[first] * max(excess.max(), 0) * width**power
            if vol_ratio is not None and width < cell / 2:
                ramp += section.nearness[first] * 0.2 * width * np.abs(left - right).min()
        spikes.append(spike)
        ramps.append(ramp)
    # One line may pass by chance near the crossing of two kinks, which looks like a ramp.
    return float(max(spikes) + sorted(ramps)[-assets])


def sampled_bends(problem: Problem, payoff: Payoff, time: float) -> list[Bend] | None:
    """Return a one-asset payoff's bend if it is convex, or concave, wherever the price can get."""
    deviation = np.array([problem.model.vol_x[1] * math.sqrt(problem.maturity)])
    reach = min(12 * deviation[0] + deviation[0] ** 2 / 2 + abs(problem.model.carry[0]) * time, 200)
    prices = problem.spot[0] * np.exp(np.linspace(-reach, reach, _SEARCHED_SEGMENTS[1]))
    paid = evaluate(payoff, [prices])
    share = np.diff(prices)[:-1] / (prices[2:] - prices[:-2])
    sag = (1 - share) * paid[:-2] + share * paid[2:] - paid[1:-1]
    noise = (breaks.noise_level(paid, [prices]) + 1e-14 * np.abs(paid))[1:-1]
    for sign in (1.0, -1.0):
        if (sign * sag >= -noise).all():
            # The search for breaks sees narrower features than that sample does.
            (seen,) = _Probe(problem, time, 0, problem.model.carry, deviation).sections(payoff)
            if not seen.strengths()[1].any() and (sign * np.diff(seen.slopes, axis=0) > 0).all():
                return [Bend(sign, np.ones((1, 1)))]
    return None


def looks_empty(problem: Problem, found: list[Section]) -> bool:
    """Whether a payoff that declares no kinks was zero wherever we looked, near and far."""
    if any(len(section.places) for section in found):
        return False
    factors = np.geomspace(1e-6, 1e6, 4001 if problem.assets == 1 else 201)
    prices = np.ix_(*(price * factors for price in problem.spot))
    return any(
        weight
        and not breaks.declares_kinks(term, problem.spot)
        and not evaluate(term, prices).any()
        for _, payoff in problem.flows()
        for weight, term in payoff._terms()
    ) and any(not section.declared for section in found)


class _Probe:
    def __init__(
        self, problem: Problem, time: float, axis: int, drift: Array, deviation: Array
    ) -> None:
        self.problem, self.axis, self.deviation = problem, axis, deviation
        self.middle = np.array(problem.spot) * np.exp(drift * time)
        self.forward = (problem.model.carry - drift)[axis] * time / deviation[axis]
        self.spread = math.sqrt(time / problem.maturity)
        self.spot = -drift[axis] * time / deviation[axis]
        self.crossings = np.array(_CROSSINGS if problem.assets == 2 else (0.0,)) * self.spread

    def prices(self, line: Indices, place: Array) -> list[Array]:
        return [
            middle * np.exp(deviation * (place if axis == self.axis else self.crossings[line]))
            for axis, (middle, deviation) in enumerate(
                zip(self.middle, self.deviation, strict=True)
            )
        ]

    def sections(self, payoff: Payoff) -> list[Section]:
        declared = breaks.declares_kinks(payoff, self.problem.spot)
        count = _DECLARED_SEGMENTS if declared else _SEARCHED_SEGMENTS[self.problem.assets]
        reach = _REACH * self.spread + self.deviation[self.axis] * self.spread**2 / 2
        ends = self.forward + reach * (np.linspace(-1, 1, count + 1) + 0.618 / count)
        if not declared:
            # Look closer still around the spot and the forward, where a narrow bet is likeliest.
            close = np.outer((-1, 1.1), np.geomspace(1e-6, 4 * reach / count, 24)).ravel()
            ends = np.unique([*ends, *(self.forward + close), *(self.spot + close)])
        starts, widths = ends[:-1], np.diff(ends)

        def place(segment: Indices, fraction: Array) -> Array:
            return starts[segment % len(starts)] + widths[segment % len(starts)] * fraction

        find = breaks.declared_breaks if declared else breaks.search_breaks
        found = find(
            payoff,
            lambda segment, fraction: self.prices(segment // len(starts), place(segment, fraction)),
            len(starts) * len(self.crossings),
        )
        lines, places = found.segment // len(starts), place(*found)
        return [
            self._section(payoff, declared, line, np.sort(places[lines == line]))
            for line in range(len(self.crossings))
        ]

    def _section(self, payoff: Payoff, declared: bool, line: int, places: Array) -> Section:
        places = places[np.diff(places, prepend=-np.inf) > _SAME_PLACE]
        gaps = np.diff(places, prepend=-np.inf, append=np.inf)
        step = np.minimum(np.minimum(gaps[:-1], gaps[1:]), 1e-3) / 4
        around = places + step * np.array([[-2.0], [-1.0], [1.0], [2.0]])
        paid = evaluate(payoff, self.prices(np.array(line), around)) if len(places) else around
        values = 2 * paid[[1, 2]] - paid[[0, 3]]
        slopes = (paid[[1, 3]] - paid[[0, 2]]) / step
        size = 1e-2 * np.abs(slopes).sum(axis=0) * min(self.deviation[self.axis], 1.0)
        real = np.abs(np.diff([values / step, slopes], axis=1)).sum(axis=0)[0] > size
        distance = np.abs(places - self.forward) / self.spread - self.deviation[self.axis] / 2
        nearness = np.exp(-(np.maximum(distance, 0) ** 2) / 2)
        return Section(
            self.axis, declared, places[real], nearness[real], values[:, real], slopes[:, real]
        )
