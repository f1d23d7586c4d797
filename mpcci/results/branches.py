"""Following a date's step conditions at single points, where each either acts or does not."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mpcci.arrays import Array, Mask
from mpcci.contracts.conditions import StepCondition
from mpcci.payoffs.payoff import Payoff

# A gain from exercise this small, beside the value, is rounding.
_TIE = 1e-11


def follow(
    conditions: Sequence[StepCondition],
    after: dict[Any, Array],
    state: Any,
    prices: Sequence[Array],
    paid: Callable[[Payoff], Array],
    known: Mask | None = None,
) -> tuple[Array, Mask]:
    """Return one state's values before the conditions, and whether a right is used on the way.

    `after` has the values of each state afterwards, and `paid` gives those of a payoff. Along the
    last axis, the value comes first and any Greeks after it. Where `known` is set, a right is used
    whatever the values say, provided that only one could be.
    """
    values, nothing = dict(after), np.zeros(next(iter(after.values())).shape)
    used: dict[Any, Mask] = {}
    unused = np.zeros(nothing.shape[:-1], dtype=bool)
    only_right = None if known is None else _only_right(conditions, state)
    amounts = {id(each.pays): each.pays for each in conditions if each.pays}
    amounts_paid = {key: paid(payoff) for key, payoff in amounts.items()}
    for condition in reversed(conditions):
        payment = amounts_paid.get(id(condition.pays), nothing)
        leaving = values.get(condition.to, nothing) + payment
        staying = values.get(condition.state, leaving)
        acts = condition.acts(prices, staying[..., 0], leaving[..., 0])
        decided: Any = bool(condition.holder)
        if not condition.is_certain and condition.holder:
            gain = np.abs(leaving[..., 0] - staying[..., 0])
            decided = gain > _TIE * np.abs(leaving[..., 0])
            decided &= (payment[..., 0] != 0) | (condition.pays is None)
            if known is not None and condition is only_right:
                acts, decided = acts | known, decided | known
        values[condition.state] = np.where(acts[..., None], leaving, staying)
        onward = decided | used.get(condition.to, unused)
        used[condition.state] = np.where(acts, onward, used.get(condition.state, unused))
    return values.get(state, nothing), used.get(state, unused)


def _only_right(conditions: Sequence[StepCondition], state: Any) -> StepCondition | None:
    """Return a state's right, if passing it up leaves no other decision on the way."""
    reached, rights = {state}, []
    for condition in conditions:
        if condition.state not in reached:
            continue
        if condition.holder or not condition.is_certain:
            rights.append(condition)
        elif condition.to is not None:
            reached.add(condition.to)
    return rights[0] if len(rights) == 1 and rights[0].state == state else None
