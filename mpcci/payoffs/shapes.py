"""The built-in payoffs: a one-asset shape, applied to an underlying."""

import numbers
from abc import abstractmethod
from collections.abc import Sequence
from typing import TypeGuard

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.payoffs.convexity import Convexity
from mpcci.payoffs.payoff import Cash, Payoff, is_built_in
from mpcci.payoffs.underlyings import ONLY_ASSET, Underlying, optional_underlying


def _strike(value: float) -> float:
    return checks.finite("strike", value)


def _low(value: float) -> float:
    return checks.finite("low", value)


def _high(value: float) -> float:
    return checks.finite("high", value)


def _not_a_third_strike(value: Underlying | None) -> Underlying | None:
    if isinstance(value, numbers.Number):
        remedy = "give only the two outer strikes; a butterfly's body lies midway between them"
        checks.reject("on", value, f"this is not a strike but what the payoff is on; {remedy}")
    return optional_underlying(value)


class LevelPayoff(Payoff):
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
        if not LevelPayoff.accepts_assets(self, len(prices)):
            remedy = "use on=Maximum(), Spread() or the like for several assets, and none for one"
            checks.reject("on", self.on, f"this does not fit {len(prices)} asset(s); {remedy}")
        return self._pay((self.on or ONLY_ASSET)(*prices))

    def kinks(self, *prices: Array) -> Sequence[Array] | None:
        return (self.on or ONLY_ASSET).kinks_at(self._levels(), *prices)

    def accepts_assets(self, assets: int) -> bool:
        return assets == 1 if self.on is None else self.on.accepts_assets(assets)

    def declared_convexity(self, assets: int) -> Sequence[Convexity] | None:
        if (slope := self._slope()) is None:
            return None
        return (self.on or ONLY_ASSET).convexity_at(self._levels()[0], slope, assets)


@attrs.frozen
class _OneStrike(LevelPayoff):
    strike: float = attrs.field(converter=_strike)
    on: Underlying | None = attrs.field(default=None, converter=optional_underlying)

    def _levels(self) -> tuple[float, ...]:
        return (self.strike,)


@attrs.frozen
class _TwoStrikes(LevelPayoff):
    low: float = attrs.field(converter=_low)
    high: float = attrs.field(converter=_high)
    on: Underlying | None = attrs.field(default=None, converter=_not_a_third_strike)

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
    on : Underlying, optional
        What makes the level, such as `Maximum` or a `PathVariable`. By default, the price of the
        model's only asset.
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


def is_built_in_shape(payoff: Payoff) -> TypeGuard[LevelPayoff]:
    """Whether it is one of the shapes here, on an underlying that is not the user's."""
    return isinstance(payoff, LevelPayoff) and is_built_in(payoff)


def underlyings_of(payoff: Payoff) -> list[Underlying | None]:
    """Return what each term of a payoff is written on, without repeats. None is for no `on`."""
    found: list[Underlying | None] = []
    for _, term in payoff.linear_terms():
        on = getattr(term, "on", None)
        on = on if isinstance(on, Underlying) else None
        if not isinstance(term, Cash) and on not in found:
            found.append(on)
    return found


def break_levels(payoff: LevelPayoff, above: float = 0.0) -> list[float]:
    """Return the levels of its underlying, `above` some least, at which a shape kinks or jumps."""
    return [level for level in payoff._levels() if level > above]


def break_prices(payoff: Payoff) -> list[float] | None:
    """Return, in order, where a built-in payoff on one asset kinks or jumps. None for any other."""
    found: set[float] = set()
    for _, term in payoff.linear_terms():
        if type(term) is Cash:
            continue
        if not is_built_in_shape(term) or term.on not in (None, ONLY_ASSET):
            return None
        found.update(break_levels(term))
    return sorted(found)
