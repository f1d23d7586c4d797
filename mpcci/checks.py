"""Checks on arguments. Each returns the clean value or raises `InputError` with a remedy."""

import datetime
import math
import numbers
import re
import reprlib
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NoReturn, TypeVar

import numpy as np

from mpcci.arrays import Array
from mpcci.assets import LIMIT, MOST_ASSETS
from mpcci.errors import InputError

T = TypeVar("T")

_SHORT = reprlib.Repr()
_SHORT.maxother = _SHORT.maxstring = 120

_YEAR = datetime.timedelta(days=365)
# How many of each of numpy's units of time make a year, which has 365 days.
_IN_A_YEAR = {"Y": 1, "M": 12, "W": 365 / 7, "D": 365, "h": 365 * 24, "m": 365 * 1440} | {
    unit: 365 * 86400 * 1000**k for k, unit in enumerate(("s", "ms", "us", "ns", "ps", "fs", "as"))
}
_SPANS, _DATES = (datetime.timedelta, np.timedelta64), (datetime.date, np.datetime64)
_PARTS = {"%": 100, "bp": 10_000, "bps": 10_000}
_IN_PARTS = re.compile(r"([-+]?(?:\d{1,9}(?:[.,]\d{1,9})?|\.\d{1,9})) ?(%|bps?)", re.IGNORECASE)


def reject(name: str, value: object, remedy: str) -> NoReturn:
    """Raise the library's standard complaint about one argument."""
    if isinstance(value, np.generic) and not isinstance(value, _SPANS + _DATES):
        value = value.item()
    raise InputError(f"{name}={_SHORT.repr(value)}: {remedy}.")


def fraction_meant(text: str) -> str | None:
    """Return the number that text such as ``5%`` or ``25bp`` stands for, or else None."""
    if not (found := _IN_PARTS.fullmatch(text.strip())):
        return None
    return f"{float(found[1].replace(',', '.')) / _PARTS[found[2].lower()]:.12g}"


def _has_unit(value: Any) -> bool:
    """Whether this is a quantity of pint, astropy or the like, which may also be a float."""
    return not hasattr(value, "iloc") and (hasattr(value, "unit") or hasattr(value, "units"))


def _unwrapped(value: Any) -> Any:
    """Return the scalar in an array of no dimensions. Unlike `item`, this keeps a time's unit."""
    is_wrapped = isinstance(value, np.ndarray) and value.ndim == 0 and not _has_unit(value)
    return value[()] if is_wrapped else value


def _why_not_a_number(value: Any) -> str | None:
    if isinstance(value, _SPANS):  # numpy counts its own as whole numbers
        return "this is a span of time; give a plain number, in years if it is a time"
    if isinstance(value, _DATES):
        return "this is a date; give a number. For a time, mp.years(today, date) gives the years"
    if _has_unit(value):
        return "this has a unit; give a plain number, with times in years and 5% as 0.05"
    if isinstance(value, str) and (meant := fraction_meant(value)):
        return f"this is text; give the fraction as a number, {meant}"
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d*\.?\d+", value.strip()):
        return "this is text, not a number; drop the quotation marks"
    if isinstance(value, np.ndarray) and value.ndim == 0:  # only a masked one stays wrapped
        return "this value is masked as missing; give a number"
    # A Decimal is a Number that is neither Real nor Complex.
    is_real = isinstance(value, numbers.Real) or not isinstance(value, numbers.Complex)
    if isinstance(value, bool) or not (isinstance(value, numbers.Number) and is_real):
        return "this is not a number; give one"
    return None


def finite(name: str, value: Any) -> float:
    """Check a real number of any type. Nothing that has a unit passes."""
    if type(value) is float and math.isfinite(value):  # the usual case, and the rest is slow
        return value
    value = _unwrapped(value)
    if type(value) is not int and (fault := _why_not_a_number(value)):
        reject(name, value, fault)
    try:
        number = float(value)
    except (OverflowError, ValueError):
        number = math.inf
    if not math.isfinite(number):
        reject(name, value, "this is not finite; give a finite number")
    return number


