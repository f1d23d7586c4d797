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
    places = axis[nodes] - prices[..., None]
    is_used = np.ones(nodes.shape, dtype=bool)
    is_used[..., 1:] = nodes[..., 1:] != nodes[..., :-1]
    gaps = places[..., None, :] - places[..., :, None]
    is_pair = (gaps != 0) & is_used[..., None, :]
    inverse = np.divide(1, gaps, out=np.zeros(gaps.shape), where=is_pair)
    factors = np.divide(places[..., None, :], gaps, out=np.ones(gaps.shape), where=is_pair)
    weights = (factors.prod(axis=-1) * is_used)[..., None, :]
    if not derivatives:
        return weights
    # The derivative is itself interpolated, from its values at the nodes (Berrut and Trefethen).
    spans = np.where(is_pair, gaps / prices[..., None, None], 1.0).prod(axis=-1)
    slopes = -inverse * spans[..., :, None] / spans[..., None, :]
    slopes -= slopes.sum(axis=-1, keepdims=True) * np.eye(nodes.shape[-1])
    orders = [weights]
    for _ in range(derivatives):
        orders.append(orders[-1] @ slopes)
    return np.concatenate(orders, axis=-2)


def read_along(values: Array, axis: int, nodes: Indices, weights: Array) -> Array:
    """Return the values with one axis replaced by weighted sums, one for each row of `nodes`."""
    lines = np.ascontiguousarray(values.swapaxes(0, axis))
    return np.einsum("pn,pn...->p...", weights, lines[nodes]).swapaxes(0, axis)
