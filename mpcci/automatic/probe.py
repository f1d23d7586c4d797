"""The payoffs' kinks and jumps, as seen along lines through the region that matters."""

import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff, is_built_in
from mpcci.problem import Problem
from mpcci.quadrature import breaks

_REACH = 6.0
# Where each line crosses the other axis, in deviations. Uneven, to avoid the payoff's own lines.
_CROSSINGS = (0.0, -0.83, 0.91, -1.77, 1.69)
_BUILT_IN_SEGMENTS = 128
SEARCHED_SEGMENTS = {1: 2**15, 2: 2**12}
_SAME_PLACE = 1e-6
_ISLAND_REACH, _ISLAND_NODES = 4.0, 513


class Section(NamedTuple):
    """The breaks of one cash flow along one line, in order.

    Places are measured along `axis` from the middle node, in that asset's deviations to maturity.
    """

    axis: int
    built_in: bool  # so that the quadrature finds every break, however close together
    places: Array
    nearness: Array
    values: Array  # just left and just right of each break
    slopes: Array

    def strengths(self) -> tuple[Array, Mask]:
        """Return how much each break matters at the spot, and whether it is a jump."""
        jumps, bends = np.abs(np.diff([self.values, self.slopes], axis=1))[:, 0]
        return self.nearness * (10 * jumps + bends), jumps > 1e-3 * bends


def sections(problem: Problem, drift: Array, deviation: Array) -> list[Section]:
    """Return the sections of every cash flow, on a mesh that moves at `drift`."""
    return [
        section
        for time, payoff in problem.flows()
        for axis in np.flatnonzero(deviation)
        for section in Probe(problem, time, int(axis), drift, deviation).sections(payoff)
    ]


class Probe:
    def __init__(
        self, problem: Problem, time: float, axis: int, drift: Array, deviation: Array
    ) -> None:
        self.problem, self.axis, self.deviation = problem, axis, deviation
        self.middle = np.array(problem.spot) * np.exp(drift * time)
        self.forward = (problem.model.carry - drift)[axis] * time / deviation[axis]
        self.spread = math.sqrt(time / problem.maturity)
        self.spot = -drift[axis] * time / deviation[axis]
        self.crossings = np.array(_CROSSINGS if problem.assets == 2 else (0.0,)) * self.spread

    def _busiest_crossing(self, payoff: Payoff) -> float:
        """Return the line that bends most beyond its neighbours, as one through an island does."""
        places = _ISLAND_REACH * self.spread * np.linspace(-1, 1, _ISLAND_NODES)
        moves = (places[:, None], places) if self.axis == 0 else (places, places[:, None])
        prices = [
            m * np.exp(d * at) for m, d, at in zip(self.middle, self.deviation, moves, strict=True)
        ]
        bending = np.abs(np.diff(evaluate(payoff, prices), 2, axis=0)).sum(axis=0)
        apart = _ISLAND_NODES // 16
        excess = bending[apart:-apart] - np.maximum(bending[: -2 * apart], bending[2 * apart :])
        return float(places[apart + excess.argmax()])

    def prices(self, line: Indices, place: Array) -> list[Array]:
        return [
            middle * np.exp(deviation * (place if axis == self.axis else self.crossings[line]))
            for axis, (middle, deviation) in enumerate(
                zip(self.middle, self.deviation, strict=True)
            )
        ]

    def sections(self, payoff: Payoff) -> list[Section]:
        declared = breaks.declares_kinks(payoff, self.problem.spot)
        built_in = all(is_built_in(term) for _, term in payoff._terms())
        if not built_in and self.problem.assets == 2:
            self.crossings = np.append(self.crossings, self._busiest_crossing(payoff))
        count = _BUILT_IN_SEGMENTS if built_in else SEARCHED_SEGMENTS[self.problem.assets]
        reach = _REACH * self.spread + self.deviation[self.axis] * self.spread**2 / 2
        ends = self.forward + reach * (np.linspace(-1, 1, count + 1) + 0.618 / count)
        if not built_in:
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
            self._section(payoff, built_in, line, np.sort(places[lines == line]))
            for line in range(len(self.crossings))
        ]

    def _section(self, payoff: Payoff, built_in: bool, line: int, places: Array) -> Section:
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
            self.axis, built_in, places[real], nearness[real], values[:, real], slopes[:, real]
        )
