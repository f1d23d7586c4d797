"""What is watched at all times is also watched on the date when a contract comes to its state."""

from collections.abc import Iterator, Sequence
from typing import cast

from mpcci.contracts.conditions import State, StepCondition
from mpcci.contracts.times import SAME_DATE, Until


def with_arrivals(conditions: Sequence[StepCondition]) -> list[StepCondition]:
    """Return a contract's conditions, with a dated copy of each that an arrival would slip past.

    The steps after a date see to most arrivals. They come too late if the watch ends on that date,
    or if something can be paid or decided first.
    """
    watched = [condition for condition in conditions if isinstance(condition.times, Until)]
    watched.sort(key=lambda watch: watch.region is None)  # barriers come before rights

    def is_busy(state: State, time: float) -> bool:
        return any(
            other.region is None if isinstance(other.times, Until) else time in other.times
            for other in conditions
            if other.state == state
        )

    def copies(times: Sequence[float], state: State, path: list[State]) -> Iterator[StepCondition]:
        before = [watch for watch in watched if watch.state in path and watch.region]
        for watch in watched:
            window = watch.times
            assert isinstance(window, Until)
            if watch.state != state or state in path or _is_covered(watch, before):
                continue
            due = tuple(
                time
                for time in times
                if abs(time - window.time) <= SAME_DATE
                or (
                    window.start - SAME_DATE <= time < window.time
                    and watch.region is not None
                    and is_busy(state, time)
                )
            )
            if due:
                yield watch.changed(times=due)
                yield from copies(due, watch.to, [*path, state])

    found = []
    for condition in conditions:
        found.append(condition)
        if watched and isinstance(condition.times, tuple):
            found += copies(condition.times, condition.to, [condition.state])
    return found


def _is_covered(watch: StepCondition, before: list[StepCondition]) -> bool:
    """Whether a state on the way here watches the same region, whenever this one does."""
    window = cast(Until, watch.times)
    windows = [cast(Until, other.times) for other in before if other.region == watch.region]
    return any(other.start <= window.start and window.time <= other.time for other in windows)
