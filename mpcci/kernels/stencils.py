"""Small non-negative stencils with a given mean and second moment, by Selling's decomposition.

Everything is in cells, and every function takes a whole batch of controls along its first axis.
A *direction* is a lattice vector, and its *total* is the chance of one move along it, either way.
"""

import functools
import itertools

import numpy as np

from mpcci.arrays import Array, Indices, Mask

_ROUNDING = 1e-13


def directions_for(second: Array, longest: int) -> tuple[Indices, Array]:
    """Write each second moment as totals on u, v and -(u + v), none longer than `longest`.

    The walk down the Stern-Brocot tree narrows u and v around the main line of diffusion until
    all three totals are non-negative. If the moves get too long first, each asset keeps its
    variance, with the strongest correlation that the last two directions can carry.
    """
    xx, xy, yy = second[:, 0, 0], second[:, 0, 1], second[:, 1, 1]
    u, v = np.zeros((2, len(second), 2), dtype=np.int64)
    u[:, 0], v[:, 1] = 1, np.where(xy >= 0, 1, -1)
    uu, uv, vv = xx, np.abs(xy), yy  # the second moment in the basis u, v
    capped = np.zeros(len(second), dtype=bool)
    while (going := (uv - np.minimum(uu, vv) > _ROUNDING * (uu + vv)) & ~capped).any():
        middle, keeps_u = u + v, uu > vv
        moves_v, moves_u = going & keeps_u, going & ~keeps_u
        rest = uu - 2 * uv + vv
        uv = uv - moves_v * vv - moves_u * uu
        uu, vv = np.where(moves_v, rest, uu), np.where(moves_u, rest, vv)
        u, v = np.where(moves_u[:, None], middle, u), np.where(moves_v[:, None], middle, v)
        capped |= going & (np.abs(u + v).max(axis=1) > longest)
    directions = np.stack([u, v, -u - v], axis=1)
    totals = np.column_stack([uu - uv, vv - uv, uv])
    if capped.any():
        a, b = u[capped], v[capped]
        determinant = (a[:, 0] * b[:, 1]) ** 2 - (a[:, 1] * b[:, 0]) ** 2
        on_a = (xx[capped] * b[:, 1] ** 2 - yy[capped] * b[:, 0] ** 2) / determinant
        on_b = (yy[capped] * a[:, 0] ** 2 - xx[capped] * a[:, 1] ** 2) / determinant
        directions[capped] = np.stack([a, -b, b - a], axis=1)
        totals[capped] = np.column_stack([on_a, on_b, 0 * on_a])
    return directions, np.maximum(totals, 0)


def with_drift(directions: Indices, totals: Array, mean: Array) -> tuple[Indices, Array]:
    """Return the moves and their chances, which have these means and at least these totals.

    A mean that does not fit adds the least variance.
    """
    drifts, fits = _free_drifts(directions, totals, mean)
    if not fits.all():
        axes = np.broadcast_to(np.eye(2, dtype=np.int64), (len(mean), 2, 2))
        directions = np.concatenate([directions, axes], axis=1)
        totals, drifts = (np.hstack([part, np.zeros((len(mean), 2))]) for part in (totals, drifts))
        drifts[~fits] = _cheapest_drifts(directions[~fits], totals[~fits], mean[~fits])
    totals = np.maximum(totals, np.abs(drifts))
    chances = np.hstack([totals + drifts, totals - drifts]) / 2
    chances[chances <= _ROUNDING * totals.sum(axis=1, keepdims=True)] = 0.0
    return np.concatenate([directions, -directions], axis=1), chances


def _area(u: Array | Indices, v: Array | Indices) -> Array:
    return np.asarray(u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0], dtype=float)


def _free_drifts(directions: Indices, totals: Array, mean: Array) -> tuple[Array, Mask]:
    """Split each mean over three directions that sum to zero, and say whether it fits.

    A direction carries a drift up to its own total for free. Adding one amount to all three
    drifts leaves the mean alone, so there is one number to choose.
    """
    u, v = directions[:, 0], directions[:, 1]
    drifts = np.column_stack([_area(mean, v), _area(u, mean), np.zeros(len(mean))])
    drifts /= _area(u, v)[:, None]
    lowest, highest = (-totals - drifts).max(axis=1), (totals - drifts).min(axis=1)
    # Drift in proportion to each direction's total is smooth in the control and the cell.
    pulls = totals[:, [2, 0, 1]] * totals[:, [1, 2, 0]]
    balanced = -(pulls * drifts).sum(axis=1) / (pulls.sum(axis=1) + 1e-300)
    return drifts + np.minimum(np.maximum(balanced, lowest), highest)[:, None], lowest <= highest


def _cheapest_drifts(directions: Indices, totals: Array, mean: Array) -> Array:
    """Split each mean that does not fit so that it adds the least variance.

    That is a linear programme. At its optimum all directions but two carry exactly their total.
    """
    first, second, signs = _vertices()
    drifts = signs * totals[:, None]
    rest = mean[:, None] - drifts @ directions
    u, v, vertex = directions[:, first], directions[:, second], np.arange(len(signs))
    area = _area(u, v)
    is_basis = area != 0
    area[~is_basis] = 1.0
    drifts[:, vertex, first], drifts[:, vertex, second] = (
        _area(rest, v) / area,
        _area(u, rest) / area,
    )
    lengths = np.square(directions).sum(axis=2)
    added = (np.maximum(np.abs(drifts) - totals[:, None], 0) * lengths[:, None]).sum(axis=2)
    return drifts[np.arange(len(mean)), np.where(is_basis, added, np.inf).argmin(axis=1)]


@functools.cache
def _vertices() -> tuple[Indices, Indices, Array]:
    """Return the two free directions of each vertex, and the signs of the drifts on the rest."""
    found = [
        (*pair, signs)
        for pair in itertools.combinations(range(5), 2)
        for signs in itertools.product(
            *((0.0,) if k in pair or k > 2 else (-1, 1) for k in range(5))
        )
    ]
    first, second, signs = zip(*found, strict=True)
    return np.array(first), np.array(second), np.array(signs)
