"""The user's choice of grid, before it meets a problem."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.grids.mesh import Mesh, diffusion_directions

PerAxis = float | Sequence[float] | Array

LEAST_INTERVALS = 8
# An asset that cannot move still needs neighbours for its Greeks.
STILL_HALF_WIDTH = 0.01
# Within a smaller radius, in standard deviations, the edge would set much of the price.
_LEAST_RADIUS = 2
# Prices, and products of two, must stay inside the range of a float.
_LARGEST_LOG_PRICE = 340.0


def _even(name: str, value: Any) -> int:
    intervals = checks.count(name, value, least=LEAST_INTERVALS)
    if intervals % 2:
        checks.reject(name, value, f"it must be even, for a middle node; use {intervals + 1}")
    return intervals


def _probability(name: str, value: Any) -> float:
    if not 1e-300 <= checks.finite(name, value) < 1:
        checks.reject(name, value, "give a probability between 0 and 1, such as 1e-10")
    return float(value)


def _fraction(name: str, value: Any) -> float:
    if abs(checks.finite(name, value)) > 1:
        checks.reject(name, value, "give a fraction of a cell, from -1 to 1")
    return float(value)


def _intervals(value: int | Sequence[int] | Array) -> int | tuple[int, ...]:
    return checks.one_or_each("intervals", value, _even)


def _half_width(value: PerAxis | None) -> float | tuple[float, ...] | None:
    return None if value is None else checks.one_or_each("half_width", value, checks.positive)


def _truncation(value: PerAxis) -> float | tuple[float, ...]:
    return checks.one_or_each("truncation", value, _probability)


def _drift(value: PerAxis) -> float | tuple[float, ...]:
    return checks.one_or_each("drift", value, checks.finite)


def _offset(value: PerAxis) -> float | tuple[float, ...]:
    return checks.one_or_each("offset", value, _fraction)


def _taper(value: bool) -> bool:
    return checks.flag("taper", value)


def _radius(value: float | None) -> float | None:
    if value is not None and checks.finite("radius", value) < _LEAST_RADIUS:
        remedy = f"give at least {_LEAST_RADIUS} standard deviations, such as 4, or leave it out"
        checks.reject("radius", value, remedy)
    return None if value is None else float(value)


def _path_intervals(value: int | None) -> int | None:
    return None if value is None else checks.count("path_intervals", value, least=3, most=10**5)


@attrs.frozen
class Grid:
    """Evenly spaced nodes in log price around the spot.

    Each number may also be a tuple, with one for each asset.

    Parameters
    ----------
    intervals : int or tuple
        Intervals across the interior, the paper's N. Even, and at least 8.
    half_width : float or tuple, optional
        How far the interior reaches from the spot, in log price. Without it each axis is sized
        from `truncation`, the maturity, the drift and that asset's highest volatility.
    truncation : float or tuple, default 1e-10
        The chance of ending outside an interior that sizes itself.
    drift : float or tuple, default 0
        Speed of the nodes in log price a year. At rate minus dividend they follow the forward.
    offset : float or tuple, default 0
        Shift of the nodes in cells, to put one on a kink. The price is then interpolated.
    taper : bool, default False
        Narrow the interior on the way to today, dropping the nodes that can no longer reach the
        trusted part of today's surface. For two assets that saves about a third of the work.
    radius : float, optional
        Let `StencilStepper` update only the nodes within so many standard deviations of the spot:
        an ellipsoid that shrinks towards today. At 4 that saves about two thirds of the work for
        two assets, and more for three. Values, controls and exercise regions then hold only near
        the spot, as `Surface.trusted` says.
    path_intervals : int, optional
        About how many intervals each of a contract's path variables has. By default half of
        `intervals`. Their ranges are found from the contract and the model.
    """

    intervals: int | tuple[int, ...] = attrs.field(converter=_intervals)
    half_width: float | tuple[float, ...] | None = attrs.field(default=None, converter=_half_width)
    truncation: float | tuple[float, ...] = attrs.field(
        default=1e-10, kw_only=True, converter=_truncation
    )
    drift: float | tuple[float, ...] = attrs.field(default=0.0, kw_only=True, converter=_drift)
    offset: float | tuple[float, ...] = attrs.field(default=0.0, kw_only=True, converter=_offset)
    taper: bool = attrs.field(default=False, kw_only=True, converter=_taper)
    radius: float | None = attrs.field(default=None, kw_only=True, converter=_radius)
    path_intervals: int | None = attrs.field(default=None, kw_only=True, converter=_path_intervals)

    def refined(self, factor: float) -> "Grid":
        """Return this grid with `factor` times the intervals, rounded up to even."""
        intervals = 2 * np.ceil(np.multiply(self.intervals, factor / 2))
        along_paths = self.path_intervals and math.ceil(factor * self.path_intervals)
        return attrs.evolve(self, intervals=intervals, path_intervals=along_paths)

    def lay(
        self,
        spot: tuple[float, ...],
        maturity: float,
        excursion: Callable[[Array], Array],
        covariances: Array,
    ) -> Mesh:
        """Return the nodes, given each control's mean yearly covariance.

        `excursion` takes the nodes' speed, and says how far carry takes prices away from them.
        """
        assets = len(spot)
        intervals = checks.per_axis("intervals", self.intervals, assets)
        drift = checks.per_axis("drift", self.drift, assets)
        if self.half_width is None:
            from statistics import NormalDist

            variance = covariances.diagonal(axis1=1, axis2=2).max(axis=0) * maturity
            # The outside of a box is a union of half-planes, two for each asset.
            tails = checks.per_axis("truncation", self.truncation, assets)
            deviations = -np.array([NormalDist().inv_cdf(tail / (2 * assets)) for tail in tails])
            needed = travel(excursion(np.array(drift)), variance, deviations).tolist()
            half_width = tuple(width or STILL_HALF_WIDTH for width in needed)
        else:
            half_width = checks.per_axis("half_width", self.half_width, assets)
        for price, width, speed in zip(spot, half_width, drift, strict=True):
            if abs(math.log(price)) + 2 * width + abs(speed) * maturity > _LARGEST_LOG_PRICE:
                checks.reject(
                    "half_width",
                    width,
                    f"around spot={spot} the grid's prices would overflow. It is in log price, so "
                    "1.2 spans a factor of 3.3; use a smaller one, or less volatility or maturity",
                )
        spacing = tuple(2 * width / n for width, n in zip(half_width, intervals, strict=True))
        shifts = zip(spot, checks.per_axis("offset", self.offset, assets), spacing, strict=True)
        return Mesh(
            centre=tuple(price * math.exp(cells * cell) for price, cells, cell in shifts),
            spacing=spacing,
            intervals=intervals,
            drift=drift,
            halo=(0,) * assets,
            directions=diffusion_directions(covariances, spacing),
        )


def travel(carry: Array, variance: Array, deviations: float | Array) -> Array:
    """Return how far log prices get, given the carry and variance that they gather in all.

    Half the variance counts either way: log prices drift down by it, and up by it when weighted
    by a payoff that grows with the price.
    """
    return np.abs(carry) + variance / 2 + deviations * np.sqrt(variance)
