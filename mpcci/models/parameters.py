"""Checks on the model's arguments, each of which may be a value or a curve of values."""

from collections.abc import Callable, Sequence
from typing import Any

from mpcci import checks
from mpcci.arrays import Array
from mpcci.models.correlations import check_corners, check_correlation
from mpcci.models.curve import MOST_PIECES, Curve
from mpcci.models.skew import Skew

Range = tuple[float, float]
RangeLike = float | Sequence[float] | Array | Curve
VolatilityLike = RangeLike | Skew
CashDividends = tuple[tuple[float, float], ...]

# A rate past this, or a volatility from this up, was far more likely meant as a percentage.
_HIGHEST_RATE, USUAL_VOLATILITY = 1.0, 5.0
_HIGHEST_VOLATILITY = 100.0


def pieces_of(value: Any) -> tuple[Any, ...]:
    """Return every value that a parameter takes."""
    return value.values if isinstance(value, Curve) else (value,)


def envelope(value: Any) -> Range:
    """Return the lowest and the highest that a range is, at any time and any price."""
    if type(value) is tuple:
        return value
    if isinstance(value, Curve):
        lows, highs = zip(*map(envelope, value.values), strict=True)
        return min(lows), max(highs)
    return value.envelope if isinstance(value, Skew) else value


def mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    """Return a parameter with each of its numbers or ranges changed, at every time and level."""
    if isinstance(value, Curve):
        return Curve(value.times, [mapped(piece, change) for piece in value.values])
    if isinstance(value, Skew):
        return Skew(value.levels, [change(ends) for ends in value.values])
    return change(value)


def check_size(name: str, vol: Range | Curve | Skew, is_meant: bool) -> None:
    highest = envelope(vol)[1]
    if highest >= USUAL_VOLATILITY and not is_meant:
        checks.reject(
            name,
            highest,
            f"this looks like a percentage; for {highest:g}% write {highest / 100:g}. If you do "
            f"mean {100 * highest:g}% a year, give the model high_volatility=True",
        )
    if highest > _HIGHEST_VOLATILITY:
        checks.reject(name, highest, f"give a fraction a year, up to {_HIGHEST_VOLATILITY:g}")


def check_correlations(ranges: Sequence[Any], assets: int) -> None:
    """Check the ranges that hold together at each time."""
    curves = [given for given in ranges if isinstance(given, Curve)]
    for time in sorted({0.0}.union(*(curve.changes() for curve in curves))):
        now = [given.at(time) if isinstance(given, Curve) else given for given in ranges]
        check_corners(tuple(now), assets, f", from time {time:g}," if curves else "")


def _piecewise(name: str, value: Any, check: Callable[[str, Any], Any]) -> Any:
    if isinstance(value, Curve):
        return Curve(value.times, [check(name, piece) for piece in value.values])
    return check(name, value)


def _volatility(name: str, value: Any) -> Range | Skew:
    return (
        value
        if isinstance(value, Skew)
        else checks.value_or_range(name, value, checks.non_negative)
    )


def _refuse_skew(name: str, value: Any) -> None:
    if isinstance(value, Skew):
        checks.reject(name, value, "only a volatility can follow a Skew; give this one plainly")


def _correlation(name: str, value: Any) -> Range:
    _refuse_skew(name, value)
    return checks.value_or_range(name, value, check_correlation)


def _fraction(name: str, value: Any) -> float:
    _refuse_skew(name, value)
    number = checks.finite(name, value)
    if abs(number) > _HIGHEST_RATE:
        checks.reject(
            name,
            value,
            f"this looks like a percentage. A rate is a fraction from -1 to 1; "
            f"for {number:g}% write {number / 100:g}",
        )
    return number


def _cash(name: str, value: Any) -> CashDividends:
    """Return the dividends in order, with those of one date added up."""
    remedy = f"give a list of up to {MOST_PIECES:,} pairs (time, amount), such as [(0.5, 4.0)]"
    if not checks.is_sequence(value) or len(value) > MOST_PIECES:
        checks.reject(name, value, remedy)
    paid: dict[float, float] = {}
    for k, pair in enumerate(checks.as_tuple(value)):
        if not checks.is_sequence(pair) or len(pair) != 2:
            checks.reject(f"{name}[{k}]", pair, remedy)
        when, amount = checks.as_tuple(pair)
        time = checks.years(f"{name}[{k}] time", when)
        paid[time] = paid.get(time, 0.0) + checks.non_negative(f"{name}[{k}] amount", amount)
    return tuple(sorted(paid.items()))


def rate(value: float | Curve) -> Any:
    return _piecewise("rate", value, _fraction)


def dividend_x(value: float | Curve) -> Any:
    return _piecewise("dividend_x", value, _fraction)


def dividend_y(value: float | Curve) -> Any:
    return _piecewise("dividend_y", value, _fraction)


def dividend_z(value: float | Curve) -> Any:
    return _piecewise("dividend_z", value, _fraction)


def vol_x(value: VolatilityLike) -> Any:
    return _piecewise("vol_x", value, _volatility)


def vol_y(value: VolatilityLike | None) -> Any:
    return None if value is None else _piecewise("vol_y", value, _volatility)


def vol_z(value: VolatilityLike | None) -> Any:
    return None if value is None else _piecewise("vol_z", value, _volatility)


def corr(value: RangeLike | None) -> Any:
    return None if value is None else _piecewise("corr", value, _correlation)


def corr_xz(value: RangeLike | None) -> Any:
    return None if value is None else _piecewise("corr_xz", value, _correlation)


def corr_yz(value: RangeLike | None) -> Any:
    return None if value is None else _piecewise("corr_yz", value, _correlation)


def cash_dividends_x(value: Sequence[Sequence[float]] | Array) -> CashDividends:
    return _cash("cash_dividends_x", value)


def cash_dividends_y(value: Sequence[Sequence[float]] | Array) -> CashDividends:
    return _cash("cash_dividends_y", value)


def cash_dividends_z(value: Sequence[Sequence[float]] | Array) -> CashDividends:
    return _cash("cash_dividends_z", value)


def high_volatility(value: bool) -> bool:
    return checks.flag("high_volatility", value)
