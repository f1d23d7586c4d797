"""What is watched at all times is also watched on the date when a contract comes to its state."""

from collections.abc import Iterator, Sequence

from mpcci.contracts.conditions import State, StepCondition
from mpcci.contracts.times import SAME_DATE, Until


def with_arrivals(conditions: Sequence[StepCondition]) -> list[StepCondition]:
    """Return a contract's conditions, with a dated copy of each that an arrival would slip past.

    The steps after a date see to most arrivals. They come too late if the watch ends on that date,
    or if something can be paid or decided first.
    """
    watched = [each for each in conditions if isinstance(each.times, Until)]
    watched.sort(key=lambda each: each.region is None)  # barriers come before rights

    def is_busy(state: State, time: float) -> bool:
        return any(
            each.region is None if isinstance(each.times, Until) else time in each.times
            for each in conditions
            if each.state == state
        )

    def copies(times: Sequence[float], state: State, path: list[State]) -> Iterator[StepCondition]:
        before = [each.region for each in watched if each.state in path and each.region]
        for each in watched:
            if each.state != state or state in path or each.region in before:
                continue
            assert isinstance(each.times, Until)
            end = each.times.time
            due = tuple(
                time
                for time in times
                if abs(time - end) <= SAME_DATE
                or (time < end and each.region is not None and is_busy(state, time))
            )
            if due:
                yield each.changed(times=due)
                yield from copies(due, each.to, [*path, state])

    found = []
    for condition in conditions:
        found.append(condition)
        if watched and isinstance(condition.times, tuple):
            found += copies(condition.times, condition.to, [condition.state])
    return found
