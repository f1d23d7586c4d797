"""The states of a book: one state of each leg, in the combinations that prices can reach.

Barriers on one underlying that are watched together nest, since whatever reaches the further has
reached the nearer. Leaving out the other combinations makes n barriers cost n + 1 states.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NoReturn

from mpcci import checks
from mpcci.contracts.conditions import Choice, State, StepCondition, Trigger
from mpcci.contracts.legs import Leg
from mpcci.errors import InputError

MOST_STATES = 512
# Within one date, states pass by that hold no surface afterwards.
_MOST_PASSING = 8 * MOST_STATES

Joint = tuple[State | None, ...]
"""The state of each leg, or None for one that has ended."""
Known = dict[object, tuple[float, float]]
"""For some underlyings, the span in which the level must lie for a state to be reached."""
Placed = tuple[int, StepCondition]
"""A condition, with the place of its leg."""

_ANYWHERE = (-math.inf, math.inf)


class States:
    """Follows the reachable states forward in time, and numbers them. Today's is 0."""

    def __init__(self, legs: Sequence[Leg]) -> None:
        self.legs = legs
        start: Joint = tuple(leg.initial for leg in legs)
        self.numbers: dict[Joint, int] = {start: 0}
        self.reached: dict[Joint, Known] = {start: {}}

    def current(self) -> tuple[int, ...]:
        return tuple(sorted(self.numbers[joint] for joint in self.reached))

    def on_a_date(self, due: Sequence[Placed], is_today: bool = False) -> list[StepCondition]:
        """Return the book's conditions for those of its legs, which act in order at one price."""
        self.check_count(due)
        found = []
        for place, own in itertools.groupby(due, key=lambda placed: placed[0]):
            # Filed by this leg's state, since a note with memory has hundreds.
            filed = defaultdict[State, dict[Joint, None]](dict)
            for joint in self.reached:
                filed[joint[place]][joint] = None
            for _, condition in own:
                for joint in [each for each in filed[condition.state] if each in self.reached]:
                    if moved := self._act(joint, place, condition, is_today):
                        found.append(moved[0])
                        filed[condition.to][moved[1]] = None
        self.reached = {joint: {} for joint in self.reached}
        return found

    def check_count(self, acting: Sequence[Placed]) -> None:
        """Refuse at once if these surely make too many states, without listing the states."""
        joint = next(iter(self.reached), None)
        moves = [(k, c) for k, c in acting if joint and joint[k] == c.state != c.to]
        rights = {k: None for k, c in moves if not c.is_certain}
        levels = {k: c.region.interval() for k, c in moves if c.region and k not in rights}
        if (len(set(levels.values())) + 1) * 2 ** len(rights) - 1 > MOST_STATES:
            self._refuse([*rights, *levels])

    def expire(self, places: set[int], time: float) -> list[StepCondition]:
        """Return the moves that forget the states of legs which have had their last date."""
        found: list[StepCondition] = []
        for joint in list(self.reached) if places else ():
            following = tuple(None if k in places else own for k, own in enumerate(joint))
            if following != joint:
                del self.reached[joint]
                found.append(self._between(Trigger(time), joint, following))
                self._reach(following, {}, _MOST_PASSING)
        return found

    def at_all_times(self, watched: Sequence[Placed]) -> list[StepCondition]:
        """Return the book's conditions between dates, each state's before those it leads to."""
        ordered: dict[Joint, list[StepCondition]] = {}

        def visit(joint: Joint, path: tuple[Joint, ...]) -> None:
            if joint in path:
                remedy = "conditions that act at all times must never lead back to a state"
                checks.reject("to", joint, remedy)
            if joint in ordered or not _is_alive(joint):
                return
            self._reach(joint, {}, MOST_STATES)
            own = []
            for group in _nearest([(k, c) for k, c in watched if joint[k] == c.state]):
                following, paid = _with(joint, group), [c.pays for _, c in group if c.pays]
                visit(following, (*path, joint))
                pays = sum(paid[1:], paid[0]) if paid else None
                own.append(self._between(group[0][1], joint, following, pays=pays))
            ordered[joint] = own

        for joint in list(self.reached):
            visit(joint, ())
        return [condition for own in reversed(ordered.values()) for condition in own]

    def _act(
        self, joint: Joint, place: int, condition: StepCondition, is_today: bool
    ) -> tuple[StepCondition, Joint] | None:
        """Return the book's condition and the state that it leads to, unless it cannot act."""
        inside, outside = _split(self.reached[joint], condition, is_today)
        if inside is None:
            return None
        following = _with(joint, [(place, condition)])
        everywhere = {"where": None} if outside is None and condition.region else {}
        found = self._between(condition, joint, following, **everywhere)
        if following != joint:
            if outside is None:
                del self.reached[joint]
            else:
                self.reached[joint] = outside
            self._reach(following, inside, _MOST_PASSING)
        return found, following

    def _between(
        self, condition: StepCondition, joint: Joint, following: Joint, **changes: object
    ) -> StepCondition:
        to = self.numbers.setdefault(following, len(self.numbers)) if _is_alive(following) else None
        return condition.changed(state=self.numbers[joint], to=to, **changes)

    def _reach(self, joint: Joint, known: Known, most: int) -> None:
        if not _is_alive(joint):
            return
        self.numbers.setdefault(joint, len(self.numbers))
        other = self.reached.get(joint, known)
        self.reached[joint] = {
            key: (min(low, other[key][0]), max(high, other[key][1]))
            for key, (low, high) in known.items()
            if key in other
        }
        if len(self.reached) > most:
            by_leg = enumerate(zip(*self.reached, strict=True))
            self._refuse([place for place, own in by_leg if len(set(own)) > 1])

    def _refuse(self, places: Sequence[int]) -> NoReturn:
        names = [self.legs[place].name for place in places]
        listed = ", ".join(names[:20]) + (f" and {len(names) - 20} more" if names[20:] else "")
        raise InputError(
            f"This needs more than the limit of {MOST_STATES} states, because of {listed}. Each "
            "leg that can be exercised, knocked or called multiplies the states. A barrier adds "
            "only one to others on its underlying that are watched at the same times, and a note "
            "with memory has two for each date. Price some of the legs apart."
        )


