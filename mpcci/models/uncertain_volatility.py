"""The market model."""

import bisect
import functools
import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.errors import InputError
from mpcci.models import parameters
from mpcci.models.control import Control, check_second_asset
from mpcci.models.curve import Curve
from mpcci.models.parameters import CashDividends, Range, pieces_of

CURVED = ("rate", "vol_x", "vol_y", "corr", "dividend_x", "dividend_y")
"""The fields that may be curves."""


@attrs.frozen
class UncertainVolatility:
    """One or two lognormal assets whose volatilities and correlation lie in ranges.

    A range is a pair ``(low, high)`` and a known value is a number; both are stored as pairs.
    Rates are continuously compounded, and everything is a fraction a year. Any rate, yield or
    range may be a `Curve`. A component is always handed a model without curves: see `at`.

    Parameters
    ----------
    rate : float or Curve
        Risk-free rate. It may be negative.
    vol_x : float, pair or Curve
        Volatility of the first asset.
    vol_y, corr : float, pair or Curve, optional
        Volatility of the second asset, and the correlation in [-1, 1]. Left out for one asset.
    dividend_x, dividend_y : float or Curve, default 0
        Dividend yields.
    cash_dividends_x, cash_dividends_y : sequence of (time, amount), optional
        On each ex-date the price falls by the amount, to no less than 0. One at time 0 is already
        in the spot.
    high_volatility : bool, default False
        A volatility of 5 or more is refused as a likely percentage, unless this is True.
    """

    rate: float = attrs.field(converter=parameters.rate)
    vol_x: Range = attrs.field(converter=parameters.vol_x)
    vol_y: Range | None = attrs.field(default=None, converter=parameters.vol_y)
    corr: Range | None = attrs.field(default=None, converter=parameters.corr)
    dividend_x: float = attrs.field(default=0.0, converter=parameters.dividend_x)
    dividend_y: float = attrs.field(default=0.0, converter=parameters.dividend_y)
    cash_dividends_x: CashDividends = attrs.field(
        default=(), kw_only=True, converter=parameters.cash_dividends_x
    )
    cash_dividends_y: CashDividends = attrs.field(
        default=(), kw_only=True, converter=parameters.cash_dividends_y
    )
    high_volatility: bool = attrs.field(
        default=False, kw_only=True, converter=parameters.high_volatility
    )

    def __attrs_post_init__(self) -> None:
        check_second_asset(self.vol_y, self.corr)
        for name in ("dividend_y", "cash_dividends_y") if self.vol_y is None else ():
            if given := getattr(self, name):
                remedy = f"there is no second asset; give vol_y and corr, or use {name[:-1]}x"
                checks.reject(name, given, remedy)
        for name in ("vol_x", "vol_y")[: self.assets]:
            parameters.check_size(name, getattr(self, name), self.high_volatility)

    @property
    def assets(self) -> int:
        """Number of assets."""
        return 1 if self.vol_y is None else 2

    @property
    def vols(self) -> tuple[Range, ...]:
        """The volatility range of each asset. Under a curve, from its lowest to its highest."""
        return tuple(map(_envelope, (self.vol_x, self.vol_y)[: self.assets]))

    @property
    def ranges(self) -> tuple[Range, ...]:
        """The range of each field of a `Control`, in order."""
        return self.vols if self.corr is None else (*self.vols, _envelope(self.corr))

    @property
    def dividends(self) -> tuple[float, ...]:
        """The dividend yield of each asset."""
        return (self.dividend_x, self.dividend_y)[: self.assets]

    @property
    def cash_dividends(self) -> tuple[CashDividends, ...]:
        """The cash dividends of each asset that are still to come."""
        both = (self.cash_dividends_x, self.cash_dividends_y)[: self.assets]
        return tuple(tuple(paid for paid in own if all(paid)) for own in both)

    @property
    def carry(self) -> Array:
        """Growth rate of each forward, which is the rate minus the dividend yield."""
        if Curve in (type(self.rate), type(self.dividend_x), type(self.dividend_y)):
            raise InputError("The carry changes in time; ask for model.at(time).carry.")
        return np.array([self.rate - dividend for dividend in self.dividends])

    @property
    def is_flat(self) -> bool:
        """Whether it has neither curves nor cash dividends."""
        return not self._curves() and not any(self.cash_dividends)

    def changes(self) -> list[float]:
        """Return the times at which a curve changes, in order."""
        return sorted({time for curve in self._curves().values() for time in curve.changes()})

    def at(self, time: float) -> "UncertainVolatility":
        """Return the flat model that holds just after `time`."""
        if self.is_flat:
            return self
        pieces = _pieces(_Same(id(self), self))
        return pieces.models[pieces.place_of(checks.years("time", time))]

    def discount(self, time: float) -> float:
        """Return today's value of 1 paid at `time`."""
        return math.exp(-self._integrals(time)[0])

    def growth(self, time: float) -> Array:
        """Return each asset's carry, integrated from today to `time`. Cash dividends are apart."""
        return np.array(self._integrals(time)[1 : 1 + self.assets])

    def highest_variance(self, time: float) -> Array:
        """Return the variance that each log price gathers by `time` at the top of its range."""
        return np.array(self._integrals(time)[1 + self.assets :])

    def allows(self, control: Control) -> bool:
        """Whether the control lies inside the ranges, to rounding."""
        values = control.vols if control.corr is None else (*control.vols, control.corr)
        return len(values) == len(ranges := self.ranges) and all(
            low - 1e-12 <= value <= high + 1e-12
            for value, (low, high) in zip(values, ranges, strict=True)
        )

    def marginal(self, axis: int) -> "UncertainVolatility":
        """Return the model of one asset alone."""
        return UncertainVolatility(
            self.rate,
            self.vol_y if axis and self.vol_y else self.vol_x,
            dividend_x=self.dividends[axis],
            cash_dividends_x=self.cash_dividends[axis],
            high_volatility=self.high_volatility,
        )

    def _curves(self) -> dict[str, Curve]:
        return {name: v for name in CURVED if isinstance(v := getattr(self, name), Curve)}

    def _yearly(self) -> list[float]:
        carry = (self.rate - dividend for dividend in self.dividends)
        return [self.rate, *carry, *(high**2 for _, high in self.vols)]

    def _integrals(self, time: float) -> list[float]:
        if not self._curves():
            return [each * time for each in self._yearly()]
        pieces = _pieces(_Same(id(self), self))
        k = pieces.place_of(time)
        return (pieces.gathered[k] + (time - pieces.starts[k]) * pieces.yearly[k]).tolist()


