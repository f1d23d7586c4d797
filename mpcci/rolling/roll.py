"""`roll`, which takes a trade from the day when it was written to a later one."""

from typing import Any, overload

import attrs

from mpcci import checks
from mpcci.contracts.conditions import State
from mpcci.contracts.contract import Contract, Portfolio, assets_in, is_book
from mpcci.contracts.times import SAME_MINUTE
from mpcci.dates import Calendar, Date, as_date, day_of
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.rolling.fixings import Fixings, day_at, time_of
from mpcci.rolling.history import History
from mpcci.rolling.markets import rolled_model

Flows = list[tuple[float, float]]


@attrs.frozen
class Roll:
    """A trade on a later day. Print it for a summary.

    Attributes
    ----------
    contract : Contract
        What is left, with its times counted from the new today. It includes what is owed.
    paid : list of (float, float)
        The time and amount of each payment so far. These times count from the trade's start.
    owed : list of (float, float)
        Likewise, the payments that are fixed but still to be made.
    state : hashable or None
        The state that it has come to, or None if it has ended. For a book, a list by leg.
    variables : dict
        The value of each path variable by its name, which in a book follows that of its leg.
    """

    contract: Contract
    paid: Flows
    owed: Flows
    state: State | None
    variables: dict[str, float]
    _calendar: Calendar = attrs.field(default=Calendar(), repr=False, eq=False)

    def __str__(self) -> str:
        lines = [f"{'start':<8}{self._calendar.today}"] if self._calendar.today else []
        lines.append(f"{'state':<8}{in_words(self.state)}")
        lines += [f"{name:<7} {value:.8g}" for name, value in self.variables.items()]
        for name, flows in (("paid", self.paid), ("owed", self.owed)):
            lines += [f"{name:<8}{amount:.8g} {self._when(time)}" for time, amount in flows]
        return "\n".join(lines if self.paid else [*lines, f"{'paid':<8}nothing"])

    def _when(self, time: float) -> str:
        day = day_at(time, self._calendar)
        return f"at {time:.6g}" if day is None else f"on {day}"


@overload
def roll(
    contract: Contract,
    elapsed: float | Date,
    fixings: Any = ...,
    *,
    start: Date | None = ...,
    day_count: str = ...,
) -> Roll: ...
@overload
def roll(
    contract: UncertainVolatility,
    elapsed: float | Date,
    *,
    start: Date | None = ...,
    day_count: str = ...,
) -> UncertainVolatility: ...
def roll(
    contract: Any,
    elapsed: Any,
    fixings: Any = None,
    *,
    start: Date | None = None,
    day_count: str = "ACT/365F",
) -> Roll | UncertainVolatility:
    """Return what has become of a contract or a book after some time, given its fixings.

    Rights are taken as not exercised, and a barrier that is watched at all times is checked on the
    fixings given. What is due on the new today is past if there is a fixing for it, and otherwise
    is left to the spot. Given a model, it returns the model with its curves and dividends moved.

    Parameters
    ----------
    contract : Contract or UncertainVolatility
    elapsed : float or date
        The years from when its times were counted to the new today, or that day's date.
    fixings : mapping or table, optional
        The closing prices by time or by date, as in ``{0.25: (98, 103)}``. A table is a pandas
        Series or DataFrame, or a list of rows that start with the time. Those that are not needed
        are ignored.
    start : date, optional
        The day from which its times were counted. It is needed only for dates.
    day_count : str, default "ACT/365F"
        As for `years`.
    """
    calendar = Calendar(start and day_of(as_date("start", start)), day_count)
    if (years := time_of("elapsed", elapsed, calendar)) < 0:
        checks.reject("elapsed", elapsed, "this is before the start; a trade only rolls forward")
    if isinstance(contract, UncertainVolatility):
        return rolled_model(contract, years)
    checks.instance("contract", contract, Contract, "Autocallable(...), or a model")
    return _rolled(contract, years, Fixings(fixings, calendar, assets_in(contract)))


def _rolled(contract: Contract, elapsed: float, fixings: Fixings) -> Roll:
    left: Contract
    if is_book(contract):
        # A contract that is held twice stays one object, so that its positions are still netted.
        rolls = {id(leg): _rolled(leg, elapsed, fixings) for _, leg in contract.legs}
        legs = [(size, rolls[id(leg)]) for size, leg in contract.legs]
        left = Portfolio([(size, leg.contract) for size, leg in legs])
        state: Any = [leg.state for _, leg in legs]
        flows: Flows = []
        variables: dict[str, float] = {}
        for place, (size, leg) in enumerate(legs):
            flows += [(time, size * amount) for time, amount in leg.paid + leg.owed if size]
            variables |= {f"legs[{place}].{name}": value for name, value in leg.variables.items()}
    else:
        history = History(contract, fixings)
        left = history.roll(elapsed)
        state, flows = left.state, [(time, amount) for time, amount, _ in history.flows]
        variables = {variable.name: float(own[0]) for variable, own in history.memory.items()}
    flows.sort(key=lambda flow: flow[0])
    paid = [flow for flow in flows if flow[0] <= elapsed + SAME_MINUTE]
    return Roll(left, paid, flows[len(paid) :], state, variables, fixings.calendar)


def in_words(state: Any) -> str:
    """Return the state of a contract, or those of a book's legs, as text."""
    if isinstance(state, list):
        return "; ".join(map(in_words, state))
    if isinstance(state, tuple) and hasattr(state, "_asdict"):
        return ", ".join(f"{name}={value}" for name, value in state._asdict().items())
    return "ended" if state is None else str(state)
