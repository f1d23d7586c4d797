"""When a step condition acts."""

import itertools
from collections.abc import Iterable
from typing import Any, TypeGuard

import attrs

from mpcci import checks

# Dates closer than this, in years, differ only by rounding.
SAME_DATE = 1e-12
MOST_DATES = 100_000


def _end(value: float) -> float:
    return checks.years("time", value)


@attrs.frozen
class Until:
    """At all times from today to `time`, both included.

    Parameters
    ----------
    time : float
        Years from today.
    """

    time: float = attrs.field(converter=_end)


def is_list(value: object) -> TypeGuard[Iterable[Any]]:
    """Whether a value can be looped over, as text and an array of no dimensions should not be."""
    is_one = isinstance(value, float | str | bytes) or getattr(value, "shape", None) == ()
    return isinstance(value, Iterable) and not is_one


def listed_times(name: str, value: Any) -> tuple[float, ...]:
    """Check a list of dates, and return them as they were given."""
    listed = list(itertools.islice(value, MOST_DATES + 1)) if is_list(value) else []
    if not 1 <= len(listed) <= MOST_DATES:
        remedy = f"give a list of 1 to {MOST_DATES:,} dates in years, such as [0.5, 1.0]"
        checks.reject(name, value, remedy)
    return tuple(checks.years(f"{name}[{k}]", time) for k, time in enumerate(listed))


def dates(value: Iterable[float]) -> tuple[float, ...]:
    """Check a list of dates, and return them in order without repeats."""
    return tuple(sorted(set(listed_times("times", value))))


def check_within(name: str, times: tuple[float, ...], maturity: float) -> None:
    if times[-1] > maturity + SAME_DATE:
        remedy = f"this date is past maturity={maturity}; drop it, or extend the maturity"
        checks.reject(name, times[-1], remedy)
