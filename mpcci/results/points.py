"""Reading the spots at which a user asks for a result."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mpcci import checks
from mpcci.arrays import Array, Indices
from mpcci.results.interpolation import spacing_of


def read_points(
    spot: tuple[Any, ...], axes: tuple[Array, ...]
) -> tuple[list[Array], tuple[int, ...]]:
    """Return a flat array of prices for each asset, and the shape that they had."""
    remedy = "give one price, or array of prices, for each asset, in shapes that broadcast"
    if len(spot) == 1 < len(axes) and checks.is_sequence(spot[0]):
        if any(map(checks.is_sequence, spot[0])):
            checks.reject("spot", spot[0], f"{remedy}, as separate arguments and not one list")
        spot = tuple(spot[0])
    if len(spot) != len(axes):
        checks.reject("spot", spot, f"there are {len(axes)} asset(s); {remedy}")
    given = [checks.floats("spot", price) for price in spot]
    try:
        prices = np.broadcast_arrays(*given)
    except ValueError:
        checks.reject("spot", spot, remedy)
    for price, axis in zip(prices, axes, strict=True):
        outside = ~((price >= axis[0] * (1 - 1e-12)) & (price <= axis[-1] * (1 + 1e-12)))
        if outside.any():
            checks.reject(
                "spot",
                price[outside][0],
                f"this is outside the interior, which runs from {axis[0]:.6g} to {axis[-1]:.6g}; "
                "price again from this spot, or with a larger span or half_width",
            )
    return [price.ravel() for price in prices], prices[0].shape


def nearest_nodes(axes: tuple[Array, ...], log_prices: Iterable[Array]) -> tuple[Indices, ...]:
    """Return the index of the node nearest to each point, inside the interior or not."""
    return tuple(
        np.clip((logs - np.log(axis[0])) / spacing_of(axis) + 0.5, 0, len(axis) - 1).astype(np.intp)
        for axis, logs in zip(axes, log_prices, strict=True)
    )
