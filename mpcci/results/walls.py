"""Reading values beside a wall: a barrier or an exercised kink, which no polynomial may cross.

Near one, a point is read from the *stretch* of free nodes through its *home*, the nearest free
node. A short stretch gets a lower degree.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.grids.lagrange import lagrange_weights
from mpcci.results.interpolation import (
    NODES,
    Jet,
    blocks_around,
    gather,
    nodes_around,
    position,
    read,
    resample,
    resample_along,
)

# Points that are read at once. Beside a wall in space, each takes about 100 kB.
_BATCH = 1024
# The nodes that may be a point's home, counted from its nearest along each axis.
_NEIGHBOURS = (0, 1, -1)
# How a resampled node came by its value.
_INTERPOLATED, _EXTRAPOLATED, _IN_A_WALL = 0, 1, 2


def interpolate_beside(
    axes: Sequence[Array], values: Array, walls: Mask | None, prices: Sequence[Array]
) -> Jet:
    """Return the jet at flat points. Near a wall it comes from the point's own side alone."""
    return Jet.of(_read_beside(axes, values, walls, prices, 2))


def values_beside(
    axes: Sequence[Array],
    values: Array,
    walls: Mask | None,
    prices: Sequence[Array],
    reach: int = NODES,
) -> Array:
    """Return the values alone. Near a wall they come from nodes within `reach` of the home."""
    return _read_beside(axes, values, walls, prices, 0, reach).ravel()


def is_beside(axes: Sequence[Array], walls: Mask, prices: Sequence[Array]) -> Mask:
    """Whether a point's usual nodes take in a wall, and a free node too."""
    block = gather(walls, blocks_around(axes, prices)).reshape(-1, NODES**walls.ndim)
    return np.asarray(block.any(axis=1) & ~block.all(axis=1))


def _read_beside(
    axes: Sequence[Array],
    values: Array,
    walls: Mask | None,
    prices: Sequence[Array],
    derivatives: int,
    reach: int = NODES,
) -> Array:
    if len(prices[0]) > _BATCH:
        starts = range(0, len(prices[0]), _BATCH)
        batches = ([price[start : start + _BATCH] for price in prices] for start in starts)
        return np.vstack(
            [_read_beside(axes, values, walls, own, derivatives, reach) for own in batches]
        )
    found = read(axes, values, prices, blocks_around(axes, prices), derivatives)
    if walls is None or not len(near := np.flatnonzero(is_beside(axes, walls, prices))):
        return found
    home = _nearest_free(axes, walls, [price[near] for price in prices])
    near, home = near[~walls[home]], tuple(at[~walls[home]] for at in home)
    prices, nodes = [price[near] for price in prices], list[Indices]()
    for k, (axis, price) in enumerate(zip(axes, prices, strict=True)):
        # Each line has its own stretch, since the wall may be oblique.
        nodes.append(nodes_around(axis, price[:, *(None,) * k], *_stretch(walls, k, home, reach)))
        home = tuple(nodes[k] if j == k else at[..., None] for j, at in enumerate(home))
    found[near] = read(axes, values, prices, nodes, derivatives)
    return found


def resample_beside(
    axes: Sequence[Array], values: Array, walls: Mask | None, onto: Sequence[Array]
) -> Array:
    """Return the values on other axes, within these, each read from its own side of the walls.

    The axes are moved one at a time. A value that had to be extrapolated is then used only for
    points with no better one beside them.
    """
    if walls is None or not walls.any():
        return resample(axes, values, onto)
    kinds: Indices = walls * np.int8(_IN_A_WALL)
    for k, (axis, prices) in enumerate(zip(axes, onto, strict=True)):
        values, kinds = _resample_lines(axis, values.swapaxes(0, k), kinds.swapaxes(0, k), prices)
        values, kinds = values.swapaxes(0, k), kinds.swapaxes(0, k)
    return values


def _resample_lines(
    axis: Array, values: Array, kinds: Indices, prices: Array
) -> tuple[Array, Indices]:
    """Move the first axis of the values, and of their kinds, to these prices."""
    shape, place = (len(prices), *values.shape[1:]), position(axis, prices)
    values, kinds = values.reshape(len(axis), -1), kinds.reshape(len(axis), -1)
    moved, around = resample_along(0, axis, values, prices), kinds[nodes_around(axis, prices).T]
    found = around.min(axis=0)
    point, line = np.nonzero(found < around.max(axis=0))
    # The candidates for home, nearest first.
    homes = np.clip(np.rint(place).astype(int)[:, None] + _NEIGHBOURS, 0, len(axis) - 1)
    homes = np.take_along_axis(homes, np.abs(homes - place[:, None]).argsort(stable=True), axis=1)
    home = homes[point, kinds[homes[point], line[:, None]].argmin(axis=1)]
    found[point, line] = kinds[home, line]
    point, line, home = (part[kinds[home, line] < _IN_A_WALL] for part in (point, line, home))
    low, high = _stretch(kinds, 0, (home, line))
    nodes = nodes_around(axis, prices[point], low, high)
    # Most lines share their nodes with many others.
    keys = (point * len(axis) + nodes[:, 0]) * len(axis) + nodes[:, -1]
    _, first, shared = np.unique(keys, return_index=True, return_inverse=True)
    weights = lagrange_weights(axis, nodes[first], prices[point[first]])[shared, 0]
    moved[point, line] = np.einsum("pn,pn->p", weights, values[nodes, line[:, None]])
    is_outside = (place[point] < low - 1e-6) | (place[point] > high + 1e-6)
    found[point[is_outside], line[is_outside]] = _EXTRAPOLATED
    return moved.reshape(shape), found.reshape(shape)


def _nearest_free(
    axes: Sequence[Array], walls: Mask, prices: Sequence[Array]
) -> tuple[Indices, ...]:
    """Return the nearest free node within a cell or so of each point, or else a wall's node."""
    shifts = np.array(list(itertools.product(_NEIGHBOURS, repeat=len(axes)))).T
    nodes, distance = [], 0.0
    for axis, price, shift in zip(axes, prices, shifts, strict=True):
        place = position(axis, price)[:, None]
        nodes.append(np.clip(np.rint(place).astype(np.intp) + shift, 0, len(axis) - 1))
        distance = distance + (nodes[-1] - place) ** 2
    best = np.where(walls[tuple(nodes)], np.inf, distance).argmin(axis=1)
    return tuple(own[np.arange(len(best)), best] for own in nodes)


def _stretch(
    walls: Mask | Indices, along: int, home: tuple[Indices, ...], reach: int = NODES
) -> list[Indices]:
    """Return the first and last node, within reach, of the free stretch through each home.

    A node is free if it is no more of a wall than the home is.
    """
    own, ends = walls[home], []
    for way, limit in ((-1, 0), (1, walls.shape[along] - 1)):
        end = np.broadcast_to(home[along], own.shape)
        for _ in range(reach):
            further = end + way * (end != limit)
            end = np.where(walls[*home[:along], further, *home[along + 1 :]] <= own, further, end)
        ends.append(end)
    return ends
