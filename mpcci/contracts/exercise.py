"""When an option may be exercised."""

from abc import ABC, abstractmethod

import attrs

from mpcci.contracts.times import SAME_DATE, check_within, dates


class Exercise(ABC):
    """An exercise style. Every style pays at maturity if it was not exercised before."""

    @abstractmethod
    def early_times(self, maturity: float) -> tuple[float, ...] | None:
        """Return the dates of exercise before maturity, or None for any time."""


@attrs.frozen
class European(Exercise):
    """Exercise at maturity only. The default."""

    def early_times(self, maturity: float) -> tuple[float, ...]:
        return ()


@attrs.frozen
class American(Exercise):
    """Exercise at any time, today included. The buyer holds the right, under both bounds."""

    def early_times(self, maturity: float) -> tuple[float, ...] | None:
        return None if maturity > 0 else ()


@attrs.frozen
class Bermudan(Exercise):
    """Exercise on given dates and at maturity. The buyer holds the right, under both bounds.

    Parameters
    ----------
    times : sequence of float
        Years from today, from 0 to the maturity, in any order.
    """

    times: tuple[float, ...] = attrs.field(converter=dates)

    def early_times(self, maturity: float) -> tuple[float, ...]:
        check_within("times", self.times, maturity)
        return tuple(time for time in self.times if time < maturity - SAME_DATE)
