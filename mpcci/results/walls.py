"""Reading values beside a wall: a barrier or a lasting kink, which no polynomial should cross."""

import itertools
from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.results.interpolation import Jet, interpolate, position

# By number of assets: the nodes on each side of a point, and the degree fitted to those of them
# that are free. Next to a wall about half are, which is still more than the degree needs.
_SIDE, _DEGREE = {1: 6, 2: 5}, {1: 4, 2: 3}
# The fit's weights fade over about this many cells.
_FADE = 2.5
# Where too few nodes are free, this picks the fit of the lowest degree.
_RIDGE = 1e-9
# The weights also grow without bound near a node, so that the fit passes through it.
_AT_A_NODE = 1e-12
_BATCH = 2048


def interpolate_beside(
    axes: Sequence[Array], values: Array, walls: Mask | None, prices: Sequence[Array]
) -> Jet:
    """Return the jet at flat points. Near a wall it comes from the point's own side alone."""
    jet = interpolate(axes, values, prices)
    if walls is not None and len(near := np.flatnonzero(is_beside(axes, walls, prices))):
        rooms = _rooms(walls)
        for batch in np.array_split(near, len(near) // _BATCH + 1):
            fitted, fits = _fit(axes, values, rooms, [price[batch] for price in prices])
            for whole, part in zip(jet, fitted, strict=True):
                whole[batch[fits]] = part[fits]
    return jet


def is_beside(axes: Sequence[Array], walls: Mask, prices: Sequence[Array]) -> Mask:
    """Whether the usual six nodes along each axis would take in a wall, and a free node too."""
    counts = np.pad(walls.astype(np.int32), [(1, 0)] * walls.ndim)
    ends = []
    for k, (axis, price) in enumerate(zip(axes, prices, strict=True)):
        counts = counts.cumsum(axis=k)
        first = np.clip(np.floor(position(axis, price) + 1e-6).astype(int) - 2, 0, len(axis) - 6)
        ends.append(((first + 6, 1), (first, -1)))
    corners = (zip(*corner, strict=True) for corner in itertools.product(*ends))
    inside = sum(counts[places] * np.prod(signs) for places, signs in corners)
    return np.asarray((inside > 0) & (inside < 6**walls.ndim))


def _rooms(walls: Mask) -> Indices:
    """Number the connected sets of free nodes from 1. Walls are 0."""
    if walls.ndim == 1:
        return np.where(walls, 0, np.cumsum(walls) + 1)
    from scipy import ndimage

    return ndimage.label(~walls)[0]


def _fit(
    axes: Sequence[Array], values: Array, rooms: Indices, prices: Sequence[Array]
) -> tuple[Jet, Mask]:
    """Return weighted least-squares jets, and which points have free nodes to fit."""
    assets, side = len(axes), _SIDE[len(axes)]
    block = np.array(list(itertools.product(range(1 - side, side + 1), repeat=assets))).T
    nodes, cells, scales = [], [], []
    for axis, price, shifts in zip(axes, prices, block, strict=True):
        middle = np.clip(
            np.floor(position(axis, price)).astype(int), side - 1, len(axis) - side - 1
        )
        nodes.append(np.clip(middle[:, None] + shifts, 0, len(axis) - 1))
        scales.append(price * _FADE * (axis[1] / axis[0] - 1))
        cells.append((axis[nodes[-1]] - price[:, None]) / scales[-1][:, None])
    room, distance = rooms[tuple(nodes)], sum(np.square(each) for each in cells)
    nearest = np.where(room > 0, distance, np.inf).argmin(axis=1)[:, None]
    own = np.take_along_axis(room, nearest, axis=1)
    weights = np.exp(-np.minimum(distance, 30) / 2) / (distance + _AT_A_NODE)
    weights[(room != own) | (own == 0)] = 0.0
    powers = [p for p in itertools.product(range(5), repeat=assets) if sum(p) <= _DEGREE[assets]]
    basis = np.stack(
        [np.prod([c**n for c, n in zip(cells, p, strict=True)], axis=0) for p in powers], -1
    )
    weighted = (basis * weights[..., None]).mT
    ridge = _RIDGE * np.diag([1e-9 if sum(p) < 2 else 10.0 ** (sum(p) - 4) for p in powers])
    known = values[tuple(nodes)][..., None]
    found = np.linalg.solve(weighted @ basis + ridge, weighted @ known)[..., 0]
    unit, scale = np.eye(assets, dtype=int), np.array(scales).T
    delta = found[:, [powers.index(tuple(a)) for a in unit]] / scale
    second = found[:, [[powers.index(tuple(a + b)) for a in unit] for b in unit]] * (1 + unit)
    return Jet(found[:, 0], delta, second / (scale[:, :, None] * scale[:, None, :])), own[:, 0] > 0
