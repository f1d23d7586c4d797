"""Checks on arguments. Each returns the clean value or raises `InputError` with a remedy."""

import math
import numbers
import reprlib
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeVar

import numpy as np

from mpcci.errors import InputError

T = TypeVar("T")

_SHORT = reprlib.Repr()
_SHORT.maxother = _SHORT.maxstring = 120


def reject(name: str, value: object, remedy: str) -> NoReturn:
    """Raise the library's standard complaint about one argument."""
    if isinstance(value, np.generic):
        value = value.item()
    raise InputError(f"{name}={_SHORT.repr(value)}: {remedy}.")


def finite(name: str, value: Any) -> float:
    if type(value) is float and math.isfinite(value):  # the usual case, and the rest is slow
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        reject(name, value, "this is not a number; give one")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        reject(name, value, "this is not finite; give a finite number")
    return number


def positive(name: str, value: Any) -> float:
    number = finite(name, value)
    if number <= 0:
        reject(name, value, "it must be positive; give a number above 0")
    return number


def non_negative(name: str, value: Any) -> float:
    number = finite(name, value)
    if number < 0:
        reject(name, value, "it cannot be negative; give 0 or more")
    return number


def years(name: str, value: Any) -> float:
    """Check a time from today."""
    return non_negative(name, value)


def count(name: str, value: Any, least: int = 1, most: int = 10**9) -> int:
    number = finite(name, value)
    if not number.is_integer() or not least <= number <= most:
        reject(name, value, f"give a whole number from {least:,} to {most:,}")
    return int(number)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        reject(name, value, "give True or False")
    return bool(value)


def is_ours(kind: type) -> bool:
    """Whether a class is the library's own, and so needs none of the checks that a user's does."""
    return kind.__module__.startswith("mpcci.")


def is_sequence(value: object) -> bool:
    """Whether `value` holds several items, as a list, tuple or array does and text does not."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def one_or_pair(name: str, value: Any, check: Callable[[str, Any], T]) -> T | tuple[T, T]:
    """Check a setting that is one value for every axis, or a pair with one for each."""
    if not is_sequence(value):
        return check(name, value)
    if len(value) != 2:
        reject(name, value, "give one number, or a pair with one for each asset")
    return check(name, value[0]), check(name, value[1])


def per_axis(name: str, value: T | tuple[T, ...], assets: int) -> tuple[T, ...]:
    """Spread a setting that passed `one_or_pair` over the assets."""
    if not isinstance(value, tuple):
        return (value,) * assets
    if len(value) != assets:
        reject(name, value, f"it has {len(value)} entries for {assets} asset(s); give one number")
    return value


def instance(name: str, value: Any, kind: type, example: str) -> Any:
    if isinstance(value, type) and issubclass(value, kind):
        reject(name, value, f"this is the class itself; call it, as in {value.__name__}(...)")
    if not isinstance(value, kind):
        reject(name, value, f"give an instance of {kind.__name__}, such as {example}")
    return value
