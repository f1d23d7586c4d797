"""The market model."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.models.control import Control, check_correlation, check_second_asset, check_volatility

Range = tuple[float, float]

_HIGHEST_RATE = 1.0


def _range(name: str, value: Any, check: Callable[[str, Any], float]) -> Range:
    if not checks.is_sequence(value):
        return (check(name, value),) * 2
    if len(value) != 2:
        checks.reject(name, value, "give a known value as a number, or a range as (low, high)")
    low, high = check(name, value[0]), check(name, value[1])
    if low > high:
        checks.reject(name, (low, high), f"the range is reversed; write {(high, low)}")
    return low, high


def _rate(name: str, value: Any) -> float:
    rate = checks.finite(name, value)
    if abs(rate) > _HIGHEST_RATE:
        checks.reject(
            name,
            value,
            f"this looks like a percentage. A rate is a fraction from -1 to 1; "
            f"for {rate:g}% write {rate / 100:g}",
        )
    return rate


@attrs.frozen
class UncertainVolatility:
    """One or two lognormal assets whose volatilities and correlation lie in ranges.

    A range is a pair ``(low, high)`` and a known value is a number; both are stored as pairs.
    Rates are continuously compounded, and everything is a fraction a year.

    Parameters
    ----------
    rate : float
        Risk-free rate. It may be negative.
    vol_x : float or pair
        Volatility of the first asset, from 0 to below 5.
    vol_y, corr : float or pair, optional
        Volatility of the second asset, and the correlation in [-1, 1]. Left out for one asset.
    dividend_x, dividend_y : float, default 0
        Dividend yields.
    """

    rate: float = attrs.field(converter=lambda value: _rate("rate", value))
    vol_x: Range = attrs.field(converter=lambda value: _range("vol_x", value, check_volatility))
    vol_y: Range | None = attrs.field(
        default=None,
        converter=lambda value: None if value is None else _range("vol_y", value, check_volatility),
    )
    corr: Range | None = attrs.field(
        default=None,
        converter=lambda value: None if value is None else _range("corr", value, check_correlation),
    )
    dividend_x: float = attrs.field(default=0.0, converter=lambda value: _rate("dividend_x", value))
    dividend_y: float = attrs.field(default=0.0, converter=lambda value: _rate("dividend_y", value))

    def __attrs_post_init__(self) -> None:
        check_second_asset(self.vol_y, self.corr)
        if self.vol_y is None and self.dividend_y:
            remedy = "there is no second asset; give vol_y and corr, or use dividend_x"
            checks.reject("dividend_y", self.dividend_y, remedy)

    @property
    def assets(self) -> int:
        """Number of assets."""
        return len(self.vols)

    @property
    def vols(self) -> tuple[Range, ...]:
        """The volatility range of each asset."""
        return (self.vol_x,) if self.vol_y is None else (self.vol_x, self.vol_y)

    @property
    def ranges(self) -> tuple[Range, ...]:
        """The range of each field of a `Control`, in order."""
        return self.vols if self.corr is None else (*self.vols, self.corr)

    @property
    def dividends(self) -> tuple[float, ...]:
        """The dividend yield of each asset."""
        return (self.dividend_x, self.dividend_y)[: self.assets]

    @property
    def carry(self) -> Array:
        """Growth rate of each forward, which is the rate minus the dividend yield."""
        return self.rate - np.array(self.dividends)

    def allows(self, control: Control) -> bool:
        """Whether the control lies inside the ranges, to rounding."""
        values = [value for value in attrs.astuple(control) if value is not None]
        return len(values) == len(self.ranges) and all(
            low - 1e-12 <= value <= high + 1e-12
            for value, (low, high) in zip(values, self.ranges, strict=True)
        )

    def marginal(self, axis: int) -> "UncertainVolatility":
        """Return the model of one asset alone."""
        return UncertainVolatility(self.rate, self.vols[axis], dividend_x=self.dividends[axis])
