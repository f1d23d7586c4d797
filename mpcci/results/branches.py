"""Following a date's step conditions at single points, where each either acts or does not."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Array, Mask
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.walk import walk_back
from mpcci.payoffs.payoff import Payoff

# A gain from exercise this small, beside the value, is rounding.
_TIE = 1e-11


class _Branch(NamedTuple):
    values: Array
    uses_a_right: Mask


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
    nothing = np.zeros(next(iter(after.values())).shape)
    unused = np.zeros(nothing.shape[:-1], dtype=bool)
    only_right = None if known is None else _only_right(conditions, state)
    payoffs = {id(condition.pays): condition.pays for condition in conditions if condition.pays}
    amounts = {key: paid(payoff) for key, payoff in payoffs.items()}

    def apply(condition: StepCondition, own: _Branch, following: _Branch) -> _Branch:
        payment = amounts.get(id(condition.pays), nothing)
        staying, leaving = own.values, following.values + payment
        acts = condition.acts(prices, staying[..., 0], leaving[..., 0])
        decided: Any = bool(condition.holder)
        if not condition.is_certain and condition.holder:
            gain = np.abs(leaving[..., 0] - staying[..., 0])
            decided = gain > _TIE * np.abs(leaving[..., 0])
            decided &= (payment[..., 0] != 0) | (condition.pays is None)
            if known is not None and condition is only_right:
                acts, decided = acts | known, decided | known
        return _Branch(
            np.where(acts[..., None], leaving, staying),
            np.where(acts, decided | following.uses_a_right, own.uses_a_right),
        )

    ended = _Branch(nothing, unused)
    branches = {key: _Branch(values, unused) for key, values in after.items()}
    return walk_back(conditions, branches, ended, apply).get(state, ended)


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
