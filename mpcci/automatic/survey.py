"""What a contract's conditions say about where the nodes should lie."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.probe import Break, Probe, Section
from mpcci.contracts.conditions import StepCondition
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.problem import Problem

# A break this unlikely to be neared does not decide the order of convergence.
_NEGLIGIBLE = 1e-4
# A kink's slope is measured between lines this many deviations apart, up to this steep.
_SIDESTEP, _STEEPEST = 0.01, 60.0
# Breaks that agree to this many decimals, in deviations, are one.
_DECIMALS = 5


class Line(NamedTuple):
    """A break that is straight in log price: ``normal @ places == place``, in deviations."""

    normal: tuple[float, ...]
    place: float
    strength: float
    # The strongest of its sightings.
    seen: Break
    is_barrier: bool


class Survey:
    """The breaks of every payment, level and barrier, on a mesh that moves at `drift`."""

    def __init__(self, problem: Problem, drift: Array, scale: Array) -> None:
        self.problem, self.drift, self.scale = problem, drift, scale
        self.axes = np.flatnonzero(scale).tolist()
        # Each is a payoff with its date, and whether it marks a barrier.
        self.targets = [(payoff, time, False) for time, payoff, _ in _distinct(problem)]
        self.payments = [section for target in self.targets for section in self._sections(*target)]
        levels = {_key(each): each for each in problem.conditions if each.region is not None}
        marks = [_mark(each, self._size()) for each in levels.values()]
        self.targets += [mark for mark in marks if mark[1]]
        self.levels = [(s, mark[2]) for mark in marks if mark[1] for s in self._sections(*mark)]

    @property
    def has_jumps(self) -> bool:
        """Whether the value jumps on some date, as it does not at a barrier."""
        sections = [*self.payments, *(section for section, barrier in self.levels if not barrier)]
        return any(b.is_jump and b.nearness > _NEGLIGIBLE for s in sections for b in s.breaks)

    def straight_lines(self) -> list[Line]:
        """Return the breaks that cut straight across an axis, strongest first."""
        sightings = defaultdict(list)
        for section, is_barrier in [*((each, False) for each in self.payments), *self.levels]:
            normal = tuple(float(k == section.axis) for k in range(self.problem.assets))
            for each in section.breaks:
                line = Line(normal, each.place, each.strength, each, is_barrier)
                sightings[normal, round(each.place, _DECIMALS)].append((section.crossing, line))
        lines = [
            _merged([line for _, line in seen])
            for seen in sightings.values()
            if len({crossing for crossing, _ in seen}) >= self.problem.assets
        ]
        return _strongest_first(lines)

    def oblique_lines(self) -> list[Line]:
        """Return the breaks that are parallel to the strongest oblique one, strongest first."""
        sightings: dict[float, dict[float, list[Line]]] = defaultdict(lambda: defaultdict(list))
        for target in self.targets if len(self.axes) == 2 else ():
            probe = self._probe(*target[1:])
            pairs = zip(
                probe.sections(target[0], 0), probe.sections(target[0], 0, _SIDESTEP), strict=True
            )
            for section, beside in pairs:
                for each in section.breaks if len(section.breaks) == len(beside.breaks) else ():
                    slope = (
                        each.place - beside.breaks[section.breaks.index(each)].place
                    ) / _SIDESTEP
                    slope = self._snapped(slope)
                    if 1 / _STEEPEST < abs(slope) < _STEEPEST:
                        place = each.place + slope * section.crossing
                        line = Line((1.0, slope), place, each.strength, each, target[2])
                        sightings[round(slope, 4)][round(place, 4)].append(line)
        families = [[_merged(each) for each in family.values()] for family in sightings.values()]
        main = max(families, key=lambda lines: sum(line.strength for line in lines), default=[])
        return [line._replace(normal=main[0].normal) for line in _strongest_first(main)]

    def degree_along(self, normal: tuple[float, ...]) -> int | None:
        """Return 0 if nothing changes along a normal's lines, or 1 if all scales with the prices.

        Either way, the value's gamma is all across those lines. Anything else gives None.
        """
        if any(self.problem.model.cash_dividends):
            return None
        turns = np.arange(400.0)
        places = np.array([np.sin(turns * 1.3), np.cos(turns * 2.1)]) * np.linspace(0, 5, 400)
        along = np.array([-normal[1], normal[0]]) / math.hypot(*normal) * self.scale
        moves = along[:, None] * np.sin(turns * 0.7) * 3
        degrees = {0, 1} if math.isclose(*along) else {0}
        for time, payoff, _ in self.problem.flows:
            degrees = {d for d in degrees if self._scales(payoff, time, places, moves, d)}
        marks = self.targets[len(_distinct(self.problem)) :]
        is_kept = all(self._scales(payoff, time, places, moves, 0) for payoff, time, _ in marks)
        return max(degrees, default=None) if is_kept else None

    def _scales(
        self, payoff: Payoff, time: float, places: Array, moves: Array, degree: int
    ) -> bool:
        prices = self.problem.forward(time)[:, None] * np.exp(self.scale[:, None] * places)
        here, there = (evaluate(payoff, list(prices * np.exp(by))) for by in (0.0, moves))
        return bool(
            np.abs(there / np.exp(degree * moves[0]) - here).max() <= 1e-5 * np.abs(here).max()
        )

    def _snapped(self, slope: float) -> float:
        """Return the slope of a ratio or a product exactly, if it is that to rounding."""
        even = math.copysign(self.scale[1] / self.scale[0], slope)
        return float(even) if math.isclose(slope, even, rel_tol=1e-5) else slope

    def _size(self) -> float:
        """Return about how far the value jumps at a level, which no payoff says."""
        near = np.exp(np.outer(self.scale, (-1.0, 0.0, 1.0)))
        paid = (
            evaluate(p, list(self.problem.forward(t)[:, None] * near))
            for t, p, _ in _distinct(self.problem)
        )
        return max((float(np.abs(each).max()) for each in paid), default=0.0) or 1.0

    def _probe(self, time: float, is_barrier: bool) -> Probe:
        probe = Probe.on(self.problem, time, self.drift, self.scale)
        if not is_barrier:
            return probe
        # A barrier matters anywhere on the way from the spot to the forward.
        return probe._replace(
            focus=probe.focus / 2, spread=probe.spread + np.abs(probe.focus).max() / 4
        )

    def _sections(self, payoff: Payoff, time: float, is_barrier: bool) -> list[Section]:
        probe = self._probe(time, is_barrier)
        return [section for axis in self.axes for section in probe.sections(payoff, axis)]


def _distinct(problem: Problem) -> list[tuple[float, Payoff, float]]:
    """Return each payoff that is not plain cash once, on its last date."""
    last = {id(flow.payoff): flow for flow in sorted(problem.flows, key=lambda flow: flow.time)}
    return list(last.values())


def _key(condition: StepCondition) -> object:
    assert condition.region is not None
    return condition.region.interval(), isinstance(condition.times, tuple)


def _mark(condition: StepCondition, size: float) -> tuple[Payoff, float, bool]:
    assert condition.region is not None
    times = condition.times
    last, is_barrier = (times[-1], False) if isinstance(times, tuple) else (times.time, True)
    return size * condition.region.indicator, last, is_barrier


def _merged(sightings: list[Line]) -> Line:
    strongest = max(sightings, key=lambda line: line.strength)
    is_barrier = any(line.is_barrier for line in sightings)
    return strongest._replace(
        strength=sum(line.strength for line in sightings), is_barrier=is_barrier
    )


def _strongest_first(lines: list[Line]) -> list[Line]:
    # Rounded, so that equally strong breaks are not ordered by noise.
    return sorted(lines, key=lambda line: -round(math.log(line.strength + 1e-300), 4))
