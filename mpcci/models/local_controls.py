"""What a control means at given prices, when ranges follow skews.

A control's volatility is a place between a skew's lowest and highest value, and stands for the same
place in the range at each price. Without a skew it is the volatility itself.
"""

from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array
from mpcci.models.control import covariances_at
from mpcci.models.skew import Skew

Skews = Sequence[Skew | None]


def local_values(
    values: Array, skews: Skews, prices: Sequence[Array], spacing: Sequence[float] | None = None
) -> Array:
    """Return `Control.values` with the local volatilities in place of the controls' own.

    The last axis of `values` is that of `Control.values`, and the others broadcast against the
    `prices`. With a `spacing` the prices are a mesh's axes, which are read by `Skew.on_nodes`.
    """
    columns = list(np.moveaxis(values, -1, 0))
    for axis, (skew, own) in enumerate(zip(skews, prices, strict=False)):
        if skew is None:
            continue
        if spacing is None:
            low, high = skew.at(own)
        else:
            low, high = skew.on_nodes(own.ravel(), spacing[axis]).reshape(2, *own.shape)
        columns[axis] = low + skew.place_of(columns[axis]) * (high - low)
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def local_covariances(
    values: Array, skews: Skews, prices: Sequence[Array], spacing: Sequence[float] | None = None
) -> Array:
    """Return the yearly covariances of `local_values`, on two last axes."""
    local, assets = local_values(values, skews, prices, spacing), len(prices)
    flat = covariances_at(local.reshape(-1, local.shape[-1]), assets)
    return flat.reshape(*local.shape[:-1], assets, assets)
