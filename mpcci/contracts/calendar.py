"""Which conditions fall due when."""

import bisect

from mpcci.contracts.conditions import Condition
from mpcci.contracts.exercise import SAME_DATE


class Calendar:
    """Looks up the conditions that fall due at the start of a step."""

    def __init__(self, conditions: tuple[Condition, ...], dates: list[float]) -> None:
        self.always = tuple(rule for rule in conditions if rule.times is None)
        dated: dict[float, list[Condition]] = {}
        for rule in conditions:
            for time in rule.times or ():
                date = dates[bisect.bisect_left(dates, time - SAME_DATE)]
                dated.setdefault(date, []).append(rule)
        self.dated = {date: (*rules, *self.always) for date, rules in dated.items()}

    def due(self, time: float) -> tuple[Condition, ...]:
        return self.dated.get(time, self.always)
