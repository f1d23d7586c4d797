"""When a step condition acts."""

import itertools
from collections.abc import Iterable
from typing import Any, TypeGuard

import attrs

from mpcci import checks

# Dates closer than this, in years, differ only by rounding.
SAME_DATE = 1e-12
# A time that a user typed stands for a contract's date if it is this close, which is half a minute.
SAME_MINUTE = 1e-6
MOST_DATES = 100_000


def _end(value: float) -> float:
    return checks.years("time", value)


def _start(value: float) -> float:
    return checks.years("start", value)


@attrs.frozen
class Until:
    """At all times from today, or from `start`, to `time`. Both ends are included.

    Parameters
    ----------
    time : float
        Years from today.
    start : float, default 0
        When the window opens. Nothing is watched before it.
    """

    time: float = attrs.field(converter=_end)
    start: float = attrs.field(default=0.0, kw_only=True, converter=_start)

    def __attrs_post_init__(self) -> None:
        if self.start and self.start >= self.time - 2 * SAME_DATE:
            remedy = f"the window must open before it ends at {self.time}; for one date, list it"
            checks.reject("start", self.start, remedy)


Times = tuple[float, ...] | Until


def last_of(times: Times) -> float:
    """Return the last date, or the end of the window."""
    return times.time if isinstance(times, Until) else times[-1]


def is_list(value: object) -> TypeGuard[Iterable[Any]]:
    """Whether a value can be looped over, as text and an array of no dimensions should not be."""
    if isinstance(value, (float, str, bytes)):
        return False
    return isinstance(value, Iterable) and getattr(value, "shape", None) != ()


def listed_times(name: str, value: Any) -> tuple[float, ...]:
    """Check a list of dates, and return them as they were given."""
    listed = list(itertools.islice(value, MOST_DATES + 1)) if is_list(value) else []
    if not 1 <= len(listed) <= MOST_DATES:
        remedy = f"give a list of 1 to {MOST_DATES:,} dates in years, such as [0.5, 1.0]"
        checks.reject(name, value, remedy)
    return tuple(checks.years(f"{name}[{k}]", time) for k, time in enumerate(listed))


def dates(value: Iterable[float], name: str = "times") -> tuple[float, ...]:
    """Check a list of dates, and return them in order without repeats."""
    return tuple(sorted(set(listed_times(name, value))))


def distinct_dates(times: Iterable[float]) -> list[float]:
    """Return times in order, less those that differ from an earlier one only by rounding."""
    kept: list[float] = []
    for time in sorted(set(times)):
        if not kept or time > kept[-1] + SAME_DATE:
            kept.append(time)
    return kept


def rising_times(value: Iterable[float], most: int) -> tuple[float, ...]:
    """Check dates whose order matters, since other terms are listed beside them."""
    times = listed_times("times", value)
    if len(times) > most or any(b <= a + SAME_DATE for a, b in itertools.pairwise(times)):
        checks.reject("times", value, f"give up to {most} dates, in rising order")
    return times


def watch_times(name: str, value: Iterable[float] | Until | None) -> Times | None:
    """Check when a barrier is watched: on dates, in a window, or by default all its life."""
    return value if value is None or isinstance(value, Until) else dates(value, name)


def check_within(name: str, times: Times, maturity: float) -> None:
    if last_of(times) > maturity + SAME_DATE:
        remedy = f"this date is past maturity={maturity}; drop it, or extend the maturity"
        checks.reject(name, last_of(times), remedy)
