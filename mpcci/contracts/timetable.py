"""A whole book as one list of dates, with numbered states. It is all that a solve knows of it."""

import bisect
import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.contract import Contract
from mpcci.contracts.delays import Delays
from mpcci.contracts.dividends import DividendDrop, dropped
from mpcci.contracts.legs import Leg, legs_of
from mpcci.contracts.memory import variables_in
from mpcci.contracts.path_variables import PathVariable, Update
from mpcci.contracts.rewritten import seen_through
from mpcci.contracts.scopes import check_count
from mpcci.contracts.states import Conditions, Placed, States, check_watchable
from mpcci.contracts.times import SAME_DATE, Times, Until, distinct_dates, last_of
from mpcci.errors import InputError
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.evaluation import View


class Date(NamedTuple):
    """What happens on one date, in order, and until the next. Every list runs forward in time.

    Attributes
    ----------
    time : float
    cum_dividend : tuple of StepCondition
        Rights that can be used just before a cash dividend.
    dividends : tuple of float
        What each asset's price then drops by. Empty if there is no dividend.
    entering : tuple of int
        The states that the contract can be in at that point.
    conditions : tuple of StepCondition
        What is due, at the prices after the drop.
    states : tuple of int
        The states until the next date, in the order of the rows of a stack of values.
    watched : tuple of StepCondition
        What may act at any moment until the next date.
    rows : PathDate or None
        Set by a solve, on a date that reads or updates path variables, in place of the conditions.
    """

    time: float
    cum_dividend: Conditions
    dividends: tuple[float, ...]
    entering: tuple[int, ...]
    conditions: Conditions
    states: tuple[int, ...]
    watched: Conditions
    rows: Any = None

    def on_nodes(self) -> Conditions:
        """Return all that is due, in the prices just before the date.

        The drop comes last, so that only the smooth value after the date is interpolated.
        """
        if not self.dividends:
            return self.conditions
        view = functools.partial(dropped, amounts=self.dividends)
        drops = (
            DividendDrop(self.time, state=s, to=s, amounts=self.dividends) for s in self.states
        )
        return (*self.cum_dividend, *seen_through(self.conditions, view), *drops)


class Timetable(NamedTuple):
    """The dates from today to maturity, and the legs that they came from."""

    dates: tuple[Date, ...]
    legs: list[Leg]
    delays: Delays
    variables: tuple[PathVariable, ...]
    # The model that it was made for. Its bumps share the timetable, and so the variables' nodes.
    model: UncertainVolatility
    # Once a solve has split the states into rows for those nodes, the timetable as it was.
    unsplit: Any = None

    @classmethod
    def of(
        cls,
        contract: Contract,
        model: UncertainVolatility,
        discounting: UncertainVolatility | None = None,
    ) -> "Timetable":
        """Return a contract's timetable, with the model's dividends and changes among the dates.

        Late payments are discounted over their lags by `discounting`, or else by the model.
        """
        legs, delays = legs_of(contract, model, discounting or model)
        variables = variables_in(c for leg in legs for c in leg.conditions if isinstance(c, Update))
        check_count(variables, model.assets)
        return cls(_dates(legs, model), legs, delays, variables, model)

    def along(self, axis: int, view: View) -> "Timetable":
        """Return the timetable in one asset, whose price `view` turns into both."""
        if self.variables:
            remedy = "a one-asset limit is not served with path variables; use DiscountedPayoff"
            raise InputError(f"boundary: {remedy}.")
        dates = tuple(
            date._replace(
                cum_dividend=seen_through(date.cum_dividend, view),
                dividends=date.dividends[axis : axis + 1],
                conditions=seen_through(date.conditions, view),
                watched=seen_through(date.watched, view),
            )
            for date in self.dates
        )
        legs = [
            leg._replace(conditions=list(seen_through(leg.conditions, view))) for leg in self.legs
        ]
        return self._replace(dates=dates, legs=legs)


def rights_among(watched: Sequence[StepCondition]) -> Conditions:
    """Return the American rights. All else that acts at all times is a barrier, with a region."""
    return tuple(condition for condition in watched if condition.region is None)


def _dates(legs: list[Leg], model: UncertainVolatility) -> tuple[Date, ...]:
    """File the conditions and the dividends by date, and follow the states through those."""
    cash_dividends = model.cash_dividends
    market = [*model.changes(), *(time for own in cash_dividends for time, _ in own)]
    times = _merged_times(legs, market)

    def place_of(time: float) -> int:
        return bisect.bisect_left(times, time - SAME_DATE)

    paid: dict[int, list[float]] = {}
    for axis, own_dividends in enumerate(cash_dividends):
        for time, amount in own_dividends:
            if index := place_of(time):
                paid.setdefault(index, [0.0] * model.assets)[axis] += amount
    due: dict[int, list[Placed]] = defaultdict(list)
    ending: dict[int, set[int]] = defaultdict(set)
    watches: list[tuple[int, int, Placed]] = []  # each with its first and its last date
    indices: dict[int, list[int]] = {}  # by the identity of the times, which states share
    for place, leg in enumerate(legs):
        ending[place_of(max(last_of(c.times) for c in leg.conditions))].add(place)
        for condition in leg.conditions:
            placed, own = (place, condition), condition.times
            if isinstance(own, Until):
                check_watchable(condition)
                watches.append((place_of(own.start), place_of(own.time), placed))
                continue
            if id(own) not in indices:
                indices[id(own)] = list(map(place_of, own))
            # One that has left its state cannot act again on the same date.
            can_repeat = condition.to == condition.state
            for index in indices[id(own)] if can_repeat else set(indices[id(own)]):
                due[index].append(placed)
    # As a watch starts, or just after a jump, the price may be past a barrier already.
    barriers: dict[int, list[Placed]] = defaultdict(list)
    for first, last, placed in watches:
        if placed[1].region:
            for index in (first, *(jump for jump in paid if first < jump <= last)):
                (due if placed[1].holder else barriers)[index].append(placed)

    states = States(legs)
    states.check_count([placed for _, _, placed in watches])
    dates: list[Date] = []
    between: Conditions = ()
    active: list[Placed] = []
    for index, time in enumerate(times):
        dividends = tuple(paid.get(index, ()))
        rights = [placed for placed in active if placed[1].region is None] if dividends else []
        cum_dividend, entering = states.on_a_date(rights, time), states.current()
        conditions = states.on_a_date(barriers[index] + due[index], time)
        if index in ending:
            conditions += tuple(states.expire(ending[index], time))
        before = active
        active = [placed for first, last, placed in watches if first <= index < last]
        # If nothing has changed they stay the same object, which a solve lays only once.
        if not index or active != before or states.current() != dates[-1].states:
            between = tuple(states.at_all_times(active))
        due_now = (cum_dividend, dividends, entering, conditions)
        dates.append(Date(time, *due_now, states.current(), between))
    return tuple(dates)


def _dates_in(times: Times) -> tuple[float, ...]:
    return (times.start, times.time) if isinstance(times, Until) else times


def _merged_times(legs: list[Leg], market: list[float]) -> list[float]:
    distinct = {id(c.times): c.times for leg in legs for c in leg.conditions}
    own = {time for times in distinct.values() for time in _dates_in(times)}
    last = max(own)
    return distinct_dates([0.0, *own, *(time for time in market if time < last)])
