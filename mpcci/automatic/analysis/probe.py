"""A payoff's kinks and jumps, as seen along lines through the region that matters."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.payoffs.convexity import Convexity
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff, is_built_in
from mpcci.payoffs.roughness import noise_level
from mpcci.payoffs.shapes import break_prices
from mpcci.problem import Problem
from mpcci.quadrature import breaks

# A line reaches this many deviations each way, past which a break cannot matter.
_REACH = 6.0
# Where each line crosses the other axes, in deviations. Uneven, to avoid the payoff's own lines.
_CROSSINGS = (0.0, -0.83, 0.91, -1.77, 1.69)
# Segments of a line: enough for a built-in kink to cross each once, or what a search can afford.
# One asset has one line to search, and more assets have a dozen or so.
_BUILT_IN_SEGMENTS, _ALONE_SEGMENTS, _SEARCHED_SEGMENTS = 128, 2**15, 2**12
_SAME_PLACE = 1e-6
# The square that is sampled for an island that the lines would miss.
_ISLAND_REACH, _ISLAND_NODES = 4.0, 513
# A change of value this small beside the change of slope is rounding, not a jump.
_LEAST_JUMP = 1e-3
_EITHER_SIDE = np.array([[-2.0], [-1.0], [1.0], [2.0]])


class Break(NamedTuple):
    """A kink or a jump, with the payoff's value and slope just before and just after it."""

    place: float
    # The chance of coming near it, roughly.
    nearness: float
    values: tuple[float, float]
    slopes: tuple[float, float]

    @property
    def jump(self) -> float:
        return self.values[1] - self.values[0]

    @property
    def kink(self) -> float:
        """The change of slope, which is positive where the payoff is convex."""
        return self.slopes[1] - self.slopes[0]

    @property
    def is_jump(self) -> bool:
        return abs(self.jump) > _LEAST_JUMP * abs(self.kink)

    @property
    def strength(self) -> float:
        """How much it matters at the spot. On a usual cell, a jump errs like ten kinks."""
        return self.nearness * (10 * abs(self.jump) + abs(self.kink))


class Section(NamedTuple):
    """The breaks of one payoff along one line, in order."""

    axis: int
    crossing: float
    built_in: bool  # so that the quadrature finds every break, however close together
    breaks: list[Break]
    # The standard deviation by its date, as a share of that at maturity.
    spread: float


