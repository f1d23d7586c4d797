"""What happens to the value between two steps: a cash flow, or a chance to exercise."""

from abc import ABC, abstractmethod
from typing import Self

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.payoffs.payoff import Payoff


@attrs.frozen
class Condition(ABC):
    """Combines a payoff with the value of holding on, at `times`, or at every step if None."""

    payoff: Payoff
    times: tuple[float, ...] | None

    @property
    def holder(self) -> int:
        """+1 if we choose, -1 if the other side does, and 0 if there is no choice."""
        return 0

    @abstractmethod
    def apply(self, values: Array, amounts: Array) -> None:
        """Update the values in place, given the payoff's amounts at the same points."""

    def scaled(self, quantity: float) -> Self:
        """Return the condition of a position of this signed size."""
        return attrs.evolve(self, payoff=quantity * self.payoff)


@attrs.frozen
class CashFlow(Condition):
    def apply(self, values: Array, amounts: Array) -> None:
        values += amounts


@attrs.frozen
class Right(Condition):
    """A right to take the payoff now: ours if `held`, else the other side's."""

    held: bool = True

    @property
    def holder(self) -> int:
        return 1 if self.held else -1

    def apply(self, values: Array, amounts: Array) -> None:
        (np.maximum if self.held else np.minimum)(values, amounts, out=values)

    def scaled(self, quantity: float) -> Self:
        return attrs.evolve(self, payoff=quantity * self.payoff, held=self.held == (quantity >= 0))
