"""The one number, made from the assets' prices, on which a built-in payoff is written."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.overrides import reset_shortcuts
from mpcci.payoffs.convexity import FAN, Convexity
from mpcci.payoffs.payoff import takes


class Underlying(ABC):  # noqa: B024
    """Reduces the assets' prices to one level, for a built-in payoff, a barrier or a note.

    Subclass it and write ``__call__(self, x, y)``. The other methods are optional.
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        reset_shortcuts(cls, Underlying, "__call__", ("kinks_at", "convexity_at"))

    if TYPE_CHECKING:
        # As in Payoff, so that a subclass may name its arguments.
        @abstractmethod
        def __call__(self, *prices: Any, **_: Any) -> Array: ...

        def kinks_at(self, *arguments: Any, **_: Any) -> Sequence[Array] | None: ...

    else:

        @abstractmethod
        def __call__(self, *prices: Array) -> Array:
            """Return the level at each point, given one array of prices for each asset."""

        def kinks_at(self, levels: tuple[float, ...], *prices: Array) -> Sequence[Array] | None:
            """Return `Payoff.kinks` for a payoff that kinks or jumps at these levels of this."""
            return None

    def convexity_at(self, level: float, slope: float, assets: int) -> Sequence[Convexity] | None:
        """Return `Payoff.declared_convexity` for a call (slope 1) or a put (-1) at this level."""
        return None

    def accepts_assets(self, assets: int) -> bool:
        """Whether it is written on this many assets: two, unless it takes a single argument."""
        return assets == (2 if takes(self.__call__, 2) else 1)


def optional_underlying(value: Underlying | None) -> Underlying | None:
    return None if value is None else checks.instance("on", value, Underlying, "Maximum()")


def _scales(value: Sequence[float] | Array) -> tuple[float, ...]:
    if not checks.is_sequence(value) or len(value) != 2:
        checks.reject("weights", value, "give one weight for each asset, such as (1, 2.5)")
    return tuple(checks.positive("weights", weight) for weight in value)


@attrs.frozen(init=False)
class _Extreme(Underlying):
    weights: tuple[float, ...] = attrs.field(default=(1.0, 1.0), kw_only=True, converter=_scales)
    _convexity: ClassVar[float]

    # Positional only here, so that a subclass with fields of its own keeps their places.
    def __init__(self, weights: Sequence[float] | Array = (1.0, 1.0)) -> None:
        object.__setattr__(self, "weights", _scales(weights))

    def _scaled(self, prices: Sequence[Array]) -> list[Array]:
        # A subclass written before there were weights may not have set them.
        weights = getattr(self, "weights", (1.0, 1.0))
        return [p if w == 1 else w * p for w, p in zip(weights, prices, strict=True)]

    def accepts_assets(self, assets: int) -> bool:
        return assets == 2

    def kinks_at(self, levels: tuple[float, ...], *prices: Array) -> list[Array]:
        x, y = self._scaled(prices)
        return [x - y, *(price - level for level in levels for price in (x, y))]

    def convexity_at(self, level: float, slope: float, assets: int) -> list[Convexity]:
        return [Convexity(1, np.eye(2)), Convexity(slope * self._convexity, [1, -1])]


@attrs.frozen(init=False)
class Maximum(_Extreme):
    """The higher of two prices.

    Parameters
    ----------
    weights : pair of float, default (1, 1)
        Positive factors that scale each price first.
    """

    _convexity: ClassVar[float] = 1.0

    def __call__(self, *prices: Array) -> Array:
        return np.maximum(*self._scaled(prices))


@attrs.frozen(init=False)
class Minimum(_Extreme):
    """The lower of two prices.

    Parameters
    ----------
    weights : pair of float, default (1, 1)
        Positive factors that scale each price first. With 100 over each asset's initial price,
        it is the worst performance in percent.
    """

    _convexity: ClassVar[float] = -1.0

    def __call__(self, *prices: Array) -> Array:
        return np.minimum(*self._scaled(prices))


class _Linear(Underlying):
    @abstractmethod
    def _weights(self, assets: int) -> tuple[float, ...]: ...

    def __call__(self, *prices: Array) -> Array:
        weights = self._weights(len(prices))
        level = np.asarray(prices[0]) * weights[0]
        return level if len(prices) == 1 else level + weights[1] * np.asarray(prices[1])

    def kinks_at(self, levels: tuple[float, ...], *prices: Array) -> list[Array]:
        level = self(*prices)
        return [level - strike for strike in levels]

    def convexity_at(self, level: float, slope: float, assets: int) -> list[Convexity]:
        # In log price the kink's normal is (a x, b y), and along the kink these sum to the level.
        signs = np.sign(self._weights(assets))
        if np.count_nonzero(signs) < 2 or (level == 0 and signs.sum() == 0):
            return [Convexity(1.0, signs[None, :])]
        share = np.linspace(0, 1, FAN)
        directions = signs * np.column_stack([share, 1 - share])
        on_the_kink = directions[level * directions.sum(axis=1) >= 0]
        return [Convexity(1.0, on_the_kink)] if len(on_the_kink) else []


def _basket_weights(value: Sequence[float] | Array) -> tuple[float, ...]:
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

    def accepts_assets(self, assets: int) -> bool:
        return assets == len(self.weights)

    def _weights(self, assets: int) -> tuple[float, ...]:
        return self.weights


@attrs.frozen
class Spread(_Linear):
    """The first price minus the second."""

    def accepts_assets(self, assets: int) -> bool:
        return assets == 2

    def _weights(self, assets: int) -> tuple[float, ...]:
        return (1.0, -1.0)


def _index(value: int) -> int:
    return checks.count("index", value, least=0, most=1)


@attrs.frozen
class Asset(_Linear):
    """One asset's price.

    Parameters
    ----------
    index : int
        0 for x, 1 for y.
    """

    index: int = attrs.field(converter=_index)

    def accepts_assets(self, assets: int) -> bool:
        return self.index < assets

    def _weights(self, assets: int) -> tuple[float, ...]:
        return tuple(float(axis == self.index) for axis in range(assets))


ONLY_ASSET = Asset(0)
"""What a payoff with no `on` is written on."""
