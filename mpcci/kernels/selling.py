"""Selling's decomposition: a second moment as non-negative totals on a few lattice directions.

Everything is in cells, and every function takes a whole batch of controls along its first axis.
A *direction* is a lattice vector, and its *total* is the chance of one move along it, either way.
"""

import functools
import itertools

import numpy as np

from mpcci.arrays import Array, Indices

ROUNDING = 1e-13

# A superbase is four vectors that sum to zero. Each pair of them gives one total, on the direction
# at right angles to the other two.
_PAIRS = np.array(list(itertools.combinations(range(4), 2)))
_OTHERS = _PAIRS[::-1]
_FIRST_SUPERBASE = np.vstack([np.eye(3), -np.ones(3)])
# A walk that ends on moves within the cap takes fewer steps than this for each cell of the cap.
_STEPS_A_CELL = 8
# In a fit, a miss in a variance counts this many times one in a correlation.
_VARIANCE_WEIGHT = 1e5


def directions_for(second: Array, longest: int) -> tuple[Indices, Array]:
    """Write each second moment as totals on one, three or six directions, for 1, 2 or 3 assets.

    No direction with a total spans more than `longest` cells along an axis. If that is too short,
    each asset keeps its variance, with the nearest correlations that such moves can carry.
    """
    assets = second.shape[1]
    if assets == 1:  # a line has just one direction
        return np.ones((len(second), 1, 1), dtype=np.int64), second[:, 0]
    # In a plane the walk is a simpler one, and the nearest correlation has a closed form.
    return _in_a_plane(second, longest) if assets == 2 else _in_space(second, longest)


def second_moments(directions: Indices, totals: Array) -> Array:
    """Return what totals on these directions add up to."""
    return (totals[:, :, None] * directions).mT @ directions


def _in_a_plane(second: Array, longest: int) -> tuple[Indices, Array]:
    """Return totals on u, v and -(u + v).

    The walk down the Stern-Brocot tree narrows u and v around the main line of diffusion until
    all three totals are non-negative, or the moves get too long.
    """
    xx, xy, yy = second[:, 0, 0], second[:, 0, 1], second[:, 1, 1]
    u, v = np.zeros((2, len(second), 2), dtype=np.int64)
    u[:, 0], v[:, 1] = 1, np.where(xy >= 0, 1, -1)
    uu, uv, vv = xx, np.abs(xy), yy  # the second moment in the basis u, v
    capped = np.zeros(len(second), dtype=bool)
    while (going := (uv - np.minimum(uu, vv) > ROUNDING * (uu + vv)) & ~capped).any():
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


def _in_space(second: Array, longest: int) -> tuple[Indices, Array]:
    """Flip a superbase at its most acute pair until every pair is obtuse under the moment."""
    firsts, seconds = _FIRST_SUPERBASE[_PAIRS.T]
    totals = -second.reshape(-1, 9) @ (firsts[:, :, None] * seconds[:, None]).reshape(-1, 9).T
    columns = np.tile(np.cross(*_FIRST_SUPERBASE[_OTHERS.T]).T, (len(second), 1, 1))
    noise, going = ROUNDING * second.trace(axis1=1, axis2=2)[:, None], np.arange(len(second))
    for _ in range(_STEPS_A_CELL * (longest + 1)):
        worst = totals[going].argmin(axis=1)
        is_acute = totals[going, worst] < -noise[going, 0]
        going, worst = going[is_acute], worst[is_acute]
        if not len(going):
            break
        # A skew has a row for every node, so all that flip one pair share one product.
        for pair in np.flatnonzero(np.bincount(worst)).tolist():
            rows, (on_totals, on_directions) = going[worst == pair], _flip(pair)
            totals[rows] = totals[rows] @ on_totals
            columns[rows] = (columns[rows].reshape(-1, 6) @ on_directions).reshape(-1, 3, 6)
    directions = columns.mT.astype(np.int64, order="C")
    totals[totals <= noise] = 0.0
    is_too_long = (np.abs(columns) > longest) & (totals > 0)[:, None]
    for row in np.union1d(going, is_too_long.nonzero()[0]):
        directions[row], totals[row] = _nearest(second[row], longest)
    # A direction with no total is arbitrary, and may be long, so no drift may be put on it.
    return directions * (totals > 0)[:, :, None], totals


@functools.cache
def _flip(pair: int) -> tuple[Array, Array]:
    """Return what it does to totals and directions to turn a pair's first vector.

    That vector is also added to the two outside the pair, so that all four still sum to zero.
    """
    flip, first = np.eye(4), _PAIRS[pair, 0]
    flip[first, first], flip[_OTHERS[pair], first] = -1, 1
    # A total adds the square of its pair's difference to the superbase's Gram matrix.
    differences = flip[:, _PAIRS[:, 0]] - flip[:, _PAIRS[:, 1]]
    on_totals = -differences[_PAIRS[:, 0]] * differences[_PAIRS[:, 1]]
    # A direction is the cross product of the other two vectors.
    (left, right), (a, b) = flip[_OTHERS.T], _OTHERS.T
    return on_totals.T, (left[:, a] * right[:, b] - left[:, b] * right[:, a]).T


def _nearest(second: Array, longest: int) -> tuple[Indices, Array]:
    """Fit one moment by non-negative least squares, which needs six directions at most."""
    from scipy.optimize import nnls

    candidates, variance = _short_directions(longest), second.diagonal()
    is_still = variance <= ROUNDING * variance.max()
    candidates = candidates[~candidates[:, is_still].any(axis=1)]
    rows, columns = np.triu_indices(3)
    scale = np.sqrt(np.where(is_still, variance.max(), variance))
    weights = np.where(rows == columns, _VARIANCE_WEIGHT, 1) / (scale[rows] * scale[columns])
    moments = (candidates[:, rows] * candidates[:, columns] * weights).T
    sizes = np.linalg.norm(moments, axis=0)
    totals = nnls(moments / sizes, second[rows, columns] * weights)[0] / sizes
    used = np.resize(np.argsort(-totals), len(_PAIRS))  # it repeats if an asset is still
    return candidates[used], totals[used] * (np.arange(len(used)) < len(totals))


@functools.cache
def _short_directions(longest: int) -> Indices:
    """Return each direction up to this length once, and none that is a multiple of another."""
    moves = np.indices((2 * longest + 1,) * 3).reshape(3, -1).T - longest
    half = moves[len(moves) // 2 + 1 :]
    return half[np.gcd.reduce(half, axis=1) == 1]