def check_watchable(condition: StepCondition) -> None:
    """Refuse a condition that cannot act at all times."""
    is_barrier = isinstance(condition, Trigger) and condition.region is not None
    if not (is_barrier or isinstance(condition, Choice)):
        remedy = "only a Choice, or a Trigger with a region, can act at all times; list its dates"
        checks.reject("times", condition.times, remedy)


def _is_alive(joint: Joint) -> bool:
    return any(state is not None for state in joint)


def _with(joint: Joint, acting: Sequence[Placed]) -> Joint:
    following = list(joint)
    for place, condition in acting:
        following[place] = condition.to
    return tuple(following)


def _split(
    known: Known, condition: StepCondition, is_today: bool
) -> tuple[Known | None, Known | None]:
    """Return what is known if the condition acts, and if it does not. None is impossible."""
    if not condition.is_certain:
        return known, known
    if condition.region is None:
        return known, None
    if (interval := condition.region.interval()) is None:
        return known, known
    key, start, end = interval
    low, high = known.get(key, _ANYWHERE)
    inside = (max(low, start), min(high, end))
    if end == math.inf:
        outside = (low, min(high, math.nextafter(start, -math.inf)))
    else:
        outside = (max(low, math.nextafter(end, math.inf)), high)
    # Only today's price can lie exactly on a level. Later, two jumps there must not overlap.
    found = [
        {**known, key: span} if span[0] < span[1] or (is_today and span[0] == span[1]) else None
        for span in (inside, outside)
    ]
    return found[0], found[1]


def _nearest(own: list[Placed]) -> list[list[Placed]]:
    """Group the conditions that act together, barriers first, less those behind a nearer one."""
    sides: dict[object, list[tuple[float, Placed]]] = {}
    rights = []
    for place, condition in own:
        if condition.region is None:
            rights.append([(place, condition)])
            continue
        key, low, high = condition.region.interval() or (id(condition), *_ANYWHERE)
        is_above = high == math.inf
        sides.setdefault((key, is_above), []).append(
            (low if is_above else -high, (place, condition))
        )
    barriers = []
    for side in sides.values():
        nearest = min(distance for distance, _ in side)
        # Of one leg's barriers at one level, the first listed acts.
        by_leg = {placed[0]: placed for distance, placed in reversed(side) if distance == nearest}
        barriers.append(list(by_leg.values())[::-1])
    return barriers + rights
