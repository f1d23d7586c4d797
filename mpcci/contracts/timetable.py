"""A whole book as one list of dates, with numbered states. It is all that a solve knows of it."""

import bisect
import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.contract import Contract
from mpcci.contracts.dividends import DividendDrop, dropped
from mpcci.contracts.legs import Leg, legs_of
from mpcci.contracts.states import Placed, States, check_watchable
from mpcci.contracts.times import SAME_DATE, Until
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.evaluation import View

Conditions = tuple[StepCondition, ...]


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
    """

    time: float
    cum_dividend: Conditions
    dividends: tuple[float, ...]
    entering: tuple[int, ...]
    conditions: Conditions
    states: tuple[int, ...]
    watched: Conditions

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

    @classmethod
    def of(cls, contract: Contract, model: UncertainVolatility) -> "Timetable":
        """Return a contract's timetable, with the model's dividends and changes among the dates."""
        legs = legs_of(contract, model)
        times = _merged_times(legs, model)

        def place_of(time: float) -> int:
            return bisect.bisect_left(times, time - SAME_DATE)

        due, watched = defaultdict[int, list[Placed]](list), list[tuple[int, Placed]]()
        ending = defaultdict[int, set[int]](set)
        for place, leg in enumerate(legs):
            ending[place_of(max(_times(each)[-1] for each in leg.conditions))].add(place)
            for condition in leg.conditions:
                if isinstance(condition.times, Until):
                    check_watchable(condition)
                    watched.append((place_of(condition.times.time), (place, condition)))
                    continue
                for index in dict.fromkeys(map(place_of, condition.times)):
                    due[index].append((place, condition))
        paid = defaultdict[int, list[float]](lambda: [0.0] * model.assets)
        for axis, own in enumerate(model.cash_dividends):
            for time, amount in own:
                paid[place_of(time)][axis] += amount

        states, dates = States(legs), list[Date]()
        states.check_count([each for _, each in watched])
        between: Conditions = ()
        active: list[Placed] = []
        for index, time in enumerate(times):
            dividends = tuple(paid.get(index, ())) if index else ()
            # A price that has just jumped, or today's, may be past a barrier already.
            again = [each for last, each in watched if last >= index and (dividends or not index)]
            rights = [(k, c) for k, c in again if c.region is None and dividends]
            cum_dividend, entering = states.on_a_date(rights, time), states.current()
            barriers = [(k, c) for k, c in again if c.region and not c.holder]
            touches = [(k, c) for k, c in again if c.region and c.holder]
            conditions = states.on_a_date([*barriers, *due[index], *touches], time)
            conditions += states.expire(ending[index], time)
            before, active = active, [each for last, each in watched if last > index]
            # If nothing has changed they stay the same object, which a solve lays only once.
            if not index or len(active) != len(before) or states.current() != dates[-1].states:
                between = tuple(states.at_all_times(active))
            due_now = (tuple(cum_dividend), dividends, entering, tuple(conditions))
            dates.append(Date(time, *due_now, states.current(), between))
        return cls(tuple(dates), legs)

    def along(self, axis: int, view: View) -> "Timetable":
        """Return the timetable in one asset, whose price `view` turns into both."""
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
        return Timetable(dates, legs)


def seen_through(conditions: Sequence[StepCondition], view: View) -> Conditions:
    """Return conditions in other prices. Those that shared a payoff or a region still do."""
    shared: dict[int, object] = {}
    found = []
    for condition in conditions:
        new = condition.seen_through(view)
        own = {"pays": (condition.pays, new.pays), "where": (condition.region, new.region)}
        same = {name: shared.setdefault(id(old), now) for name, (old, now) in own.items() if old}
        found.append(new.changed(**same))
    return tuple(found)


def _times(condition: StepCondition) -> tuple[float, ...]:
    return (condition.times.time,) if isinstance(condition.times, Until) else condition.times


def _merged_times(legs: list[Leg], model: UncertainVolatility) -> list[float]:
    own = {time for leg in legs for condition in leg.conditions for time in _times(condition)}
    market = [*model.changes(), *(time for paid in model.cash_dividends for time, _ in paid)]
    times, last = [0.0], max(own)
    for time in sorted({*own, *(time for time in market if time < last)}):
        if time > times[-1] + SAME_DATE:
            times.append(time)
    return times
