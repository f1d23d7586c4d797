"""The controls under which the prices vary least across a line.

The greatest variance is always at a corner of the ranges, but the least can lie on an edge of
the box of volatilities, or with three assets inside a face.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array, Mask
from mpcci.assets import pairs
from mpcci.models.control import Control
from mpcci.models.correlations import correlation_matrices
from mpcci.models.uncertain_volatility import UncertainVolatility

# A face on which a form curves less than this share of its size is flat, and its edges serve.
_FLAT = 1e-12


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
    """Return the controls with the least variance across each normal in log price."""
    if not has_edges(model) or not normals:
        return []
    points, variances = least_variances(model, np.array(normals))
    ties = variances <= variances.min(axis=0) + 1e-14 * variances.max()
    best = points.transpose(1, 0, 2)[ties.T].tolist()
    return [Control.of(point) for point in dict.fromkeys(map(tuple, best))]


def variances_across(covariances: Array, normals: Array) -> Array:
    """Return the variance in log price, by control and by normal."""
    products = normals[:, :, None] * normals[:, None, :]
    return covariances.reshape(len(covariances), -1) @ products.reshape(len(normals), -1).T


def least_variances(model: UncertainVolatility, normals: Array) -> tuple[Array, Array]:
    """Return `least_on_boundary` for the variance across each normal."""
    return least_on_boundary(model, normals[:, :, None] * normals[:, None, :])


def least_on_boundary(model: UncertainVolatility, forms: Array) -> tuple[Array, Array]:
    """Return candidates for the control at which each form is least, and the form's value there.

    A form's value is the sum of its entries times those of the covariance, so the outer product of
    a direction with itself gives the variance across it. That is linear in each correlation, and
    scaling all volatilities together keeps its sign. So the least lies at a corner of the
    correlations, and at a corner, on an edge or in a face of the box of volatilities.

    The results are indexed by candidate and by form, and the first then by `Control.values`.
    """
    assets, (low, high) = model.assets, np.array(model.vols).T
    corners = np.array(list(itertools.product(*map(dict.fromkeys, model.correlations))))
    # By corner and by form, the matrix of a quadratic in the volatilities.
    quadratics = correlation_matrices(corners, assets)[:, None] * forms
    found = []
    for ends in itertools.product(*zip(low, high, [np.nan] * assets, strict=True)):
        free = np.isnan(ends)
        if free.all():
            continue
        vols = np.broadcast_to(np.nan_to_num(ends), quadratics.shape[:-1]).copy()
        if free.any():
            vols[..., free] = _stationary(quadratics[..., free, :], vols, free)
        found.append(np.clip(vols, low, high))
    vols = np.array(found)
    values = np.einsum("pcfi,cfij,pcfj->pcf", vols, quadratics, vols)
    correlations = np.broadcast_to(corners[:, None], (*values.shape, corners.shape[1]))
    points = np.concatenate([vols, correlations], axis=-1)
    return points.reshape(-1, *points.shape[2:]), values.reshape(-1, len(forms))


def _stationary(rows: Array, vols: Array, free: Mask) -> Array:
    """Return the free volatilities at which the quadratic is level, given the others."""
    curvature, pull = rows[..., free], rows @ vols[..., None]
    if free.sum() == 1:  # an edge, for which a division is far quicker
        return -pull[..., 0] / np.where(curvature[..., 0] > 0, curvature[..., 0], np.inf)
    size = np.abs(curvature).max(axis=(-2, -1)) ** free.sum()
    is_flat = np.abs(np.linalg.det(curvature)) <= _FLAT * size
    curvature = np.where(is_flat[..., None, None], np.eye(free.sum()), curvature)
    return -np.linalg.solve(curvature, pull)[..., 0]
