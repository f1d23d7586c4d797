"""How one contract's conditions lead from state to state."""

import graphlib
from collections.abc import Sequence

from mpcci import checks
from mpcci.contracts.condition_fields import Several
from mpcci.contracts.conditions import State, StepCondition
from mpcci.errors import InputError


def one_for_each_state(condition: StepCondition) -> list[StepCondition]:
    """Return a condition on a list of states as single ones, of which no path meets two."""
    states, to = condition.state, condition.to
    if not isinstance(states, Several):
        return [condition]
    following = to if isinstance(to, Several) else (to,) * len(states)
    moves = dict(zip(states, following, strict=True))
    # A state has its turn before any that leads to it.
    earlier = {own: [then] if then in moves and then != own else [] for own, then in moves.items()}
    try:
        order = list(graphlib.TopologicalSorter(earlier).static_order())
    except graphlib.CycleError:
        remedy = "these states would swap places; go through a spare state, in two conditions"
        checks.reject("to", list(following), remedy)
    return [condition.changed(state=own, to=moves[own]) for own in order]


def reachable(conditions: Sequence[StepCondition], initial: State) -> list[State]:
    """Return the states that the conditions lead to from the first, whatever their dates."""
    leads_to: dict[State, list[State]] = {}
    for condition in conditions:
        leads_to.setdefault(condition.state, []).append(condition.to)
    waiting, seen = [initial], dict[State, None]()
    while waiting:
        if (state := waiting.pop()) is not None and state not in seen:
            seen[state] = None
            waiting += leads_to.get(state, [])
    return list(seen)


def check_spelling(name: str, conditions: Sequence[StepCondition], initial: State) -> None:
    """Refuse a misspelt state, which would otherwise be worth 0 without a word."""
    reached = dict.fromkeys(reachable(conditions, initial))
    named = dict.fromkeys(condition.state for condition in conditions)
    empty = [state for state in reached if state not in named]
    unreached = [state for state in named if state not in reached]
    if empty and unreached:
        raise InputError(
            f"{name} comes to the state {empty[0]!r}, which has no conditions, and never to "
            f"{unreached[0]!r}, which has some. Check their spelling, and initial_state. "
            "To end the contract, leave out to=."
        )
