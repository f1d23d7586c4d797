"""Other conditions in place of a contract's own: scaled, in other prices, or simpler."""

from collections.abc import Callable, Iterable

import attrs

from mpcci.contracts.conditions import State, StepCondition
from mpcci.contracts.contract import Contract
from mpcci.payoffs.evaluation import View


@attrs.frozen(eq=False)
class Rewritten(Contract):
    """`original` with the same states and payments, but its barriers watched in another way."""

    original: Contract
    listed: tuple[StepCondition, ...]

    def initial_state(self) -> State:
        return self.original.initial_state()

    def conditions(self) -> tuple[StepCondition, ...]:
        return self.listed


def all_changed(
    conditions: Iterable[StepCondition], change: Callable[[StepCondition], StepCondition]
) -> tuple[StepCondition, ...]:
    """Change each. Those that shared a payoff or a region still do, so that it is sampled once."""
    shared: dict[int, object] = {}
    found = []
    for old in conditions:
        new, same = change(old), {}
        if new.pays is not old.pays:
            same["pays"] = shared.setdefault(id(old.pays), new.pays)
        if new.region is not old.region:
            same["where"] = shared.setdefault(id(old.region), new.region)
        found.append(new.changed(**same) if same else new)
    return tuple(found)


def seen_through(conditions: Iterable[StepCondition], view: View) -> tuple[StepCondition, ...]:
    """Return conditions in other prices, which `view` turns into their own."""
    return all_changed(conditions, lambda condition: condition.seen_through(view))
