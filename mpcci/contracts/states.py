"""The states of a book: one state of each leg, in the combinations that prices can reach.

Barriers on one underlying that are watched together nest, since whatever reaches the further has
reached the nearer. Leaving out the other combinations makes n barriers cost n + 1 states.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, NoReturn

from mpcci import checks
from mpcci.contracts.conditions import Choice, State, StepCondition, Trigger
from mpcci.contracts.legs import Leg
from mpcci.contracts.spans import ANYWHERE, Known, either, split
from mpcci.errors import InputError

MOST_STATES = 512
# Within one date, states pass by that hold no surface afterwards.
_MOST_PASSING = 8 * MOST_STATES

Conditions = tuple[StepCondition, ...]
Placed = tuple[int, StepCondition]
"""A condition, with the place of its leg."""


class Joint(NamedTuple):
    """The state of each leg, or None for one that has ended.

    Within a date, `sides` tells apart the arrivals from either side of a level that is still to be
    looked at again. Merged, a cell that the level cuts would be shared out twice.
    """

    legs: tuple[State | None, ...]
    sides: frozenset[tuple[object, bool]] = frozenset()

    def after(self, acting: Iterable[Placed]) -> "Joint":
        legs = list(self.legs)
        for place, condition in acting:
            legs[place] = condition.to
        return Joint(tuple(legs), self.sides)

    def beside(self, level: object, is_inside: bool) -> "Joint":
        return Joint(self.legs, self.sides | {(level, is_inside)})

    @property
    def is_alive(self) -> bool:
        return self.legs.count(None) < len(self.legs)


class States:
    """Follows the reachable states forward in time, and numbers them. Today's is 0."""

    def __init__(self, legs: Sequence[Leg]) -> None:
        self.legs = legs
        start = Joint(tuple(leg.initial for leg in legs))
        self.numbers: dict[Joint, int] = {start: 0}
        self.reached: dict[Joint, Known] = {start: {}}
        self._dates: dict[object, tuple[Conditions, tuple[Joint, ...]]] = {}

    def current(self) -> tuple[int, ...]:
        return tuple(sorted(map(self.numbers.__getitem__, self.reached)))

    def on_a_date(self, due: Sequence[Placed], time: float) -> Conditions:
        """Return the book's conditions for those of its legs, which act in order at one price.

        Dates that are alike get the same tuple, so that a solve can prepare it once.
        """
        if not due:
            return ()
        key = (tuple(map(id, due)), tuple(self.reached), time > 0)
        if key not in self._dates:
            self._dates[key] = tuple(self._unfold(due, time)), tuple(self.reached)
        conditions, reached = self._dates[key]
        self.reached = {joint: {} for joint in reached}
        return conditions

    def _unfold(self, due: Sequence[Placed], time: float) -> list[StepCondition]:
        self.check_count(due)
        # For each level, the leg and the region that look at it last.
        last: dict[object, tuple[int, int]] = {
            c.region.interval(): (k, id(c.region)) for k, c in due if c.region
        }
        found: list[StepCondition] = []
        for place, own in itertools.groupby(due, key=lambda placed: placed[0]):
            # Filed by this leg's state, since a note with memory has hundreds.
            filed: dict[State, dict[Joint, None]] = defaultdict(dict)
            for joint in self.reached:
                filed[joint.legs[place]][joint] = None
            for _, condition in own:
                level = condition.region and condition.region.interval()
                recurs = level and last[level] != (place, id(condition.region))
                for joint in [joint for joint in filed[condition.state] if joint in self.reached]:
                    for new, to in self._act(joint, (place, condition), recurs and level, time):
                        found.append(new)
                        filed[to.legs[place]][to] = None
            for joint in [joint for joint in self.reached if joint.sides]:
                sides = frozenset(side for side in joint.sides if last[side[0]][0] > place)
                found += self._rename(joint, Joint(joint.legs, sides), time)
        return found

    def check_count(self, acting: Sequence[Placed]) -> None:
        """Refuse at once if these surely make too many states, without listing the states."""
        joint = next(iter(self.reached), None)
        moves = [(k, c) for k, c in acting if joint and joint.legs[k] == c.state != c.to]
        rights = {k: None for k, c in moves if not c.is_certain}
        levels = {k: c.region.interval() for k, c in moves if c.region and k not in rights}
        if (len(set(levels.values())) + 1) * 2 ** len(rights) - 1 > MOST_STATES:
            self._refuse([*rights, *levels])

    def expire(self, places: set[int], time: float) -> list[StepCondition]:
        """Return the moves that forget the states of legs which have had their last date."""
        found: list[StepCondition] = []
        for joint in list(self.reached):
            left = tuple(None if k in places else own for k, own in enumerate(joint.legs))
            found += self._rename(joint, Joint(left), time)
        return found

    def at_all_times(self, watched: Sequence[Placed]) -> list[StepCondition]:
        """Return the book's conditions between dates, each state's before those it leads to."""
        ordered: dict[Joint, list[StepCondition]] = {}

        def visit(joint: Joint, path: tuple[Joint, ...]) -> None:
            if joint in ordered or not joint.is_alive:
                return
            self._reach(joint, {}, MOST_STATES)
            own = []
            for group in _nearest([(k, c) for k, c in watched if joint.legs[k] == c.state]):
                following, paid = joint.after(group), [c.pays for _, c in group if c.pays]
                if following in (route := (*path, joint)):
                    self._refuse_cycle([*route[route.index(following) :], following], group[0][0])
                visit(following, route)
                pays = sum(paid[1:], paid[0]) if paid else None
                own.append(self._between(group[0][1], joint, following, pays=pays))
            ordered[joint] = own

        for joint in list(self.reached):
            visit(joint, ())
        return [condition for own in reversed(ordered.values()) for condition in own]

    def _act(
        self, joint: Joint, placed: Placed, level: object, time: float
    ) -> list[tuple[StepCondition, Joint]]:
        """Return the book's conditions, each with its next state. `level` is one to keep apart."""
        condition, following = placed[1], joint.after([placed])
        inside, outside = split(self.reached[joint], condition, is_today=not time)
        if inside is None:
            return []
        everywhere = {"where": None} if outside is None and condition.region else {}
        if following == joint:
            return [(self._between(condition, joint, joint, **everywhere), joint)]
        staying = joint
        if outside is None:
            del self.reached[joint]
        else:
            self.reached[joint] = outside
            if level:
                following, staying = following.beside(level, True), joint.beside(level, False)
        self._reach(following, inside, _MOST_PASSING)
        moved = self._between(condition, joint, following, **everywhere)
        return [(moved, following), *((c, staying) for c in self._rename(joint, staying, time))]

    def _rename(self, joint: Joint, following: Joint, time: float) -> list[StepCondition]:
        """Return the move, at any price, from one state to another, unless they are the same."""
        if following == joint:
            return []
        self._reach(following, self.reached.pop(joint), _MOST_PASSING)
        return [self._between(Trigger(time), joint, following)]

    def _between(
        self, condition: StepCondition, joint: Joint, following: Joint, **changes: object
    ) -> StepCondition:
        to = self.numbers.setdefault(following, len(self.numbers)) if following.is_alive else None
        return condition.changed(state=self.numbers[joint], to=to, **changes)

    def _reach(self, joint: Joint, known: Known, most: int) -> None:
        if not joint.is_alive:
            return
        self.numbers.setdefault(joint, len(self.numbers))
        self.reached[joint] = either(known, self.reached.get(joint, known))
        if len(self.reached) > most:
            by_leg = enumerate(zip(*(joint.legs for joint in self.reached), strict=True))
            self._refuse([place for place, own in by_leg if len(set(own)) > 1])

    def _refuse_cycle(self, cycle: list[Joint], place: int) -> NoReturn:
        """`place` is that of a leg which moves on the way round."""
        own = [state for state, _ in itertools.groupby(joint.legs[place] for joint in cycle)]
        route = " to ".join(map(repr, own if len(own) > 1 else own * 2))
        remedy = "they must never lead back to a state, so give one of them a list of dates"
        fault = f"in {self.legs[place].name}, conditions that act at all times lead from {route}"
        checks.reject("to", own[-1], f"{fault}; {remedy}")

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


def _nearest(own: list[Placed]) -> list[list[Placed]]:
    """Group the conditions that act together, barriers first, less those behind a nearer one."""
    sides: dict[object, list[tuple[float, Placed]]] = {}
    rights = []
    for place, condition in own:
        if condition.region is None:
            rights.append([(place, condition)])
            continue
        key, low, high = condition.region.interval() or (id(condition), *ANYWHERE)
        is_above = high == math.inf
        sides.setdefault((key, is_above), []).append(
            (low if is_above else -high, (place, condition))
        )
    barriers, exercisable = [], {right[0][0] for right in rights}
    for side in sides.values():
        nearest = min(distance for distance, _ in side)
        # Of one leg's barriers at one level, the first listed acts.
        by_leg = {placed[0]: placed for distance, placed in reversed(side) if distance == nearest}
        group = list(by_leg.values())[::-1]
        # A leg that may be exercised on the point of touching follows the others, by itself.
        barriers.append([placed for placed in group if placed[0] not in exercisable] or group[:1])
    return barriers + rights
