"""Giving a stencil its mean, by moving chance between the two moves along each direction.

A direction's *drift* is the chance of a move along it less that of the opposite move. Up to the
direction's total it adds no variance. Units and batches are as in `selling`.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.kernels.selling import ROUNDING

# Tilted drifts fit if they miss the mean by less than this share of it.
_FITS = 1e-9
# Controls in one batch of linear programmes, which take about 100 kB each for three assets.
_BATCH = 256


def with_drift(directions: Indices, totals: Array, mean: Array) -> tuple[Indices, Array]:
    """Return the moves and their chances, which have these means and at least these totals.

    A mean that does not fit adds the least variance.
    """
    count, assets = mean.shape
    split = _tilted_in_a_plane if assets == 2 else _tilted  # a plane has a closed form
    drifts, fits = split(directions, totals, mean)
    if not fits.all():
        axes = np.broadcast_to(np.eye(assets, dtype=np.int64), (count, assets, assets))
        directions = np.concatenate([directions, axes], axis=1)
        totals, drifts = (np.hstack([part, np.zeros(mean.shape)]) for part in (totals, drifts))
        for rows in _alike(totals, ~fits):
            # In space the vertices are many, so directions that none of the rows has are left out.
            used = np.flatnonzero(directions[rows].any(axis=(0, 2)))
            own = np.ix_(rows, used)
            drifts[own] = _cheapest_drifts(directions[own], totals[own], mean[rows])
    totals = np.maximum(totals, np.abs(drifts))
    chances = np.hstack([totals + drifts, totals - drifts]) / 2
    chances[chances <= ROUNDING * totals.sum(axis=1, keepdims=True)] = 0.0
    return np.concatenate([directions, -directions], axis=1), chances


def _alike(totals: Array, chosen: Mask) -> Iterator[Indices]:
    """Yield the chosen rows in batches that have totals in the same places."""
    rows = np.flatnonzero(chosen)
    patterns = (totals[rows] > 0) @ 2 ** np.arange(totals.shape[1])
    for pattern in np.unique(patterns):
        alike = rows[patterns == pattern]
        yield from np.array_split(alike, len(alike) // _BATCH + 1)


def _tilted(directions: Indices, totals: Array, mean: Array) -> tuple[Array, Mask]:
    """Split each mean over the directions, and say whether it fits.

    Each drift is its total times the direction's product with one vector, the tilt. That is
    smooth in the control and the cell. A drift that would pass its total stops there, and the
    other directions are tilted again.
    """
    drifts, free = np.zeros(totals.shape), totals.copy()
    spread = (totals * np.square(directions).sum(axis=2)).sum(axis=1)
    # The second moment is singular if some direction does not diffuse.
    regularisation = (1e-14 * spread + 1e-100)[:, None, None] * np.eye(mean.shape[1])
    missing, allowed = mean, _FITS * np.abs(mean).max(axis=1, keepdims=True)
    for _ in range(totals.shape[1]):
        pulls = free[:, :, None] * directions
        tilt = np.linalg.solve(pulls.mT @ directions + regularisation, missing[:, :, None])
        drifts = np.clip(drifts + (pulls @ tilt)[:, :, 0], -totals, totals)
        missing = mean - (drifts[:, None] @ directions)[:, 0]
        if (fits := (np.abs(missing) <= allowed).all(axis=1)).all():
            break
        free[(np.abs(drifts) == totals) | fits[:, None]] = 0.0
    return drifts, fits


def _tilted_in_a_plane(directions: Indices, totals: Array, mean: Array) -> tuple[Array, Mask]:
    """The same in closed form, for three directions that sum to zero.

    Adding one amount to all three drifts leaves the mean alone, so there is one number to choose.
    """
    drifts = np.zeros(totals.shape)
    drifts[:, :2] = _in_basis(*_cofactors(directions[:, :2]), mean)
    lowest, highest = (-totals - drifts).max(axis=1), (totals - drifts).min(axis=1)
    pulls = totals[:, [2, 0, 1]] * totals[:, [1, 2, 0]]
    balanced = -(pulls * drifts).sum(axis=1) / (pulls.sum(axis=1) + 1e-300)
    return drifts + np.minimum(np.maximum(balanced, lowest), highest)[:, None], lowest <= highest


def _cofactors(rows: Indices) -> tuple[Indices, Indices]:
    """Return the cofactors of square matrices, and their determinants."""
    if rows.shape[-1] == 2:
        cofactors = rows[..., ::-1, ::-1] * ((1, -1), (-1, 1))
    else:
        cofactors = np.cross(rows[..., (1, 2, 0), :], rows[..., (2, 0, 1), :])
    return cofactors, (rows[..., :1, :] * cofactors[..., :1, :]).sum(axis=-1)


def _in_basis(cofactors: Indices, volumes: Indices, vectors: Array) -> Array:
    """Return each vector's coordinates by Cramer's rule."""
    terms = (vectors[..., k, None] * cofactors[..., k] for k in range(vectors.shape[-1]))
    return sum(terms) / volumes


def _cheapest_drifts(directions: Indices, totals: Array, mean: Array) -> Array:
    """Split each mean that does not fit so that it adds the least variance.

    That is a linear programme. At a vertex one direction for each asset is free, and the others
    carry exactly their totals. The last directions are the axes, with no total.
    """
    assets = mean.shape[1]
    free, signs = _vertices(totals.shape[1], assets)
    drifts = signs * totals[:, None]
    bases, basis = np.unique(free, axis=0, return_inverse=True)
    cofactors, volumes = (part[:, basis] for part in _cofactors(directions[:, bases]))
    is_basis, rest = volumes[..., 0] != 0, mean[:, None] - drifts @ directions
    found = _in_basis(cofactors, np.where(volumes, volumes, 1), rest)
    drifts[:, np.arange(len(free))[:, None], free] = found
    lengths = np.square(directions).sum(axis=2)
    added = (np.maximum(np.abs(drifts) - totals[:, None], 0) * lengths[:, None]).sum(axis=2)
    added[~is_basis] = np.inf
    if assets == 2:
        return drifts[np.arange(len(mean)), added.argmin(axis=1)]
    # In space many vertices tie, and their mean does not depend on the order of the assets.
    is_best = added <= (added.min(axis=1) + _FITS * np.abs(mean).max(axis=1))[:, None]
    return (is_best[:, None] @ drifts)[:, 0] / is_best.sum(axis=1, keepdims=True)


@functools.cache
def _vertices(directions: int, assets: int) -> tuple[Indices, Array]:
    """Return the free directions of each vertex, and the signs of the drifts on the rest."""
    found = []
    for free in itertools.combinations(range(directions), assets):
        is_fixed = (k not in free and k < directions - assets for k in range(directions))
        choices = itertools.product(*((-1.0, 1.0) if fixed else (0.0,) for fixed in is_fixed))
        found += [(free, signs) for signs in choices]
    bases, signs = zip(*found, strict=True)
    return np.array(bases), np.array(signs)