def floats(name: str, value: Any) -> Array:
    """Check a number or an array of them, of any shape. What is missing becomes NaN."""
    if _has_unit(value):
        finite(name, value)
    if hasattr(value, "dtype") and np.asarray(value).dtype.kind in "fiu":
        is_masked = isinstance(value, np.ndarray) and hasattr(value, "mask")
        return np.ma.filled(value.astype(float), np.nan) if is_masked else np.asarray(value, float)
    if is_sequence(value):
        rows = [floats(name, item) for item in as_tuple(value)]
        if len({row.shape for row in rows}) > 1:
            reject(name, value, "its rows differ in length; give a rectangular array")
        return np.array(rows, dtype=float)
    if isinstance(value, float):
        return np.array(value)
    return np.array(finite(name, value))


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
    """Check a time from today, given in years or as a span of time.

    A span counts 365 days, or 12 of numpy's months, to the year.
    """
    if type(value) is float:
        return non_negative(name, value)
    value = _unwrapped(value)
    if isinstance(value, datetime.timedelta):
        time = value / _YEAR
    elif isinstance(value, np.timedelta64):
        unit, multiple = np.datetime_data(value.dtype)
        if np.isnat(value) or unit not in _IN_A_YEAR:
            reject(name, value, 'give a span with a unit, as in timedelta64(30, "D"), or years')
        time = int(value.astype(np.int64)) * multiple / _IN_A_YEAR[unit]
    elif isinstance(value, str) or hasattr(value, "normalized") or hasattr(value, "rollforward"):
        # Text, or a step through the calendar from dateutil or pandas.
        remedy = "give a number of years, in which a day is 0.00274"
        reject(name, value, f"{remedy}; for a date, mp.years(today, date) has it")
    else:
        time = finite(name, value)
    if time < 0:
        reject(name, value, "it cannot be negative; give 0 or more")
    return time


def count(name: str, value: Any, least: int = 1, most: int = 10**9) -> int:
    if type(value) is int and least <= value <= most:
        return value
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


def as_key(value: Any) -> Hashable:
    """Return the library's own object, or a user's identity, since its ``==`` may be careless."""
    return value if is_ours(type(value)) else id(value)


def is_sequence(value: object) -> bool:
    """Whether `value` holds several items, as a list, array or Series does and text does not.

    Read them through `as_tuple`: a Series looks ``value[0]`` up in its index, not by position.
    """
    if type(value) in (float, int, tuple, list):  # the usual cases, and the rest is slow
        return type(value) in (tuple, list)
    if isinstance(value, Sequence):
        return not isinstance(value, str | bytes | bytearray)
    shape = getattr(value, "shape", None)
    return isinstance(shape, tuple) and len(shape) > 0 and hasattr(value, "__len__")


def as_tuple(value: Any) -> tuple[Any, ...]:
    """Return the items of whatever passes `is_sequence`, by position. A DataFrame's are rows."""
    if hasattr(value, "itertuples"):
        return tuple(value.itertuples(index=False, name=None))
    return tuple(value)


def items_of(value: Any) -> tuple[Any, ...]:
    """Return the items of a sequence, or anything else as the only item."""
    return as_tuple(value) if is_sequence(value) else (value,)


def value_or_range(
    name: str, value: Any, check: Callable[[str, Any], float]
) -> tuple[float, float]:
    """Check a known value or a range, and return its two ends."""
    if not is_sequence(value):
        return (check(name, value),) * 2
    if len(value) != 2:
        reject(name, value, "give a known value as a number, or a range as (low, high)")
    low, high = (check(name, end) for end in as_tuple(value))
    if low > high:
        reject(name, (low, high), f"the range is reversed; write {(high, low)}")
    return low, high


def one_or_each(name: str, value: Any, check: Callable[[str, Any], T]) -> T | tuple[T, ...]:
    """Check a setting that is one value for every asset, or a sequence with one for each."""
    if not is_sequence(value):
        return check(name, value)
    if not 2 <= len(value) <= MOST_ASSETS:
        limit = f"; {LIMIT}" if len(value) > MOST_ASSETS else ""
        reject(name, value, f"give one number, or one for each asset{limit}")
    return tuple(check(name, item) for item in as_tuple(value))


def per_axis(name: str, value: T | tuple[T, ...], assets: int) -> tuple[T, ...]:
    """Spread a setting that passed `one_or_each` over the assets."""
    if not isinstance(value, tuple):
        return (value,) * assets
    if len(value) != assets:
        reject(name, value, f"it has {len(value)} entries for {assets} asset(s); give one number")
    return value


def as_setting(by_asset: Sequence[T]) -> T | tuple[T, ...]:
    """Undo `per_axis`. A setting for one asset is a plain value, and never a list of one."""
    return tuple(by_asset) if len(by_asset) > 1 else by_asset[0]


def instance(name: str, value: Any, kind: type, example: str) -> Any:
    if kind in type(value).__mro__ and not isinstance(value, type):  # quicker than asking an ABC
        return value
    if isinstance(value, type) and issubclass(value, kind):
        reject(name, value, f"this is the class itself; call it, as in {value.__name__}(...)")
    if not isinstance(value, kind):
        reject(name, value, f"give an instance of {kind.__name__}, such as {example}")
    return value
