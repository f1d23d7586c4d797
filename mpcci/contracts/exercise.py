"""When an option may be exercised."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import attrs

from mpcci import checks

# Dates closer than this, in years, differ only by rounding.
SAME_DATE = 1e-12
_MOST_DATES = 100_000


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


def _times(value: Any) -> tuple[float, ...]:
    listed = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
    if not 1 <= len(listed) <= _MOST_DATES:
        remedy = f"give a list of 1 to {_MOST_DATES:,} dates in years, such as [0.5, 1.0]"
        checks.reject("times", value, remedy)
    return tuple(sorted({checks.non_negative(f"times[{k}]", t) for k, t in enumerate(listed)}))


@attrs.frozen
class Bermudan(Exercise):
    """Exercise on given dates and at maturity. The buyer holds the right, under both bounds.

    Parameters
    ----------
    times : sequence of float
        Years from today, from 0 to the maturity, in any order.
    """

    times: tuple[float, ...] = attrs.field(converter=_times)

    def early_times(self, maturity: float) -> tuple[float, ...]:
        if self.times[-1] > maturity + SAME_DATE:
            remedy = f"this date is past maturity={maturity}; drop it, or extend the maturity"
            checks.reject("times", self.times[-1], remedy)
        return tuple(time for time in self.times if time < maturity - SAME_DATE)
