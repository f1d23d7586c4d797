"""What is left of a contract after some time has passed."""

from typing import NamedTuple

import attrs

from mpcci.contracts.conditions import ALIVE, Payment, State, StepCondition
from mpcci.contracts.contract import Contract, checked_conditions
from mpcci.contracts.memory import renamed
from mpcci.contracts.path_variables import PathVariable
from mpcci.contracts.rewritten import Rewritten
from mpcci.contracts.routes import reachable
from mpcci.contracts.times import SAME_MINUTE, Times, Until


class Owed(NamedTuple):
    """An amount that has been fixed, and is paid so many years from today."""

    time: float
    amount: float
    funding_spread: float


@attrs.frozen
class Rolled(Contract):
    """A contract as it stands `elapsed` years after it was written. `roll` makes one.

    Attributes
    ----------
    original : Contract
    elapsed : float
    state : hashable or None
        The state that it has come to, which is None if it has ended.
    owed : tuple of Owed
    is_fixed_today : bool
        Whether what is due today has happened already.
    remembered : tuple of (PathVariable, float)
        The value that each path variable has come to.
    """

    original: Contract
    elapsed: float
    state: State | None
    owed: tuple[Owed, ...] = ()
    is_fixed_today: bool = False
    remembered: tuple[tuple[PathVariable, float], ...] = ()

    def initial_state(self) -> State:
        return ALIVE if self.state is None else self.state

    def conditions(self) -> list[StepCondition]:
        state, ahead = self.initial_state(), self.still_to_come()
        owed: list[StepCondition] = []
        for time, amount, spread in self.owed:
            # While it runs, a date of its own would only cut a short step, and wait on the state.
            date, lag = (0.0, time) if ahead else (time, 0.0)
            owed.append(Payment(date, amount, state=state, payment_lag=lag, funding_spread=spread))
        return [*owed, *ahead] or [Payment(0.0, 0.0, state=state)]

    def still_to_come(self) -> list[StepCondition]:
        """Return the original's conditions that can still act, with their times from today."""
        if self.state is None:
            return []
        original = checked_conditions(self.original)
        left = {times: self._left_of(times) for times in {c.times for c in original}}
        shifted = [c.changed(times=times) for c in original if (times := left[c.times])]
        states = set(reachable(shifted, self.state))
        restarted = {own: PathVariable(own.name, value) for own, value in self.remembered}
        kept = [condition for condition in shifted if condition.state in states]
        return renamed(kept, restarted.__getitem__) if restarted else kept

    def _left_of(self, times: Times) -> Times:
        if not isinstance(times, Until):
            ahead = (self._from_today(time) for time in times)
            return tuple(t for t in ahead if t > 0 or (t == 0 and not self.is_fixed_today))
        start, end = max(self._from_today(times.start), 0.0), self._from_today(times.time)
        if end > 0:
            return Until(end, start=start)
        return (0.0,) if end == 0 and not self.is_fixed_today else ()

    def _from_today(self, time: float) -> float:
        return 0.0 if abs(time - self.elapsed) <= SAME_MINUTE else time - self.elapsed


def as_written(contract: Contract) -> Contract:
    """Return the contract from which this one was rolled or rewritten, or itself."""
    if type(contract) is Rolled or type(contract) is Rewritten:
        return as_written(contract.original)
    return contract
