"""The one number, made from the assets' prices, on which a built-in payoff is written."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.assets import COUNTS, LIMIT, MOST_ASSETS, pairs
from mpcci.overrides import reset_shortcuts
from mpcci.payoffs.convexity import Convexity, fan
from mpcci.payoffs.payoff import takes


class Underlying(ABC):  # noqa: B024
    """Reduces the assets' prices to one level, for a built-in payoff, a barrier or a note.

    Subclass it and write ``__call__`` with one argument for each asset, as in
    ``__call__(self, x, y)``. The other methods are optional.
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
        """Whether it is written on this many assets. One that can take several is not on one."""
        return takes(self.__call__, assets) and (assets > 1 or not takes(self.__call__, 2))


def optional_underlying(value: Underlying | None) -> Underlying | None:
    return None if value is None else checks.instance("on", value, Underlying, "Maximum()")


class Unweighted(tuple[float, ...]):
    """The weights of a `Minimum` or `Maximum` that was given none, and so takes every asset.

    It equals ``(1.0, 1.0)``, as programs and stored keys from before the third asset expect.
    """

    __slots__ = ()


def _one_for_each_asset(value: Any, least: int, example: str) -> tuple[Any, ...]:
    if checks.is_sequence(value) and len(value) > MOST_ASSETS:
        checks.reject("weights", value, f"{LIMIT}; give one weight for each asset")
    if not checks.is_sequence(value) or len(value) < least:
        checks.reject("weights", value, f"give one weight for each asset, such as {example}")
    return checks.as_tuple(value)


def _scales(value: Sequence[float] | Array) -> tuple[float, ...]:
    if isinstance(value, Unweighted):
        return value
    return tuple(checks.positive("weights", w) for w in _one_for_each_asset(value, 2, "(1, 2.5)"))


_UNWEIGHTED = Unweighted((1.0, 1.0))
_LEFT_OUT = tuple(_UNWEIGHTED)  # the default, told by its identity from the same weights given


@attrs.frozen(init=False)
class _Extreme(Underlying):
    weights: tuple[float, ...] = attrs.field(default=(1.0, 1.0), kw_only=True, converter=_scales)
    _convexity: ClassVar[float]

    # Positional only here, so that a subclass with fields of its own keeps their places.
    def __init__(self, weights: Sequence[float] | Array = _LEFT_OUT) -> None:
        object.__setattr__(
            self, "weights", _UNWEIGHTED if weights is _LEFT_OUT else _scales(weights)
        )

    def weights_for(self, assets: int) -> tuple[float, ...]:
        """Return the weights on a model of so many assets: those given, or else 1 for each."""
        # A subclass written before there were weights may not have set them.
        weights = getattr(self, "weights", _UNWEIGHTED)
        return (1.0,) * max(assets, 2) if isinstance(weights, Unweighted) else weights

    def _scaled(self, prices: Sequence[Array]) -> list[Array]:
        weights = _fitted(self.weights_for(len(prices)), prices)
        return [p if w == 1 else w * p for w, p in zip(weights, prices, strict=True)]

    def accepts_assets(self, assets: int) -> bool:
        fits = assets in COUNTS and assets == len(self.weights_for(assets))
        return fits and (checks.is_ours(type(self)) or takes(self.__call__, assets))

    def kinks_at(self, levels: tuple[float, ...], *prices: Array) -> list[Array]:
        scaled = self._scaled(prices)
        ties = [scaled[i] - scaled[j] for i, j in pairs(len(scaled))]
        return [*ties, *(price - level for level in levels for price in scaled)]

    def convexity_at(self, level: float, slope: float, assets: int) -> list[Convexity]:
        axes = np.eye(assets)
        ties = [axes[i] - axes[j] for i, j in pairs(assets)]
        return [Convexity(1, axes), Convexity(slope * self._convexity, ties)]


def _fitted(weights: tuple[float, ...], prices: Sequence[Array]) -> tuple[float, ...]:
    if len(weights) != len(prices):
        checks.reject("weights", weights, f"give one for each of the {len(prices)} asset(s)")
    return weights


@attrs.frozen(init=False)
class Maximum(_Extreme):
    """The highest of the prices.

    Parameters
    ----------
    weights : one float for each asset, optional
        Positive factors that scale each price first.
    """

    _convexity: ClassVar[float] = 1.0

    def __call__(self, *prices: Array) -> Array:
        return functools.reduce(np.maximum, self._scaled(prices))


@attrs.frozen(init=False)
class Minimum(_Extreme):
    """The lowest of the prices.

    Parameters
    ----------
    weights : one float for each asset, optional
        Positive factors that scale each price first. With 100 over each asset's initial price,
        it is the worst performance in percent.
    """

    _convexity: ClassVar[float] = -1.0

    def __call__(self, *prices: Array) -> Array:
        return functools.reduce(np.minimum, self._scaled(prices))


class _Linear(Underlying):
    @abstractmethod
    def _weights(self, assets: int) -> tuple[float, ...]: ...

    def __call__(self, *prices: Array) -> Array:
        weights = _fitted(self._weights(len(prices)), prices)
        terms = (w * np.asarray(price) for w, price in zip(weights, prices, strict=True))
        return functools.reduce(np.add, terms)

    def kinks_at(self, levels: tuple[float, ...], *prices: Array) -> list[Array]:
        level = self(*prices)
        return [level - strike for strike in levels]

    def convexity_at(self, level: float, slope: float, assets: int) -> list[Convexity]:
        # In log price the kink's normal is (a x, b y, ...), which sums to the level along the kink.
        signs = np.sign(self._weights(assets))
        if np.count_nonzero(signs) < 2 or (level == 0 and signs.sum() == 0):
            return [Convexity(1.0, signs[None, :])]
        directions = fan(signs)
        on_the_kink = directions[level * directions.sum(axis=1) >= 0]
        return [Convexity(1.0, on_the_kink)] if len(on_the_kink) else []


def _basket_weights(value: Sequence[float] | Array) -> tuple[float, ...]:
    return tuple(checks.finite("weights", w) for w in _one_for_each_asset(value, 1, "(0.5, 0.5)"))


@attrs.frozen
class Basket(_Linear):
    """A weighted sum of the prices.

    Parameters
    ----------
    weights : one float for each asset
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
    if checks.finite("index", value) >= MOST_ASSETS:
        checks.reject("index", value, f"{LIMIT}; give a whole number from 0 to {MOST_ASSETS - 1}")
    return checks.count("index", value, least=0, most=MOST_ASSETS - 1)


@attrs.frozen
class Asset(_Linear):
    """One asset's price.

    Parameters
    ----------
    index : int
        0 for x, 1 for y and 2 for z.
    """

    index: int = attrs.field(converter=_index)

    def accepts_assets(self, assets: int) -> bool:
        return self.index < assets

    def _weights(self, assets: int) -> tuple[float, ...]:
        if self.index >= assets:
            checks.reject("index", self.index, f"there are {assets} asset(s); count them from 0")
        return (0.0,) * self.index + (1.0,) + (0.0,) * (assets - self.index - 1)


ONLY_ASSET = Asset(0)
"""What a payoff with no `on` is written on."""
