"""Finding the barriers that are watched on many close dates, and watching them in another way."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.reductions.daily.ends import between_the_ends
from mpcci.automatic.reductions.daily.regions import levels_along_axes
from mpcci.contracts.conditions import StepCondition, Trigger
from mpcci.contracts.contract import Contract, Portfolio, checked_conditions, is_book, leaves_of
from mpcci.contracts.regions import Region
from mpcci.contracts.rewritten import Rewritten
from mpcci.contracts.times import Times, Until
from mpcci.overrides import behaves_as
from mpcci.problem import Problem

LEAST_DATES = 60
"""Fewer dates in a row cost little more as they are."""
# A gap of this many times the usual one is a pause in the watch, and not a holiday.
_PAUSE = 12.0
# Levels that are within this of each other, in log price, do not act one at a time.
_CLOSE_LEVELS = 0.1


class Watch(NamedTuple):
    """The gaps between `dates`, in which a barrier may be watched in another way.

    The barrier is still looked at on the first of them. `level` tells its region from the others.
    """

    level: object
    dates: tuple[float, ...]

    @property
    def gaps(self) -> Array:
        return np.diff(self.dates)

    @property
    def gap(self) -> float:
        """The mean gap."""
        return (self.dates[-1] - self.dates[0]) / (len(self.dates) - 1)


Looks = Sequence[tuple[Times, Region]]
"""When and where to look, in place of a watch."""


def level_of(region: Region) -> object:
    return region.interval() or id(region)


class Watches:
    """A contract's watches, the region of each, and the dates on which anything else happens."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.regions: dict[Watch, Region] = {}
        self.other_dates = {time for paid in problem.model.cash_dividends for time, _ in paid}
        # By the identity of a leg: each condition, with its watches and the dates that are left.
        self._legs: dict[int, list[tuple[StepCondition, list[Watch], Times]]] = {}
        for _, _, leg in leaves_of(problem.contract):
            if id(leg) not in self._legs:
                self._legs[id(leg)] = list(self._read(checked_conditions(leg)))

    def are_apart(self) -> bool:
        """Whether no watch has another barrier beside it, which would sway the best control."""
        moved = [(own.dates[0], own.dates[-1], region) for own, region in self.regions.items()]
        barriers = (own for own in self.problem.watched if own.region)
        fixed = [(own.times.start, own.times.time, own.region) for own in barriers]  # type: ignore[union-attr]
        pairs = [*itertools.combinations(moved, 2), *itertools.product(moved, fixed)]
        return not any(
            start < other_end and other_start < end and self._may_be_close(region, other)
            for (start, end, region), (other_start, other_end, other) in pairs
        )

    def rewritten(self, looks: Mapping[Watch, Looks]) -> Contract:
        """Return the contract with every watch replaced."""
        legs: dict[int, Contract] = {}

        def rewrite(leg: Contract) -> Contract:
            if is_book(leg):
                return Portfolio([(size, rewrite(part)) for size, part in leg.legs])
            if not any(watches for _, watches, _ in self._legs[id(leg)]):
                return leg
            listed = []
            for condition, watches, rest in self._legs[id(leg)]:
                if not watches:
                    listed.append(condition)
                    continue
                listed.append(condition.changed(times=rest))
                for times, region in itertools.chain(*(looks[watch] for watch in watches)):
                    listed.append(condition.changed(times=times, where=region))
            return legs.setdefault(id(leg), Rewritten(leg, tuple(listed)))

        return rewrite(self.problem.contract)

    def _read(
        self, conditions: list[StepCondition]
    ) -> Iterator[tuple[StepCondition, list[Watch], Times]]:
        is_plain = self._are_plain(conditions)
        found: dict[object, tuple[list[Watch], Times]] = {}
        others: dict[int, Times] = {}  # by identity, since a note's many states share them
        for condition in conditions:
            region, times = condition.region, condition.times
            watches: list[Watch] = []
            if is_plain and region and isinstance(times, tuple) and _has_many_dates(condition):
                if (key := (id(times), level_of(region))) not in found:
                    found[key] = self._split(region, times, _at_stake(conditions))
                watches, times = found[key]
            if not watches:
                others[id(times)] = times
            yield condition, watches, times
        for times in others.values():
            self.other_dates.update(times if isinstance(times, tuple) else (times.time,))

    def _split(
        self, region: Region, times: tuple[float, ...], at_stake: list[StepCondition]
    ) -> tuple[list[Watch], Times]:
        """Return the long runs of close dates as watches, and the dates that stay."""
        dates = np.unique(times)
        gaps, watches = np.diff(dates), []
        for run in np.split(dates, np.flatnonzero(gaps > _PAUSE * np.median(gaps)) + 1):
            if len(run) > LEAST_DATES:
                run = between_the_ends(self.problem, region, run, at_stake)
            if len(run) > LEAST_DATES:
                watch = Watch(level_of(region), tuple(run.tolist()))
                watches.append(watch)
                self.regions[watch] = region
        rest = set(times).difference(*(watch.dates[1:] for watch in watches))
        return watches, tuple(sorted(rest))

    def _are_plain(self, conditions: list[StepCondition]) -> bool:
        """Whether a leg's barriers would act much as they do if they were watched at all times.

        They would not if a right could be used just before a date, or if one barrier leads to
        another at about the same level, and so counts the dates.
        """
        barriers = list(filter(_has_many_dates, conditions))
        rights = {c.state for c in conditions if isinstance(c.times, Until) and c.holder}
        by_state: dict[object, list[StepCondition]] = {}
        for barrier in barriers:
            by_state.setdefault(barrier.state, []).append(barrier)
        chains = ((first, second) for first in barriers for second in by_state.get(first.to, ()))
        counts = any(self._may_be_close(first.region, second.region) for first, second in chains)
        return not counts and rights.isdisjoint(by_state)

    def _may_be_close(self, first: Region | None, second: Region | None) -> bool:
        assets = self.problem.assets
        one, other = (levels_along_axes(own, assets) if own else {} for own in (first, second))
        gaps = (abs(math.log(one[axis] / other[axis])) for axis in one.keys() & other.keys())
        return not one or not other or any(gap <= _CLOSE_LEVELS for gap in gaps)


def _at_stake(conditions: list[StepCondition]) -> list[StepCondition]:
    """Return the conditions that a leg has only before it hits a barrier, or only after."""
    watching = {own.state for own in conditions if _has_many_dates(own)}
    before: dict[object, StepCondition] = {}
    after: dict[object, StepCondition] = {}
    for own in itertools.filterfalse(_has_many_dates, conditions):
        (before if own.state in watching else after)[id(own.pays), id(own.region)] = own
    return [own for key, own in (before | after).items() if key not in before or key not in after]


def _has_many_dates(condition: StepCondition) -> bool:
    times, moves = condition.times, condition.to != condition.state
    is_dense = isinstance(times, tuple) and len(times) > LEAST_DATES
    return is_dense and moves and bool(condition.region) and behaves_as(condition, Trigger, "acts")
