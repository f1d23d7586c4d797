"""The checks on each of an `Autocallable`'s terms by itself."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from mpcci import checks
from mpcci.contracts.times import Times, Until, dates, rising_times, watch_times

T = TypeVar("T")
Amounts = float | tuple[float, ...]
Levels = float | tuple[float | None, ...] | None

# Monthly for thirty years; and with memory for twenty, since each date then adds two states.
MOST_DATES, MOST_REMEMBERED = 360, 250


def _optional(name: str, value: float | None) -> float | None:
    return None if value is None else checks.finite(name, value)


def _by_date(name: str, value: Any, check: Callable[[str, Any], T]) -> T | tuple[T, ...]:
    if not checks.is_sequence(value):
        return check(name, value)
    return tuple(check(f"{name}[{k}]", own) for k, own in enumerate(checks.as_tuple(value)))


def times(value: Iterable[float]) -> tuple[float, ...]:
    return rising_times(value, MOST_DATES)


def call_level(value: float | Iterable[float | None] | None) -> Levels:
    return _by_date("call_level", value, _optional)


def coupon(value: float | Iterable[float]) -> Amounts:
    return _by_date("coupon", value, checks.non_negative)


def coupon_level(value: float | Iterable[float | None] | None) -> Levels:
    return _by_date("coupon_level", value, _optional)


def memory(value: bool) -> bool:
    return checks.flag("memory", value)


def knock_in(value: float | None) -> float | None:
    return _optional("knock_in", value)


def knock_in_times(value: Iterable[float] | Until | None) -> Times | None:
    return watch_times("knock_in_times", value)


def strike(value: float | None) -> float | None:
    return None if value is None else checks.positive("strike", value)


def notional(value: float) -> float:
    return checks.positive("notional", value)


def missed(value: int) -> int:
    return checks.count("missed", value, least=0, most=MOST_DATES)


def knocked_in(value: bool) -> bool:
    return checks.flag("knocked_in", value)


def premium(value: float | Iterable[float]) -> Amounts:
    return _by_date("premium", value, checks.non_negative)


def final_coupon(value: float) -> float:
    return checks.non_negative("final_coupon", value)


def issuer_call_times(value: Iterable[float] | None) -> tuple[float, ...]:
    if value is None or (checks.is_sequence(value) and not checks.as_tuple(value)):
        return ()
    return dates(value, "issuer_call_times")


def payment_lag(value: float | Iterable[float]) -> Amounts:
    lag = _by_date("payment_lag", value, checks.years)
    if isinstance(lag, float) and lag >= 1:  # far more likely meant in days
        remedy = f"it is in years, so {lag:g} days is {lag / 365:.4f}"
        checks.reject("payment_lag", value, f"{remedy}; for a lag of years, give one for each date")
    return lag
