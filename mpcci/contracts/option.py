"""An option: a payoff, a maturity, an exercise style and perhaps a barrier."""

from typing import TypeGuard, cast

import attrs

from mpcci import checks
from mpcci.contracts.barriers import Barrier, KnockIn, KnockOut
from mpcci.contracts.conditions import ALIVE, Choice, Payment, State, StepCondition
from mpcci.contracts.contract import Contract
from mpcci.contracts.exercise import European, Exercise
from mpcci.contracts.times import Until
from mpcci.overrides import behaves_as
from mpcci.payoffs.payoff import Payoff

# An option's payment is a copy of this, since its payoff and its maturity are checked already.
_PAYMENT = Payment(0.0, 0.0)


def _payoff(value: Payoff) -> Payoff:
    return checks.instance("payoff", value, Payoff, "Call(100)")


def _maturity(value: float) -> float:
    return checks.years("maturity", value)


def _exercise(value: Exercise) -> Exercise:
    if isinstance(value, Barrier):
        checks.reject("exercise", value, "this is a barrier; pass it as barrier=")
    return checks.instance("exercise", value, Exercise, "American()")


def _barrier(value: Barrier | None) -> Barrier | None:
    example = "KnockOut(above=120)"
    return None if value is None else checks.instance("barrier", value, Barrier, example)


@attrs.frozen
class Option(Contract):
    """A payoff, a maturity, an exercise style and perhaps a barrier.

    Parameters
    ----------
    payoff : Payoff
        What is paid at exercise.
    maturity : float
        Years from today. At 0 the price is the payoff.
    exercise : European, Bermudan or American, default European()
        When the buyer may exercise.
    barrier : KnockOut or KnockIn, optional
        On a date that they share, it acts before payment and exercise.
    """

    payoff: Payoff = attrs.field(converter=_payoff)
    maturity: float = attrs.field(converter=_maturity)
    exercise: Exercise = attrs.field(default=European(), converter=_exercise)
    barrier: Barrier | None = attrs.field(default=None, kw_only=True, converter=_barrier)

    def __attrs_post_init__(self) -> None:
        self.exercise.early_times(self.maturity)
        if self.barrier:
            self.barrier.conditions(self.payoff, self.maturity)

    @property
    def legs(self) -> tuple[tuple[float, "Option"], ...]:
        """The option as a book of one leg."""
        return ((1.0, self),)

    def initial_state(self) -> State:
        return self.barrier.initial_state() if self.barrier else ALIVE

    def conditions(self) -> list[StepCondition]:
        found = self.barrier.conditions(self.payoff, self.maturity) if self.barrier else []
        if (early := self.exercise.early_times(self.maturity)) != ():
            found.append(Choice(early or Until(self.maturity), pays=self.payoff))
        return [*found, _PAYMENT.changed(times=(self.maturity,), pays=self.payoff)]


def has_early_exercise(option: Option) -> bool:
    return option.exercise.early_times(option.maturity) != ()


def is_standard(contract: Contract) -> TypeGuard[Option]:
    """Whether this is an option that does just what its fields say, as a shortcut may assume."""
    if not behaves_as(contract, Option, "conditions", "initial_state"):
        return False
    if (barrier := cast(Option, contract).barrier) is None:
        return True
    kind = KnockOut if isinstance(barrier, KnockOut) else KnockIn
    return behaves_as(barrier, kind, "conditions", "initial_state")
