"""One contract, followed through its past fixings."""

import bisect

import numpy as np

from mpcci.arrays import Array, Mask
from mpcci.contracts.conditions import State, StepCondition
from mpcci.contracts.contract import Contract, checked_conditions
from mpcci.contracts.forward import follow_forward, starting_memory
from mpcci.contracts.memory import variables_in
from mpcci.contracts.own_rule import adapted
from mpcci.contracts.path_variables import PathVariable, Update
from mpcci.contracts.rolled import Owed, Rolled
from mpcci.contracts.times import SAME_DATE, SAME_MINUTE, Until, distinct_dates
from mpcci.errors import InputError
from mpcci.payoffs.payoff import Cash
from mpcci.rolling.fixings import Fixings

# The values of staying and of leaving that a user's own rule is shown. If it acts under all of
# them it looks at the prices alone, and otherwise it is a right.
_STAYING, _LEAVING = 1e100 * np.array([[0, 1, -1, 1, -1], [0, -1, 1, 1, -1]])


class History:
    """A contract's state, and the flows that it has fixed with the times when they are paid."""

    def __init__(self, contract: Contract, fixings: Fixings) -> None:
        self.contract, self.fixings = contract, fixings
        self.state: State | None = contract.initial_state()
        self.flows: list[Owed] = []
        # Rights are taken as not exercised.
        listed = checked_conditions(contract)
        self.conditions = [condition for condition in listed if not condition.holder]
        self.memory = starting_memory(variables_in(listed), 1)
        self.barriers = [c for c in self.conditions if isinstance(c.times, Until)]

    def roll(self, elapsed: float) -> Rolled:
        """Follow the dates and the fixings up to this time, and return what is left."""
        is_fixed_today = self.fixings.at(elapsed) is not None
        last = elapsed + SAME_MINUTE if is_fixed_today else elapsed - SAME_MINUTE
        for time, due in self._past(last):
            self._watch(time)
            for condition in due:
                if condition.state == self.state:
                    self._meet(condition, time)
                    self._watch(time)
        if not is_fixed_today:
            self._watch(elapsed)  # for the prices that it does have
        owed = tuple(
            flow._replace(time=flow.time - elapsed)
            for flow in self.flows
            if flow.time > elapsed + SAME_MINUTE
        )
        remembered = tuple((variable, float(own[0])) for variable, own in self.memory.items())
        left = Rolled(self.contract, elapsed, self.state, owed, is_fixed_today, remembered)
        return left if left.still_to_come() else Rolled(self.contract, elapsed, None, owed)

    def _past(self, last: float) -> list[tuple[float, list[StepCondition]]]:
        """Return the times up to `last` at which anything is due or seen, with what is due."""
        dated = [(c, c.times) for c in self.conditions if not isinstance(c.times, Until)]
        dates = distinct_dates(time for _, times in dated for time in times if time <= last)
        due: dict[float, list[StepCondition]] = {time: [] for time in dates}
        for condition, times in dated:
            for time in times[: bisect.bisect_right(times, last)]:
                due[dates[bisect.bisect_left(dates, time - SAME_DATE)]].append(condition)
        for time in self.fixings.times if self.barriers else ():
            place = bisect.bisect_left(dates, time - SAME_MINUTE)
            is_a_date = place < len(dates) and dates[place] <= time + SAME_MINUTE
            if 0 <= time <= last and not is_a_date:
                due[time] = []
        return sorted(due.items())

    def _watch(self, time: float) -> None:
        """Check the barriers that are watched at all times, on whatever prices there are."""
        check = self._refuse_a_gap if self.fixings.at(time) is None else self._meet
        for _ in self.barriers:  # one may lead to a state that has another
            before = self.state
            for barrier in self.barriers:
                window = barrier.times
                assert isinstance(window, Until)
                is_open = window.start - SAME_MINUTE <= time <= window.time + SAME_MINUTE
                if is_open and barrier.state == self.state:
                    check(barrier, time)
            if self.state == before:
                return

    def _refuse_a_gap(self, barrier: StepCondition, time: float) -> None:
        """Raise if a day that lacks some assets' prices may have touched the barrier."""
        if (prices := self.fixings.filled_at(time)) is None:
            return
        # An asset that has no close at all could be anywhere.
        extremes = (np.nan_to_num(prices, nan=far)[:, None] for far in (1e-100, 1e100))
        if any(adapted(barrier).acts(list(own), _STAYING, _LEAVING).all() for own in extremes):
            raise InputError(
                f"fixings: {self.fixings.name_of(time)} lacks a price, and a barrier may have been "
                "touched then; fill the gap, as with that asset's last close."
            )

    def _meet(self, condition: StepCondition, time: float) -> None:
        if (prices := self.fixings.at(time)) is None:
            if _needs_prices(condition):
                name = self.fixings.name_of(time)
                raise InputError(
                    f"fixings: there is none for {name}, when the contract looks at the prices; "
                    "add it, with a price for each asset."
                )
            prices = np.ones(1)
        # Numbered as a timetable would: 0 is the state now, and 1 the one that follows.
        numbered, state = adapted(condition).changed(state=0, to=1), np.zeros(1, dtype=np.intp)

        def decide(_: int, seen: list[Array]) -> Mask:
            return np.array([numbered.acts(seen, _STAYING, _LEAVING).all()])

        for _, _, amounts in follow_forward(
            [numbered], state, prices[:, None], decide, self.memory
        ):
            if amount := float(amounts[0]):
                self.flows.append(
                    Owed(time + condition.payment_lag, amount, condition.funding_spread)
                )
        self.state = condition.to if state[0] else self.state


def _needs_prices(condition: StepCondition) -> bool:
    payoff = condition.value if isinstance(condition, Update) else condition.pays
    is_known = all(
        type(term) is Cash or isinstance(getattr(term, "on", term), PathVariable)
        for _, term in (payoff.linear_terms() if payoff else ())
    )
    return not (condition.is_certain and condition.region is None and is_known)
