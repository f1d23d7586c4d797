"""What a contract's conditions say about where the nodes should lie."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.analysis.probe import Break, Probe, Section
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.dividends import dropped
from mpcci.contracts.memory import read_by
from mpcci.contracts.own_rule import OwnRule
from mpcci.contracts.times import Until
from mpcci.payoffs.evaluation import SeenThrough, evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.payoffs.shapes import Put
from mpcci.payoffs.underlyings import Asset
from mpcci.problem import Problem

# A break this unlikely to be neared does not decide the order of convergence.
_NEGLIGIBLE = 1e-4
# A kink's slope is measured between lines this many deviations apart, up to this steep.
_SIDESTEP, _STEEPEST = 0.01, 60.0
# Breaks that agree to this many decimals, in deviations, are one.
_DECIMALS = 5
# Only the first few can be lined up with the nodes anyway.
_MOST_EX_DATES = 4


class Line(NamedTuple):
    """A break that is straight in log price: ``normal @ places == place``, in deviations."""

    normal: tuple[float, ...]
    place: float
    strength: float
    # The strongest of its sightings.
    seen: Break
    is_barrier: bool

    @property
    def is_oblique(self) -> bool:
        return sum(map(bool, self.normal)) > 1


class Target(NamedTuple):
    """A payoff whose breaks are sought on a date. It is either paid, or only marks a level."""

    payoff: Payoff
    time: float
    is_barrier: bool


class Survey:
    """The breaks of every payment, level and barrier, on a mesh that moves at `drift`."""

    def __init__(self, problem: Problem, drift: Array, scale: Array) -> None:
        self.problem, self.drift, self.scale = problem, drift, scale
        self.axes = np.flatnonzero(scale).tolist()
        paid = [Target(payoff, time, False) for time, payoff in _distinct(problem)]
        marks = [mark for mark in (*self._marks(), *self._ex_dividend()) if mark.time]
        self.targets = paid + marks
        self.payments = [section for target in paid for section in self._sections(target)]
        self.levels = [
            (section, mark.is_barrier) for mark in marks for section in self._sections(mark)
        ]

    @property
    def sections(self) -> list[Section]:
        return [*self.payments, *(section for section, _ in self.levels)]

    @property
    def has_jumps(self) -> bool:
        """Whether the value jumps on some date, as it does not at a barrier."""
        if self.problem.variables:  # which hide where they jump
            return True
        if any(isinstance(condition, OwnRule) for condition in self.problem.conditions):
            return True
        sections = [*self.payments, *(section for section, barrier in self.levels if not barrier)]
        return any(b.is_jump and b.nearness > _NEGLIGIBLE for s in sections for b in s.breaks)

    @property
    def has_oblique_jumps(self) -> bool:
        """Whether a jump may cut across the axes, as one on a basket or a ratio does."""
        if self.problem.assets == 1:  # a line has one axis
            return False
        if any(isinstance(condition, OwnRule) for condition in self.problem.conditions):
            return True
        crossings = defaultdict(set)
        for section in [*self.payments, *(own for own, barrier in self.levels if not barrier)]:
            for seen in section.breaks:
                if seen.is_jump:
                    crossings[section.axis, round(seen.place, _DECIMALS)].add(section.crossing)
        # A straight jump is in the same place on every section that crosses it.
        counts = [len(own) for own in crossings.values()]
        return 2 * counts.count(1) > len(counts)

    def straight_lines(self) -> list[Line]:
        """Return the breaks that cut straight across an axis, strongest first."""
        sightings = defaultdict(list)
        for section, is_barrier in [*((own, False) for own in self.payments), *self.levels]:
            normal = tuple(float(k == section.axis) for k in range(self.problem.assets))
            for seen in section.breaks:
                line = Line(normal, seen.place, seen.strength, seen, is_barrier)
                sightings[normal, round(seen.place, _DECIMALS)].append((section.crossing, line))
        lines = [
            _merged([line for _, line in seen])
            for seen in sightings.values()
            if len({crossing for crossing, _ in seen}) >= min(self.problem.assets, 2)
        ]
        return _strongest_first(lines)

    def oblique_lines(self) -> list[Line]:
        """Return the breaks that are parallel to the strongest oblique one, strongest first.

        They are sought for two assets only. With three, no shape of cell would line up with them.
        """
        sightings: dict[float, dict[float, list[Line]]] = defaultdict(lambda: defaultdict(list))
        for target in self.targets if len(self.axes) == self.problem.assets == 2 else ():
            for line in self._oblique_sightings(target):
                sightings[round(line.normal[1], 4)][round(line.place, 4)].append(line)
        families = [[_merged(same) for same in family.values()] for family in sightings.values()]
        main = max(families, key=lambda lines: sum(line.strength for line in lines), default=[])
        return [line._replace(normal=main[0].normal) for line in _strongest_first(main)]

    def _oblique_sightings(self, target: Target) -> Iterator[Line]:
        """Yield each break that shifts between a section and one just beside it."""
        probe, payoff = self._probe(target), target.payoff
        pairs = zip(probe.sections(payoff, 0), probe.sections(payoff, 0, _SIDESTEP), strict=True)
        for section, beside in pairs:
            if len(section.breaks) != len(beside.breaks):
                continue
            for seen, shifted in zip(section.breaks, beside.breaks, strict=True):
                slope = self._snapped((seen.place - shifted.place) / _SIDESTEP)
                if 1 / _STEEPEST < abs(slope) < _STEEPEST:
                    place = seen.place + slope * section.crossing
                    yield Line((1.0, slope), place, seen.strength, seen, target.is_barrier)

    def _marks(self) -> Iterator[Target]:
        """Yield each distinct level or barrier, unless a dividend moves it on all its dates."""
        distinct = {_key(own): own for own in self.problem.conditions if own.region is not None}
        ex_dates = {date.time for date in self.problem.dates if date.dividends}
        for condition in distinct.values():
            assert condition.region is not None
            times, indicator = condition.times, condition.region.indicator
            if isinstance(times, Until):
                yield Target(self._size() * indicator, times.time, True)
            elif not ex_dates >= set(times):
                yield Target(self._size() * indicator, times[-1], False)

    def _ex_dividend(self) -> Iterator[Target]:
        """Yield the breaks that a dividend moves up, and the one where it is the whole price."""
        problem = self.problem
        for date in [date for date in problem.dates if date.dividends][:_MOST_EX_DATES]:
            view = functools.partial(dropped, amounts=date.dividends)
            distinct = {
                id(own.region): own
                for own in date.conditions
                if own.region and not read_by(own.region)
            }
            for condition in distinct.values():
                assert condition.region is not None
                # Just past a barrier that stays, a value only kinks, unless it could be exercised.
                stays = isinstance(condition.times, Until) and condition.times.time > date.time
                moved = SeenThrough(self._size() * condition.region.indicator, view)
                yield Target(moved, date.time, stays and not problem.is_american)
            for axis, paid in enumerate(date.dividends):
                if paid:
                    yield Target(Put(paid, Asset(axis)), date.time, True)

    def _snapped(self, slope: float) -> float:
        """Return the slope of a ratio or a product exactly, if it is that to rounding."""
        even = math.copysign(self.scale[1] / self.scale[0], slope)
        return float(even) if math.isclose(slope, even, rel_tol=1e-5) else slope

    def _size(self) -> float:
        """Return about how far the value jumps at a level, which no payoff says."""
        near = np.exp(np.outer(self.scale, (-1.0, 0.0, 1.0)))
        paid = (
            evaluate(p, list(self.problem.forward(t)[:, None] * near))
            for t, p in _distinct(self.problem)
        )
        return max((float(np.abs(amounts).max()) for amounts in paid), default=0.0) or 1.0

    def _probe(self, target: Target) -> Probe:
        probe = Probe.on(self.problem, target.time, self.drift, self.scale)
        if not target.is_barrier and not self.problem.is_american:
            return probe
        # A barrier, or an American's kink, matters anywhere between the spot and the forward.
        return probe._replace(
            focus=probe.focus / 2, spread=probe.spread + np.abs(probe.focus).max() / 4
        )

    def _sections(self, target: Target) -> list[Section]:
        probe = self._probe(target)
        return [section for axis in self.axes for section in probe.sections(target.payoff, axis)]


def _distinct(problem: Problem) -> list[tuple[float, Payoff]]:
    """Return each payoff once, on its last date, in the prices just before any dividend then."""
    last = {id(flow.payoff): flow for flow in sorted(problem.flows, key=lambda flow: flow.time)}
    paid = {date.time: date.dividends for date in problem.dates if date.dividends}
    return [
        (time, SeenThrough(payoff, functools.partial(dropped, amounts=paid[time])))
        if time in paid
        else (time, payoff)
        for time, payoff, _ in last.values()
    ]


def _key(condition: StepCondition) -> object:
    assert condition.region is not None
    return condition.region.interval() or id(condition.region), isinstance(condition.times, tuple)


def _merged(sightings: list[Line]) -> Line:
    strongest = max(sightings, key=lambda line: line.strength)
    is_barrier = any(line.is_barrier for line in sightings)
    return strongest._replace(
        strength=sum(line.strength for line in sightings), is_barrier=is_barrier
    )


def _strongest_first(lines: list[Line]) -> list[Line]:
    # Rounded, so that equally strong breaks are not ordered by noise.
    return sorted(lines, key=lambda line: -round(math.log(line.strength + 1e-300), 4))
