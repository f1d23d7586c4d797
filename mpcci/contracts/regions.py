"""Where a step condition acts: on one side of a level, or in two such regions joined."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array, Mask
from mpcci.lazily import lazily
from mpcci.overrides import reset_shortcuts
from mpcci.payoffs.evaluation import SeenThrough, View, declared_kinks, evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.payoffs.shapes import Digital
from mpcci.payoffs.underlyings import ONLY_ASSET, Underlying, optional_underlying

# A node that was put on a level misses it by less than this, in margins.
ON_THE_LEVEL = 1e-11


class Threshold(NamedTuple):
    """A level of an underlying, which reads the prices through each of `views` in turn."""

    on: Underlying
    level: float
    views: tuple[View, ...] = ()


Exceeds = Callable[[Threshold], Mask]
"""Says, of some places, whether the underlying is strictly above a threshold there."""


class Region(ABC):
    """A closed set of prices. ``a & b`` is where both hold, and ``a | b`` where either does."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        reset_shortcuts(cls, Region, "margin", ("indicator", "holds", "interval"))

    @abstractmethod
    def margin(self, prices: Sequence[Array]) -> Array:
        """Return how far inside each point is, as a share of the prices; negative outside."""

    @lazily
    def indicator(self) -> Payoff:
        """The payoff that is 1 inside and 0 outside, for a quadrature to average."""
        return Digital(-ON_THE_LEVEL, self._as_underlying)

    def holds(self, exceeds: Exceeds) -> Mask:
        """Whether each place is inside, knowing only its side of each threshold."""
        return exceeds(Threshold(self._as_underlying, -ON_THE_LEVEL))

    @lazily
    def _as_underlying(self) -> Underlying:
        return _Margin(self)

    def contains(self, prices: Sequence[Array]) -> Mask:
        """Whether each point is inside, or on the edge."""
        return self.margin(prices) >= -ON_THE_LEVEL

    def interval(self) -> tuple[object, float, float] | None:
        """Return the underlying and the span of its levels, if the region is one."""
        return None

    def seen_through(self, view: View) -> "Region":
        """Return the region in other prices, which `view` turns into its own."""
        return _Viewed(self, view)

    def __and__(self, other: "Region") -> "Region":
        return Joined(self, _checked_region("&", other), needs_both=True)

    def __or__(self, other: "Region") -> "Region":
        return Joined(self, _checked_region("|", other), needs_both=False)


class _Margin(Underlying):
    def __init__(self, region: Region) -> None:
        self.region = region

    def __call__(self, *prices: Array) -> Array:
        return self.region.margin(prices)

    def accepts_assets(self, assets: int) -> bool:
        return True


def _checked_region(operator: str, value: Region) -> Region:
    return checks.instance(f"the right side of {operator}", value, Region, "Above(120)")


def _level(value: float) -> float:
    return checks.finite("level", value)


@attrs.frozen(slots=False)
class _Side(Region):
    level: float = attrs.field(converter=_level)
    on: Underlying | None = attrs.field(default=None, converter=optional_underlying)
    _side: ClassVar[float]

    def margin(self, prices: Sequence[Array]) -> Array:
        levels = levels_of(self.on or ONLY_ASSET, prices)
        return self._side * (levels - self.level) / (abs(self.level) or sum(prices, np.zeros(())))

    @property
    def _strike(self) -> float:
        """The level moved by a hair, so that a price which cannot leave it counts as inside."""
        return self.level - self._side * 1e-13 * (abs(self.level) or 1e-200)

    @lazily
    def indicator(self) -> Payoff:
        above = Digital(self._strike, self.on)
        return above if self._side > 0 else 1 - above

    def holds(self, exceeds: Exceeds) -> Mask:
        above = exceeds(Threshold(self.on or ONLY_ASSET, self._strike))
        return above if self._side > 0 else ~above

    def interval(self) -> tuple[object, float, float]:
        key = checks.as_key(self.on or ONLY_ASSET)
        return (key, self.level, math.inf) if self._side > 0 else (key, -math.inf, self.level)


@attrs.frozen(slots=False)
class Above(_Side):
    """The prices at which an underlying is at or above a level.

    Parameters
    ----------
    level : float
    on : Underlying, optional
        Left out for one asset.
    """

    _side: ClassVar[float] = 1.0


@attrs.frozen(slots=False)
class Below(_Side):
    """The prices at which an underlying is at or below a level.

    Parameters
    ----------
    level : float
    on : Underlying, optional
        Left out for one asset.
    """

    _side: ClassVar[float] = -1.0


def levels_of(on: Underlying, prices: Sequence[Array]) -> Array:
    """Return an underlying's level at prices that broadcast together."""
    return evaluate(_Level(on), prices)


class _Level(Payoff):
    """An underlying as a payoff, so that a user's is checked as one."""

    def __init__(self, on: Underlying) -> None:
        self.on = on

    def __call__(self, *prices: Array) -> Array:
        return np.asarray(self.on(*prices))


@attrs.frozen(slots=False, eq=False)
class _Viewed(Region):
    region: Region
    view: View

    def margin(self, prices: Sequence[Array]) -> Array:
        return self.region.margin(self.view(prices))

    @lazily
    def indicator(self) -> Payoff:
        return SeenThrough(self.region.indicator, self.view)

    def holds(self, exceeds: Exceeds) -> Mask:
        return self.region.holds(lambda own: exceeds(own._replace(views=(self.view, *own.views))))


@attrs.frozen(slots=False, repr=False)
class Joined(Region):
    """Where both of two regions hold, or either."""

    first: Region
    second: Region
    needs_both: bool

    def margin(self, prices: Sequence[Array]) -> Array:
        join = np.minimum if self.needs_both else np.maximum
        return join(self.first.margin(prices), self.second.margin(prices))

    @lazily
    def indicator(self) -> Payoff:
        return _JoinedIndicator(self.first.indicator + self.second.indicator, 1 + self.needs_both)

    def holds(self, exceeds: Exceeds) -> Mask:
        first, second = self.first.holds(exceeds), self.second.holds(exceeds)
        return first & second if self.needs_both else first | second

    def __repr__(self) -> str:
        return f"({self.first!r} {'&' if self.needs_both else '|'} {self.second!r})"


class _JoinedIndicator(Payoff):
    """1 where `payoff`, a sum of indicators, counts at least `needed` of them."""

    def __init__(self, payoff: Payoff, needed: int) -> None:
        self.payoff, self.needed = payoff, needed

    def __call__(self, *prices: Array) -> Array:
        return np.greater_equal(evaluate(self.payoff, prices), self.needed).astype(float)

    def kinks(self, *prices: Array) -> list[Array] | None:
        return declared_kinks(self.payoff, prices)

    def accepts_assets(self, assets: int) -> bool:
        return self.payoff.accepts_assets(assets)