class Probe(NamedTuple):
    """Where to look. Places are measured from `origin` in log price, in units of `scale`."""

    origin: Array
    scale: Array
    # The middle of the likely prices, and their deviation.
    focus: Array
    spread: float
    # Other prices around which to look very closely.
    spot: tuple[float, ...]

    @classmethod
    def on(cls, problem: Problem, time: float, drift: Array, scale: Array) -> "Probe":
        """Return the probe for a date, from the middle node of a mesh that moves at `drift`."""
        origin = np.exp(drift * time) * problem.spot
        focus = np.log(problem.forward(time) / origin) / np.where(scale > 0, scale, np.inf)
        return cls(origin, scale, focus, math.sqrt(time / problem.maturity), problem.spot)

    def sections(self, payoff: Payoff, axis: int, shift: float = 0.0) -> list[Section]:
        """Return a payoff's sections along an axis, on lines moved sideways by `shift`."""
        built_in = all(is_built_in(term) for _, term in payoff.linear_terms())
        reach = _REACH * self.spread + self.scale[axis] * self.spread**2 / 2
        if len(self.origin) == 1 and (known := break_prices(payoff)) is not None:
            places = (math.log(price / self.origin[0]) / self.scale[0] for price in known)
            near = [place for place in places if abs(place - self.focus[0]) < reach]
            return [Section(0, 0.0, True, self._described(payoff, 0, 0.0, near), self.spread)]
        lines = [0.0]
        if len(self.origin) > 1:
            lines = [self._middle(axis) + self.spread * crossing for crossing in _CROSSINGS]
            lines += [] if built_in else [self._busiest_crossing(payoff, axis)]
        crossings, ends = np.add(lines, shift), self._ends(axis, reach, built_in)
        starts, widths = ends[:-1], np.diff(ends)

        def place(segment: Indices, fraction: Array) -> Array:
            return starts[segment % len(starts)] + widths[segment % len(starts)] * fraction

        def prices(segment: Indices, fraction: Array) -> list[Array]:
            return self._prices(axis, crossings[segment // len(starts)], place(segment, fraction))

        declared = breaks.declares_kinks(payoff, self.spot)
        find = breaks.declared_breaks if declared else breaks.search_breaks
        found = find(payoff, prices, len(starts) * len(crossings))
        line, at = found.segment // len(starts), place(*found)
        sections = []
        for k, crossing in enumerate(crossings.tolist()):
            seen = self._described(payoff, axis, crossing, sorted(at[line == k].tolist()))
            sections.append(Section(axis, crossing, built_in, seen, self.spread))
        return sections

    def _ends(self, axis: int, reach: float, built_in: bool) -> Array:
        searched = _SEARCHED_SEGMENTS if self.origin[1:].size else _ALONE_SEGMENTS
        count = _BUILT_IN_SEGMENTS if built_in else searched
        # Shifted by the golden ratio of a segment, so that no end falls on a round number.
        ends = self.focus[axis] + reach * (np.linspace(-1, 1, count + 1) + 0.618 / count)
        if built_in:
            return ends
        # Look closer still around the spot and the forward, where a narrow bet is likeliest.
        close = np.outer((-1, 1.1), np.geomspace(1e-6, 4 * reach / count, 24)).ravel()
        spot = math.log(self.spot[axis] / self.origin[axis]) / self.scale[axis]
        return np.unique(np.concatenate([ends, self.focus[axis] + close, spot + close]))

    def _middle(self, axis: int) -> float:
        """Return the crossing of the line along an axis that runs through the focus."""
        return float(self.focus[int(axis == 0 and len(self.focus) > 1)])

    def _prices(self, axis: int, crossing: Array | float, place: Array) -> list[Array]:
        """Return the prices on a line, whose other assets all lie equally far from the focus."""
        aside = (self.focus - self._middle(axis)).tolist()
        places = [place if k == axis else crossing + own for k, own in enumerate(aside)]
        axes = zip(self.origin, self.scale, places, strict=True)
        return [price * np.exp(scale * own) for price, scale, own in axes]

    def _busiest_crossing(self, payoff: Payoff, axis: int) -> float:
        """Return the line that curves most beyond its neighbours, as one through an island does."""
        places = _ISLAND_REACH * self.spread * np.linspace(-1, 1, _ISLAND_NODES)
        crossings = self._middle(axis) + places
        prices = self._prices(axis, crossings, self.focus[axis] + places[:, None])
        curving = np.abs(np.diff(evaluate(payoff, prices), 2, axis=0)).sum(axis=0)
        apart = _ISLAND_NODES // 16
        excess = curving[apart:-apart] - np.maximum(curving[: -2 * apart], curving[2 * apart :])
        return float(crossings[apart + excess.argmax()])

    def _described(
        self, payoff: Payoff, axis: int, crossing: float, places: list[float]
    ) -> list[Break]:
        places = [
            p for p, q in zip(places, [-math.inf, *places], strict=False) if p - q > _SAME_PLACE
        ]
        if not places:
            return []
        around = zip([-math.inf, *places], places, [*places[1:], math.inf], strict=False)
        steps = [min(place - before, after - place, 1e-3) / 4 for before, place, after in around]
        paid = evaluate(payoff, self._prices(axis, crossing, places + _EITHER_SIDE * steps))
        scale, focus, found = float(self.scale[axis]), float(self.focus[axis]), []
        for place, step, (a, b, c, d) in zip(places, steps, paid.T.tolist(), strict=True):
            distance = max(abs(place - focus) / self.spread - scale / 2, 0)
            slopes = (b - a) / step, (d - c) / step
            seen = Break(place, math.exp(-(distance**2) / 2), (2 * b - a, 2 * c - d), slopes)
            # A declared kink need not be one, and a smooth payoff's slope changes a little too.
            smooth_change = 1e-2 * sum(map(abs, slopes)) * min(scale, 1)
            if abs(seen.jump) / step + abs(seen.kink) > smooth_change:
                found.append(seen)
        return found


def sampled_convexity(problem: Problem, payoff: Payoff, time: float) -> Sequence[Convexity] | None:
    """Return a one-asset payoff's convexity, if it has one sign wherever the price can get."""
    if all(is_built_in(term) for _, term in payoff.linear_terms()):
        return None  # it would have declared it
    (deviation,), still = problem.deviation, np.zeros(1)
    reach = min(2 * _REACH * deviation + deviation**2 / 2 + problem.excursion(still)[0], 200)
    prices = problem.spot[0] * np.exp(np.linspace(-reach, reach, _ALONE_SEGMENTS))
    paid = evaluate(payoff, [prices])
    with np.errstate(invalid="ignore"):  # a deviation below rounding leaves no room between prices
        share = np.diff(prices)[:-1] / (prices[2:] - prices[:-2])
    sag = (1 - share) * paid[:-2] + share * paid[2:] - paid[1:-1]
    noise = (noise_level(paid, [prices]) + 1e-14 * np.abs(paid))[1:-1]
    for sign in (1.0, -1.0):
        if (sign * sag >= -noise).all():
            # The search for breaks sees narrower features than that sample does.
            (seen,) = Probe.on(problem, time, still, problem.deviation).sections(payoff, 0)
            if all(sign * own.kink > 0 and not own.is_jump for own in seen.breaks):
                return [Convexity(sign)]
    return None
