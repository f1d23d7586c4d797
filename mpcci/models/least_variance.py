"""The controls under which a sum of log prices varies least, which may lie between the corners."""

import itertools

import numpy as np

from mpcci.arrays import Array, Mask
from mpcci.models.correlations import correlation_matrices
from mpcci.models.uncertain_volatility import UncertainVolatility

# A face on which a form curves less than this share of its size is flat, and its edges serve.
_FLAT = 1e-12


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
    size = np.abs(curvature).max(axis=(-2, -1)) ** free.sum()
    is_flat = np.abs(np.linalg.det(curvature)) <= _FLAT * size
    curvature = np.where(is_flat[..., None, None], np.eye(free.sum()), curvature)
    return -np.linalg.solve(curvature, pull)[..., 0]
