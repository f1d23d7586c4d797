"""Reading values beside a wall: a barrier or a lasting kink, which no polynomial should cross."""

import itertools
from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.results.interpolation import BEHIND, NODES, Jet, interpolate, position

_POWERS = np.arange(NODES)


def interpolate_beside(
    axes: Sequence[Array], values: Array, walls: Mask | None, prices: Sequence[Array]
) -> Jet:
    """Return the jet at flat points. Near a wall it comes from the point's own side alone."""
    jet = interpolate(axes, values, prices)
    if walls is None or not len(near := np.flatnonzero(is_beside(axes, walls, prices))):
        return jet
    home = _nearest_free(axes, walls, [price[near] for price in prices])
    near, home = near[~walls[home]], tuple(at[~walls[home]] for at in home)
    rows, weights = _one_sided(axes[0], walls, 0, home, prices[0][near])
    if len(axes) == 1:
        value, delta, gamma = (weights * values[rows]).sum(axis=-1)
        found = Jet(value, delta[:, None], gamma[:, None, None])
    else:
        # Each row has its own free stretch, since the wall may be oblique.
        starts = (rows.ravel(), home[1].repeat(NODES))
        columns, across = _one_sided(axes[1], walls, 1, starts, prices[1][near].repeat(NODES))
        along = (across * values[starts[0][:, None], columns]).sum(axis=-1).reshape(3, -1, NODES)
        d = np.einsum("apn,bpn->pab", weights, along)
        found = Jet(d[:, 0, 0], d[:, [1, 0], [0, 1]], d[:, [[2, 1], [1, 0]], [[0, 1], [1, 2]]])
    for whole, part in zip(jet, found, strict=True):
        whole[near] = part
    return jet


def is_beside(axes: Sequence[Array], walls: Mask, prices: Sequence[Array]) -> Mask:
    """Whether the usual nodes along each axis would take in a wall, and a free node too."""
    counts = np.zeros(np.add(walls.shape, 1), dtype=np.int32)
    counts[(slice(1, None),) * walls.ndim] = walls
    ends = []
    for k, (axis, price) in enumerate(zip(axes, prices, strict=True)):
        counts = counts.cumsum(axis=k)
        first = np.minimum(np.maximum(_first(axis, price), 0), len(axis) - NODES)
        ends.append(((first + NODES, 1), (first, -1)))
    corners = (zip(*corner, strict=True) for corner in itertools.product(*ends))
    inside = sum(counts[places] * np.prod(signs) for places, signs in corners)
    return np.asarray((inside > 0) & (inside < NODES**walls.ndim))


def _first(axis: Array, prices: Array) -> Indices:
    return np.floor(position(axis, prices) + 1e-6).astype(np.intp) - BEHIND


def _nearest_free(
    axes: Sequence[Array], walls: Mask, prices: Sequence[Array]
) -> tuple[Indices, ...]:
    """Return the nearest free node within a cell or so of each point, or else a wall's node."""
    shifts = np.array(list(itertools.product((0, 1, -1), repeat=len(axes)))).T
    nodes, distance = [], 0.0
    for axis, price, shift in zip(axes, prices, shifts, strict=True):
        place = position(axis, price)[:, None]
        nodes.append(np.clip(np.rint(place).astype(np.intp) + shift, 0, len(axis) - 1))
        distance = distance + (nodes[-1] - place) ** 2
    best = np.where(walls[tuple(nodes)], np.inf, distance).argmin(axis=1)
    return tuple(each[np.arange(len(best)), best] for each in nodes)


def _one_sided(
    axis: Array, walls: Mask, along: int, home: tuple[Indices, ...], prices: Array
) -> tuple[Indices, Array]:
    """Return nodes in the free stretch through each home, and weights: (derivative, point, node).

    A short stretch gets a lower degree.
    """
    reach = np.arange(1, NODES + 1)
    room = []
    for way in (-1, 1):
        line = home[along][:, None] + way * reach
        at = [
            np.clip(line, 0, len(axis) - 1) if k == along else own[:, None]
            for k, own in enumerate(home)
        ]
        is_free = ~walls[tuple(at)] & (line >= 0) & (line < len(axis))
        room.append(is_free.cumprod(axis=1).sum(axis=1))
    low, high = home[along] - room[0], home[along] + room[1]
    first = np.maximum(np.minimum(_first(axis, prices), high - NODES + 1), low)
    is_used = first[:, None] + _POWERS <= high[:, None]
    nodes = np.minimum(first[:, None] + _POWERS, high[:, None])
    cell = prices * (axis[1] / axis[0] - 1)
    powers = ((axis[nodes] - prices[:, None]) / cell[:, None])[..., None] ** _POWERS
    powers = np.where(is_used[:, :, None] & is_used[:, None, :], powers, np.eye(NODES))
    weights = np.linalg.inv(powers)[:, :3] * is_used[:, None, :]
    return nodes, weights.swapaxes(0, 1) * np.array([cell**0, 1 / cell, 2 / cell**2])[..., None]
