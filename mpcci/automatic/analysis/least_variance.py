"""The controls under which the prices vary least across a line.

The greatest variance is always at a corner of the ranges, but the least can lie on an edge.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array
from mpcci.assets import pairs
from mpcci.models.control import Control, covariances_at
from mpcci.models.uncertain_volatility import UncertainVolatility


def has_edges(model: UncertainVolatility) -> bool:
    """Whether the optimum can lie between the corners of the ranges."""
    return bool(model.correlations) and any(low < high for low, high in model.vols)


def diagonals(assets: int) -> tuple[tuple[float, ...], ...]:
    """Return the normals of the ratio and the product of each pair of prices."""
    unit = np.eye(assets)
    normals = (unit[i] + side * unit[j] for i, j in pairs(assets) for side in (-1, 1))
    return tuple(tuple(normal.tolist()) for normal in normals)


def least_variance_controls(
    model: UncertainVolatility, normals: Sequence[Sequence[float]]
) -> list[Control]:
    """Return the controls on the edges with the least variance across each normal in log price."""
    if not has_edges(model) or not normals:
        return []
    points, variances = edge_minima(model, np.array(normals))
    ties = variances <= variances.min(axis=0) + 1e-14 * variances.max()
    best = points.transpose(1, 0, 2)[ties.T].tolist()
    return [Control.of(point) for point in dict.fromkeys(map(tuple, best))]


def variances_across(covariances: Array, normals: Array) -> Array:
    """Return the variance in log price, by control and by normal."""
    products = normals[:, :, None] * normals[:, None, :]
    return covariances.reshape(len(covariances), -1) @ products.reshape(len(normals), -1).T


def edge_minima(model: UncertainVolatility, normals: Array) -> tuple[Array, Array]:
    """Return the control of least variance, and that variance, by edge and by normal."""
    return least_on_edges(model, normals[:, :, None] * normals[:, None, :])


def least_on_edges(model: UncertainVolatility, forms: Array) -> tuple[Array, Array]:
    """Return the `Control.values` at which each form is least on each edge, and its value there.

    A form's value is the sum of its entries times those of the covariance. Along an edge one
    volatility is free, and the value is a parabola in it.
    """
    assets, ranges, points = model.assets, model.ranges, []
    for free, (low, high) in enumerate(model.vols):
        corners = np.array(list(itertools.product(*ranges[:free], [1.0], *ranges[free + 1 :])))
        others = covariances_at(corners, assets)[:, free] * (np.arange(assets) != free)
        square, cross = forms[:, free, free], others @ forms[:, free].T
        inside = np.clip(-cross / np.where(square > 0, square, np.inf), low, high)
        at_an_end = np.where(square * (low + high) + 2 * cross < 0, high, low)
        points.append(np.repeat(corners[:, None], len(forms), axis=1))
        points[-1][..., free] = np.where(square > 0, inside, at_an_end)
    stack = np.concatenate(points)
    covariances = covariances_at(stack.reshape(-1, len(ranges)), assets)
    return stack, np.einsum("efij,fij->ef", covariances.reshape(-1, *forms.shape), forms)
