"""A date's step conditions, followed forward in time along paths.

Simulations, `roll`, pictures and the sizing of a default tolerance all use `follow_forward`.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.memory import amounts_of, is_inside
from mpcci.contracts.path_variables import Memory, PathVariable, Update

ENDED = -1
"""The number of the state of a contract that has ended. With no other, it has a row of zeros."""

Decide = Callable[[int, list[Array]], Mask]
"""Says where the condition at a place in the list acts, given the prices of the paths there."""


def follow_forward(
    conditions: Sequence[StepCondition],
    state: Indices,
    prices: Array,
    decide: Decide | None = None,
    memory: Memory | None = None,
) -> Iterator[tuple[StepCondition, Indices, Array]]:
    """Move each path's numbered `state` in place, and yield what is paid, by what and to which.

    `prices` has a row for each asset and a column for each path. `decide` settles the conditions
    that are not certain, such as rights; without it they never act. `memory` has each path
    variable's value on each path, and is updated in place.
    """
    occupied = set(np.unique(state).tolist())

    def on(paths: Indices) -> tuple[list[Array], Memory]:
        return list(prices[:, paths]), {name: own[paths] for name, own in (memory or {}).items()}

    for place, condition in enumerate(conditions):
        if condition.state not in occupied or not (condition.is_certain or decide):
            continue
        paths = np.flatnonzero(state == condition.state)
        if len(paths) and not condition.is_certain and decide:
            paths = paths[decide(place, list(prices[:, paths]))]
        elif len(paths) and condition.region:
            paths = paths[np.broadcast_to(is_inside(condition.region, *on(paths)), paths.shape)]
        if not len(paths):
            continue
        state[paths] = following = ENDED if condition.to is None else condition.to
        occupied.add(following)
        if memory and isinstance(condition, Update):
            memory[condition.variable][paths] = amounts_of(condition.value, *on(paths))
        elif condition.pays:
            amounts = amounts_of(condition.pays, *on(paths))
            yield condition, paths, np.broadcast_to(amounts, paths.shape)


def starting_memory(variables: Sequence[PathVariable], paths: int) -> Memory:
    """Return the memory of so many paths today."""
    return {variable: np.full(paths, variable.start) for variable in variables}


def rows_of_states(states: Sequence[int], state: Indices) -> Indices:
    """Return each path's row, in a stack that has these states in this order."""
    rows = np.zeros(max(states) + 1, dtype=np.intp)
    rows[list(states)] = range(len(states))
    return rows[state]
