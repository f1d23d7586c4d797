"""A contract with other conditions in place of its own, as a simpler problem may need."""

import attrs

from mpcci.contracts.conditions import State, StepCondition
from mpcci.contracts.contract import Contract


@attrs.frozen(eq=False)
class Rewritten(Contract):
    """`original` with the same states and payments, but its barriers watched in another way."""

    original: Contract
    listed: tuple[StepCondition, ...]

    def initial_state(self) -> State:
        return self.original.initial_state()

    def conditions(self) -> tuple[StepCondition, ...]:
        return self.listed
