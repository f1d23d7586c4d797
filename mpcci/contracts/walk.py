"""The one way in which a date's conditions carry the values of its states back in time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from mpcci.contracts.conditions import State

V = TypeVar("V")


def walk_back(
    conditions: Sequence[Any], after: Mapping[State, V], nothing: V, apply: Callable[[Any, V, V], V]
) -> dict[State, V]:
    """Return each state's values just before the conditions, given those just after.

    ``apply(condition, staying, following)`` does the same for one condition, from the values of
    its own state and of its next one. A contract that has ended is worth `nothing`.
    """
    values = dict(after)
    for condition in reversed(conditions):
        following = values.get(condition.to, nothing)
        values[condition.state] = apply(
            condition, values.get(condition.state, following), following
        )
    return values
