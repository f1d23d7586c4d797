"""Where a step condition acts: on one side of a level."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array, Mask
from mpcci.payoffs.evaluation import SeenThrough, View, evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.payoffs.shapes import Digital
from mpcci.payoffs.underlyings import ONLY_ASSET, Asset, Underlying, optional_underlying

# A node that was put on a level misses it by less than this, in margins.
ON_THE_LEVEL = 1e-11


class Region(ABC):
    """A closed set of prices."""

    @abstractmethod
    def margin(self, prices: Sequence[Array]) -> Array:
        """Return how far inside each point is, as a share of the prices; negative outside."""

    @property
    @abstractmethod
    def indicator(self) -> Payoff:
        """The payoff that is 1 inside and 0 outside, for a quadrature to average."""

    def contains(self, prices: Sequence[Array]) -> Mask:
        """Whether each point is inside, or on the edge."""
        return self.margin(prices) >= -ON_THE_LEVEL

    def interval(self) -> tuple[object, float, float] | None:
        """Return the underlying and the span of its levels, if the region is one."""
        return None

    def seen_through(self, view: View) -> "Region":
        """Return the region in other prices, which `view` turns into its own."""
        return _Viewed(self, view)


def _level(value: float) -> float:
    return checks.finite("level", value)


@attrs.frozen(slots=False)
class _Side(Region):
    level: float = attrs.field(converter=_level)
    on: Underlying | None = attrs.field(default=None, converter=optional_underlying)
    _side: ClassVar[float]

    def margin(self, prices: Sequence[Array]) -> Array:
        levels = evaluate(_Level(self.on or ONLY_ASSET), prices)
        return self._side * (levels - self.level) / (abs(self.level) or sum(prices, np.zeros(())))

    @functools.cached_property
    def indicator(self) -> Payoff:
        # Moved by a hair, so that a price which cannot leave the level counts as reaching it.
        above = Digital(self.level - self._side * 1e-13 * (abs(self.level) or 1e-200), self.on)
        return above if self._side > 0 else 1 - above

    def interval(self) -> tuple[object, float, float]:
        on = self.on or Asset(0)
        key = on if checks.is_ours(type(on)) else id(on)  # a user's == may be careless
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

    @functools.cached_property
    def indicator(self) -> Payoff:
        return SeenThrough(self.region.indicator, self.view)
