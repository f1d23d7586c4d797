"""The market model."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.assets import (
    CASH_DIVIDENDS,
    DIVIDENDS,
    MOST_ASSETS,
    VOLS,
    range_names,
    range_places,
)
from mpcci.errors import InputError
from mpcci.models import parameters
from mpcci.models.control import Control
from mpcci.models.curve import Curve
from mpcci.models.keywords import by_range_name, complete_correlations, short_repr
from mpcci.models.parameters import CashDividends, Range, envelope, pieces_of
from mpcci.models.pieces import curves_of, flat_model, integrals
from mpcci.models.skew import Skew


@attrs.frozen
class UncertainVolatility:
    """One to three lognormal assets whose volatilities and correlations lie in ranges.

    A range is a pair ``(low, high)`` and a known value is a number; both are stored as pairs.
    Rates are continuously compounded, and everything is a fraction a year. Any rate, yield or
    range may be a `Curve`. A component is always handed a model without curves: see `at`. A
    volatility's range may be a `Skew`, which depends on that asset's price.

    Parameters
    ----------
    rate : float or Curve
        Risk-free rate. It may be negative.
    vol_x : float, pair, Skew or Curve
        Volatility of the first asset.
    vol_y, corr : float, pair or Curve, optional
        Volatility of the second asset, which may be a `Skew` too, and its correlation with the
        first, in [-1, 1]. Left out for one asset.
    vol_z, corr_xz, corr_yz : float, pair or Curve, optional
        Likewise for a third asset. Its correlations default to the range of `corr`.
        Each pair moves on its own, so every corner of the ranges must be a correlation matrix.
    dividend_x, dividend_y, dividend_z : float or Curve, default 0
        Dividend yields.
    cash_dividends_x, cash_dividends_y, cash_dividends_z : sequence of (time, amount), optional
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
    vol_z: Range | None = attrs.field(default=None, kw_only=True, converter=parameters.vol_z)
    corr_xz: Range | None = attrs.field(default=None, kw_only=True, converter=parameters.corr_xz)
    corr_yz: Range | None = attrs.field(default=None, kw_only=True, converter=parameters.corr_yz)
    dividend_z: float = attrs.field(default=0.0, kw_only=True, converter=parameters.dividend_z)
    cash_dividends_z: CashDividends = attrs.field(
        default=(), kw_only=True, converter=parameters.cash_dividends_z
    )

    def __attrs_post_init__(self) -> None:
        complete_correlations(self)
        assets = self.assets
        for axis in range(assets, MOST_ASSETS):
            for names in (DIVIDENDS, CASH_DIVIDENDS):
                if given := getattr(self, names[axis]):
                    fault = f"there is no {('first', 'second', 'third')[axis]} asset"
                    needed = VOLS[axis] + " and corr" * (self.corr is None)
                    checks.reject(names[axis], given, f"{fault}; give {needed}, or use {names[0]}")
        for name in VOLS[:assets]:
            parameters.check_size(name, getattr(self, name), self.high_volatility)
        if self.vol_z is not None:
            parameters.check_correlations(self.given_ranges[assets:], assets)

    @classmethod
    def of(
        cls,
        rate: float | Curve,
        ranges: Sequence[Any],
        dividends: Sequence[float | Curve] = (),
        cash_dividends: Sequence[Any] = (),
        *,
        high_volatility: bool = False,
    ) -> "UncertainVolatility":
        """Return a model from sequences: `ranges` in their order, and the rest by asset."""
        keywords = by_range_name(ranges)
        for name, names, given in (
            ("dividends", DIVIDENDS, dividends),
            ("cash_dividends", CASH_DIVIDENDS, cash_dividends),
        ):
            if len(given) not in (0, len(keywords.keys() & VOLS)):
                checks.reject(name, given, "give one entry for each asset, or none")
            keywords.update(zip(names, given, strict=False))
        return cls(rate, **keywords, high_volatility=high_volatility)

    @property
    def assets(self) -> int:
        """Number of assets."""
        return 1 + (self.vol_y is not None) + (self.vol_z is not None)

    @property
    def vols(self) -> tuple[Range, ...]:
        """The volatility range of each asset. Of a curve or a skew, its lowest to its highest."""
        return tuple(map(envelope, (self.vol_x, self.vol_y, self.vol_z)[: self.assets]))

    @property
    def correlations(self) -> tuple[Range, ...]:
        """The correlation range of each pair of assets, likewise, in the order xy, xz and yz."""
        return tuple(map(envelope, self.given_ranges[self.assets :]))

    @property
    def ranges(self) -> tuple[Range, ...]:
        """`vols` and then `correlations`, which is the order of `Control.values`."""
        return tuple(map(envelope, self.given_ranges))

    @property
    def given_ranges(self) -> tuple[Any, ...]:
        """The same, with each curve or skew left as it is."""
        return tuple([getattr(self, name) for name in range_names(self.assets)])

    @property
    def skewed(self) -> tuple[bool, ...]:
        """For each asset, whether its range ever depends on its price."""
        vols = (self.vol_x, self.vol_y, self.vol_z)[: self.assets]
        return tuple(
            [type(vol) is not tuple and any(map(_skew_in, pieces_of(vol))) for vol in vols]
        )

    @property
    def has_skew(self) -> bool:
        """Whether any asset's does."""
        for vol in (self.vol_x, self.vol_y, self.vol_z):
            if vol is not None and type(vol) is not tuple:  # which are most, and are asked often
                return any(self.skewed)
        return False

    @property
    def skews(self) -> tuple[Skew | None, ...]:
        """Each asset's `Skew`, or None if its range is the same at every price."""
        vols = (self.vol_x, self.vol_y, self.vol_z)[: self.assets]
        if Curve in map(type, vols):
            raise InputError("A volatility changes in time; ask for model.at(time).skews.")
        return tuple(map(_skew_in, vols))

    @property
    def dividends(self) -> tuple[float, ...]:
        """The dividend yield of each asset."""
        return (self.dividend_x, self.dividend_y, self.dividend_z)[: self.assets]

    @property
    def cash_dividends(self) -> tuple[CashDividends, ...]:
        """The cash dividends of each asset that are still to come."""
        given = (self.cash_dividends_x, self.cash_dividends_y, self.cash_dividends_z)
        return tuple(tuple(paid for paid in own if all(paid)) for own in given[: self.assets])

    @property
    def carry(self) -> Array:
        """Growth rate of each forward, which is the rate minus the dividend yield."""
        if Curve in map(type, (self.rate, *self.dividends)):
            raise InputError("The carry changes in time; ask for model.at(time).carry.")
        return np.array([self.rate - dividend for dividend in self.dividends])

    @property
    def is_flat(self) -> bool:
        """Whether it has neither curves nor cash dividends."""
        return not curves_of(self) and not any(self.cash_dividends)

    def changes(self) -> list[float]:
        """Return the times at which a curve changes, in order."""
        return sorted({time for curve in curves_of(self).values() for time in curve.changes()})

    def at(self, time: float) -> "UncertainVolatility":
        """Return the flat model that holds just after `time`."""
        return self if self.is_flat else flat_model(self, checks.years("time", time))

    def discount(self, time: float) -> float:
        """Return today's value of 1 paid at `time`."""
        return math.exp(-integrals(self, time)[0])

    def growth(self, time: float) -> Array:
        """Return each asset's carry, integrated from today to `time`. Cash dividends are apart."""
        return np.array(integrals(self, time)[1 : 1 + self.assets])

    def highest_variance(self, time: float) -> Array:
        """Return the variance that each log price gathers by `time` at the top of its range."""
        return np.array(integrals(self, time)[1 + self.assets :])

    def allows(self, control: Control) -> bool:
        """Whether the control lies inside the ranges, to rounding."""
        return len(values := control.values) == len(ranges := self.ranges) and all(
            low - 1e-12 <= value <= high + 1e-12
            for value, (low, high) in zip(values, ranges, strict=True)
        )

    def with_ranges(self, ranges: Sequence[Any]) -> "UncertainVolatility":
        """Return the model with other `ranges`. With a control's `values`, they are all known."""
        if len(ranges) != len(names := range_names(self.assets)):
            checks.reject("ranges", ranges, f"give one for each of {', '.join(names)}")
        return attrs.evolve(self, **by_range_name(ranges))

    def subset(self, axes: Sequence[int]) -> "UncertainVolatility":
        """Return the model of some of the assets, in the order given."""
        if not len(axes) or len(set(axes) & set(range(self.assets))) != len(axes):
            checks.reject("axes", axes, f"give different assets, each from 0 to {self.assets - 1}")
        ranges, cash_dividends = self.given_ranges, self.cash_dividends
        return UncertainVolatility.of(
            self.rate,
            [ranges[place] for place in range_places(self.assets, axes)],
            [self.dividends[axis] for axis in axes],
            [cash_dividends[axis] for axis in axes],
            high_volatility=self.high_volatility,
        )

    def marginal(self, axis: int) -> "UncertainVolatility":
        """Return the model of one asset alone."""
        return self.subset([range(self.assets)[axis]])

    def __repr__(self) -> str:
        return short_repr(self)


def _skew_in(value: Any) -> Skew | None:
    return value if isinstance(value, Skew) and not value.is_flat else None
