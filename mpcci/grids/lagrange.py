"""The one polynomial through a few nodes of an axis, from which all interpolation is built.

It is a polynomial in the price itself, so a linear payoff and its Greeks come out exactly.
"""

import numpy as np

from mpcci.arrays import Array, Indices


def lagrange_weights(axis: Array, nodes: Indices, prices: Array, derivatives: int = 0) -> Array:
    """Return each node's weight in the value at a price, and in so many of its derivatives.

    `nodes` has a last axis more than `prices`. The result has the shape (..., derivative, node).
    Nodes that repeat the one before them get no weight, and so lower the degree.
    """
    # The nodes' axes come first here, since numpy is slow along a short last one.
    places = np.ascontiguousarray((axis[nodes] - prices[..., None]).T)
    is_used = np.ones(places.shape, dtype=bool)
    is_used[1:] = nodes.T[1:] != nodes.T[:-1]
    gaps = places[:, None] - places
    is_pair = (gaps != 0) & is_used[:, None]
    gaps = np.where(is_pair, gaps, 1.0)
    factors = np.where(is_pair, places[:, None] / gaps, 1.0)
    weights = np.ascontiguousarray((factors.prod(axis=0) * is_used).T)[..., None, :]
    if not derivatives:
        return weights
    # The derivative is itself interpolated, from its values at the nodes (Berrut and Trefethen).
    spans = np.where(is_pair, gaps / prices.T, 1.0).prod(axis=0)
    slopes = np.ascontiguousarray((-1 / gaps * is_pair * spans / spans[:, None]).T)
    slopes -= slopes.sum(axis=-1, keepdims=True) * np.eye(nodes.shape[-1])
    orders = [weights]
    for _ in range(derivatives):
        orders.append(orders[-1] @ slopes)
    return np.concatenate(orders, axis=-2)


def read_along(values: Array, axis: int, nodes: Indices, weights: Array) -> Array:
    """Return the values with one axis replaced by weighted sums, one for each row of `nodes`."""
    lines = np.ascontiguousarray(values.swapaxes(0, axis))
    return np.einsum("pn,pn...->p...", weights, lines[nodes]).swapaxes(0, axis)
