"""The controls under which the prices vary least across a line.

The greatest variance is always at a corner of the ranges, but the least can lie on an edge of
the box of volatilities, or with three assets inside a face.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array
from mpcci.assets import pairs
from mpcci.models.control import Control
from mpcci.models.correlations import correlation_matrices
from mpcci.models.uncertain_volatility import UncertainVolatility

# A face on which a form curves less than this share of its size is flat, and its edges serve.
_FLAT = 1e-12


def has_edges(model: UncertainVolatility) -> bool:
    """Whether the optimum can lie between the corners of the ranges."""
    return bool(model.correlations) and any(low < high for low, high in model.vols)


@functools.cache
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
    assets, ends = model.assets, np.array(model.vols)
    corners = np.array(list(itertools.product(*map(dict.fromkeys, model.correlations))))
    # The matrix of a quadratic in the volatilities, by corner and by form. Its own axes come first.
    quadratics = (correlation_matrices(corners, assets)[:, None] * forms).transpose(2, 3, 0, 1)
    # On each part of the box's boundary, a volatility is at its low end, at its high end, or free.
    parts = np.array(list(itertools.product(*([*own, np.nan] for own in model.vols))))[:-1]
    free, fixed = np.isnan(parts), np.nan_to_num(parts)
    pulls = np.einsum("pj,ijcf->ipcf", fixed, quadratics)
    curvatures = np.einsum("iicf->icf", quadratics)[:, None]
    on_edges = -pulls / np.where(curvatures > 0, curvatures, np.inf)
    vols = np.where(free.T[..., None, None], on_edges, fixed.T[..., None, None])
    for face in np.flatnonzero(free.sum(axis=1) > 1):
        own = free[face]
        vols[own, face] = _stationary(quadratics[own][:, own], pulls[own, face])
    vols = np.clip(vols, *ends.T[..., None, None, None])
    values = (vols[:, None] * vols * quadratics[:, :, None]).sum(axis=(0, 1))
    points = np.empty((*values.shape, len(model.ranges)))
    points[..., :assets], points[..., assets:] = vols.transpose(1, 2, 3, 0), corners[:, None]
    return points.reshape(-1, *points.shape[2:]), values.reshape(-1, len(forms))


def _stationary(curvature: Array, pull: Array) -> Array:
    """Return the free volatilities at which the quadratic is level. Their axes come first."""
    count, curvature = len(pull), curvature.T
    size = np.abs(curvature).max(axis=(-2, -1)) ** count
    is_flat = np.abs(np.linalg.det(curvature)) <= _FLAT * size
    curvature = np.where(is_flat[..., None, None], np.eye(count), curvature)
    return -np.linalg.solve(curvature, pull.T[..., None])[..., 0].T