def _envelope(value: Any) -> Range:
    if not isinstance(value, Curve):
        return value
    lows, highs = zip(*pieces_of(value), strict=True)
    return min(lows), max(highs)


class _Pieces(NamedTuple):
    """When each flat model starts, what it gathers a year, and what was gathered before it."""

    starts: list[float]
    models: list[UncertainVolatility]
    yearly: Array
    gathered: Array

    def place_of(self, time: float) -> int:
        return max(bisect.bisect_right(self.starts, time) - 1, 0)


@attrs.frozen
class _Same:
    """A model as a cache's key, by identity, since hashing a long curve costs more than `at`."""

    identity: int
    model: UncertainVolatility = attrs.field(eq=False)


@functools.lru_cache(maxsize=16)
def _pieces(key: _Same) -> _Pieces:
    starts, curves = [0.0, *key.model.changes()], key.model._curves()
    cashless: dict[str, Any] = {"cash_dividends_x": (), "cash_dividends_y": ()}
    models = [
        attrs.evolve(key.model, **cashless, **{name: c.at(time) for name, c in curves.items()})
        for time in starts
    ]
    yearly = np.array([model._yearly() for model in models])
    over_each = np.diff(starts)[:, None] * yearly[:-1]
    return _Pieces(starts, models, yearly, np.vstack([0 * yearly[0], over_each.cumsum(axis=0)]))
