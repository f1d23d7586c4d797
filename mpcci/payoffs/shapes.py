"""The built-in payoffs: a one-asset shape, applied to an underlying."""

from abc import abstractmethod
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.payoffs.payoff import Bend, Payoff
from mpcci.payoffs.underlyings import Asset, Underlying

_ONLY_ASSET = Asset(0)


def _underlying(value: Any) -> Underlying | None:
    return None if value is None else checks.instance("on", value, Underlying, "Maximum()")


class Shape(Payoff):
    """A function of one level, which an `Underlying` makes from the prices."""

    on: Underlying | None

    @abstractmethod
    def _pay(self, level: Array) -> Array: ...

    @abstractmethod
    def _levels(self) -> tuple[float, ...]:
        """Return the levels at which the shape kinks or jumps."""

    def _slope(self) -> float | None:
        """Return +1 or -1 if the shape only rises or only falls, with one convex kink."""
        return None

    def __call__(self, *prices: Array) -> Array:
        if not Shape._accepts(self, len(prices)):
            remedy = "use on=Maximum(), Spread() or the like for two assets, and none for one"
            checks.reject("on", self.on, f"this does not fit {len(prices)} asset(s); {remedy}")
        return self._pay((self.on or _ONLY_ASSET)(*prices))

    def kinks(self, *prices: Array) -> list[Array] | None:
        return (self.on or _ONLY_ASSET)._kinks(self._levels(), *prices)

    def _accepts(self, assets: int) -> bool:
        return assets == 1 if self.on is None else self.on._accepts(assets)

    def _bends(self, assets: int) -> list[Bend] | None:
        if (slope := self._slope()) is None:
            return None
        return (self.on or _ONLY_ASSET)._bends(self._levels()[0], slope, assets)


@attrs.frozen
class _OneStrike(Shape):
    strike: float = attrs.field(converter=lambda value: checks.finite("strike", value))
    on: Underlying | None = attrs.field(default=None, converter=_underlying)

    def _levels(self) -> tuple[float, ...]:
        return (self.strike,)


@attrs.frozen
class _TwoStrikes(Shape):
    low: float = attrs.field(converter=lambda value: checks.finite("low", value))
    high: float = attrs.field(converter=lambda value: checks.finite("high", value))
    on: Underlying | None = attrs.field(default=None, converter=_underlying)

    def __attrs_post_init__(self) -> None:
        if self.low >= self.high:
            remedy = f"it must be below high={self.high}; give the lower strike first"
            checks.reject("low", self.low, remedy)


@attrs.frozen
class Call(_OneStrike):
    """Pays ``max(level - strike, 0)``.

    Parameters
    ----------
    strike : float
        Any finite number; a spread's may be negative.
    on : Maximum, Minimum, Spread, Basket or Asset, optional
        What makes the level from two prices. Left out for one asset.
    """

    def _pay(self, level: Array) -> Array:
        return np.maximum(level - self.strike, 0)

    def _slope(self) -> float:
        return 1.0


@attrs.frozen
class Put(_OneStrike):
    """Pays ``max(strike - level, 0)``.

    Parameters
    ----------
    strike : float
    on : optional
        As for `Call`.
    """

    def _pay(self, level: Array) -> Array:
        return np.maximum(self.strike - level, 0)

    def _slope(self) -> float:
        return -1.0


@attrs.frozen
class Digital(_OneStrike):
    """Pays 1 if the level is above the strike.

    Parameters
    ----------
    strike : float
    on : optional
        As for `Call`.
    """

    def _pay(self, level: Array) -> Array:
        return np.greater(level, self.strike).astype(float)


@attrs.frozen
class CallSpread(_TwoStrikes):
    """Long a call at `low` and short one at `high`.

    Parameters
    ----------
    low, high : float
        The two strikes.
    on : optional
        As for `Call`.
    """

    def _pay(self, level: Array) -> Array:
        return np.minimum(np.maximum(level - self.low, 0), self.high - self.low)

    def _levels(self) -> tuple[float, ...]:
        return (self.low, self.high)


@attrs.frozen
class Butterfly(_TwoStrikes):
    """Long a call at `low` and one at `high`, and short two halfway between.

    Parameters
    ----------
    low, high : float
        The outer strikes.
    on : optional
        As for `Call`.
    """

    def _pay(self, level: Array) -> Array:
        return np.maximum(np.minimum(level - self.low, self.high - level), 0)

    def _levels(self) -> tuple[float, ...]:
        return (self.low, (self.low + self.high) / 2, self.high)
