"""A date's conditions as they act at a price whose side of every level is known."""

import functools
from collections.abc import Iterator, Sequence

from mpcci.arrays import Mask
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.regions import Exceeds, Region, Threshold
from mpcci.contracts.timetable import Conditions
from mpcci.payoffs.evaluation import SeenThrough, View
from mpcci.payoffs.payoff import Cash, Combination, Payoff
from mpcci.payoffs.shapes import Digital
from mpcci.payoffs.underlyings import ONLY_ASSET


class Sides:
    """The regions and the digital payments of some conditions, which are all that makes them jump.

    An *outcome* says, for each of these in turn, whether it holds.
    """

    def __init__(self, conditions: Conditions) -> None:
        self.regions: dict[int, Region] = {}
        self.digitals: dict[int, Threshold] = {}
        self._terms: dict[int, Sequence[tuple[float, Payoff]]] = {}
        jumps = [self._read(condition) for condition in conditions]
        count = max((k + 1 for k, does_jump in enumerate(jumps) if does_jump), default=0)
        # What comes after the last jump is the same on every side.
        self.jumping, self.rest = conditions[:count], conditions[count:]
        self.key = (*self.regions, *self.digitals)
        self._given: dict[tuple[bool, ...], Conditions] = {}

    def outcomes(self, exceeds: Exceeds) -> list[Mask]:
        """Return whether each region or digital holds, at the places that `exceeds` describes."""
        inside = [region.holds(exceeds) for region in self.regions.values()]
        return [*inside, *map(exceeds, self.digitals.values())]

    def given(self, outcome: tuple[bool, ...]) -> Conditions:
        """Return the jumping conditions under one outcome, in which they no longer jump."""
        if outcome not in self._given:
            holds = dict(zip(self.key, outcome, strict=True))
            self._given[outcome] = tuple(self._without_jumps(holds))
        return self._given[outcome]

    def _read(self, condition: StepCondition) -> bool:
        """Take note of a condition's jumps, and return whether it has any."""
        region, payoff = condition.region, condition.pays
        if region is not None:
            self.regions[id(region)] = region
        if payoff is not None and id(payoff) not in self._terms:
            terms = payoff.linear_terms()
            found = {id(term): level for _, term in terms if (level := _digital_level(term))}
            self._terms[id(payoff)] = terms if found else ()
            self.digitals |= found
        return region is not None or bool(self._terms.get(id(payoff)))

    def _without_jumps(self, holds: dict[int, bool]) -> Iterator[StepCondition]:
        for condition in self.jumping:
            changes: dict[str, object] = {}
            if condition.region is not None:
                if not holds[id(condition.region)]:
                    continue
                changes["where"] = None
            if terms := self._terms.get(id(condition.pays)):
                settled = [
                    (weight * holds[id(term)], Cash()) if id(term) in holds else (weight, term)
                    for weight, term in terms
                ]
                changes["pays"] = Combination(settled)
            yield condition.changed(**changes) if changes else condition


sides_of = functools.lru_cache(maxsize=512)(Sides)
"""Every grid of a price asks for the same dates."""


def _digital_level(term: Payoff, views: tuple[View, ...] = ()) -> Threshold | None:
    if type(term) is SeenThrough:
        return _digital_level(term.payoff, (*views, term.view))
    return Threshold(term.on or ONLY_ASSET, term.strike, views) if type(term) is Digital else None
