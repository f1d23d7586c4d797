"""The one number, made from the assets' prices, on which a built-in payoff is written."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.payoffs.payoff import Bend, forget_parents_formula

_FAN = 1025


class Underlying(ABC):
    """Reduces the assets' prices to one level. For any other formula, subclass `Payoff`."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        forget_parents_formula(cls, Underlying, ("_kinks", "_bends"))

    @abstractmethod
    def __call__(self, *prices: Array) -> Array:
        """Return the level at each point."""

    def _accepts(self, assets: int) -> bool:
        return assets == 2

    def _kinks(self, levels: tuple[float, ...], *prices: Array) -> list[Array] | None:
        """Return the kinks of a shape that has its own at these levels."""
        return None

    def _bends(self, level: float, slope: float, assets: int) -> list[Bend] | None:
        """Return the bends of a monotone shape with one convex kink, at this level."""
        return None


class _Extreme(Underlying):
    _convexity: ClassVar[float]

    def _kinks(self, levels: tuple[float, ...], *prices: Array) -> list[Array]:
        return [prices[0] - prices[1], *(price - level for level in levels for price in prices)]

    def _bends(self, level: float, slope: float, assets: int) -> list[Bend]:
        return [Bend(1.0, np.eye(2)), Bend(slope * self._convexity, np.array([[1.0, -1.0]]))]


@attrs.frozen
class Maximum(_Extreme):
    """The higher of two prices."""

    _convexity: ClassVar[float] = 1.0

    def __call__(self, *prices: Array) -> Array:
        return np.maximum(prices[0], prices[1])


@attrs.frozen
class Minimum(_Extreme):
    """The lower of two prices."""

    _convexity: ClassVar[float] = -1.0

    def __call__(self, *prices: Array) -> Array:
        return np.minimum(prices[0], prices[1])


class _Linear(Underlying):
    @abstractmethod
    def _weights(self, assets: int) -> tuple[float, ...]: ...

    def __call__(self, *prices: Array) -> Array:
        weights = self._weights(len(prices))
        level = weights[0] * np.asarray(prices[0])
        return level if len(prices) == 1 else level + weights[1] * np.asarray(prices[1])

    def _kinks(self, levels: tuple[float, ...], *prices: Array) -> list[Array]:
        level = self(*prices)
        return [level - strike for strike in levels]

    def _bends(self, level: float, slope: float, assets: int) -> list[Bend]:
        # In log price the kink's normal is (a x, b y), and along the kink these sum to the level.
        signs = np.sign(self._weights(assets))
        if np.count_nonzero(signs) < 2 or (level == 0 and signs.sum() == 0):
            return [Bend(1.0, signs[None, :])]
        share = np.linspace(0, 1, _FAN)
        directions = signs * np.column_stack([share, 1 - share])
        on_the_kink = directions[level * directions.sum(axis=1) >= 0]
        return [Bend(1.0, on_the_kink)] if len(on_the_kink) else []


def _basket_weights(value: Any) -> tuple[float, ...]:
    if not checks.is_sequence(value) or len(value) not in (1, 2):
        checks.reject("weights", value, "give one weight for each asset, such as (0.5, 0.5)")
    return tuple(checks.finite("weights", weight) for weight in value)


@attrs.frozen
class Basket(_Linear):
    """A weighted sum of the prices.

    Parameters
    ----------
    weights : pair of float
        The weight of each asset, of either sign.
    """

    weights: tuple[float, ...] = attrs.field(converter=_basket_weights)

    def _accepts(self, assets: int) -> bool:
        return assets == len(self.weights)

    def _weights(self, assets: int) -> tuple[float, ...]:
        return self.weights


@attrs.frozen
class Spread(_Linear):
    """The first price minus the second."""

    def _weights(self, assets: int) -> tuple[float, ...]:
        return (1.0, -1.0)


@attrs.frozen
class Asset(_Linear):
    """One asset's price.

    Parameters
    ----------
    index : int
        0 for x, 1 for y.
    """

    index: int = attrs.field(converter=lambda value: checks.count("index", value, least=0, most=1))

    def _accepts(self, assets: int) -> bool:
        return self.index < assets

    def _weights(self, assets: int) -> tuple[float, ...]:
        return tuple(float(axis == self.index) for axis in range(assets))
