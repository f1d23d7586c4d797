"""Local polynomial interpolation on nodes that are evenly spaced in log price.

The polynomials are in the price itself, so a linear payoff and its Greeks come out exactly.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.payoffs.roughness import is_rough

NODES, BEHIND = 6, 2
_POWERS, _ITSELF = np.arange(NODES), np.eye(NODES, dtype=bool)


class Jet(NamedTuple):
    """Values at a flat list of points, with first and second derivatives in the prices."""

    value: Array
    delta: Array
    gamma: Array


def spacing_of(axis: Array) -> float:
    return math.log(axis[-1] / axis[0]) / (len(axis) - 1)


def position(axis: Array, prices: Array) -> Array:
    """Return where prices fall along an axis, in nodes from its first."""
    return np.log(prices / axis[0]) / spacing_of(axis)


@functools.lru_cache(maxsize=64)
def _basis(spacing: float) -> Array:
    """Return the Lagrange polynomials and their two derivatives: (order, power, node)."""
    nodes = np.expm1((_POWERS - BEHIND) * spacing) / spacing
    basis = np.zeros((3, NODES, NODES))
    basis[0] = np.linalg.inv(nodes[:, None] ** _POWERS)
    for order in (1, 2):
        basis[order, :-1] = _POWERS[1:, None] * basis[order - 1, 1:]
    return basis


def _nodes(axis: Array, prices: Array) -> Indices:
    """Return the six nodes around each price."""
    first = (position(axis, prices) + (1e-6 - BEHIND)).astype(int)
    return np.minimum(np.maximum(first, 0), len(axis) - NODES)[:, None] + _POWERS


def _stencils(axis: Array, prices: Array) -> tuple[Indices, Array]:
    """Return each price's nodes, and their weights for each derivative: (order, point, node)."""
    nodes, spacing = _nodes(axis, prices), spacing_of(axis)
    base = axis[nodes[:, BEHIND]]
    weights = ((prices / base - 1) / spacing)[:, None] ** _POWERS @ _basis(spacing)
    weights /= (base * spacing)[:, None] ** _POWERS[:3, None, None]
    return nodes, weights


def _lagrange(axis: Array, prices: Array) -> tuple[Indices, Array]:
    """Return each price's nodes, and their weights for the value alone."""
    nodes = _nodes(axis, prices)
    places = axis[nodes] / prices[:, None] - 1
    gaps = places[:, None, :] - places[:, :, None] + _ITSELF
    return nodes, (np.where(_ITSELF, 1.0, places[:, None, :]) / gaps).prod(axis=2)


def values_at(axes: Sequence[Array], values: Array, prices: Sequence[Array]) -> Array:
    """Return the values at points given as one flat array for each asset."""
    nodes, weights = _lagrange(axes[0], prices[0])
    if len(axes) == 1:
        return (weights * values[nodes]).sum(axis=1)
    columns, across = _lagrange(axes[1], prices[1])
    return (weights[:, None] @ values[nodes[:, :, None], columns[:, None]] @ across[..., None])[
        :, 0, 0
    ]


def linear(axes: Sequence[Array], values: Array, prices: Sequence[Array]) -> Array:
    """Return the values at flat points from the corners of their cells alone."""
    sides = []
    for axis, price in zip(axes, prices, strict=True):
        place = np.clip(position(axis, price), 0, len(axis) - 1)
        first = np.minimum(place.astype(int), len(axis) - 2)
        sides.append(((first, first + 1 - place), (first + 1, place - first)))
    corners = (zip(*corner, strict=True) for corner in itertools.product(*sides))
    return np.sum([values[nodes] * np.prod(shares, axis=0) for nodes, shares in corners], axis=0)


def interpolate(axes: Sequence[Array], values: Array, prices: Sequence[Array]) -> Jet:
    """Return the jet at points given as one flat array for each asset."""
    value, (nodes, weights) = values_at(axes, values, prices), _stencils(axes[0], prices[0])
    if len(axes) == 1:
        _, delta, gamma = np.einsum("opn,pn->op", weights, values[nodes])
        return Jet(value, delta[:, None], gamma[:, None, None])
    columns, across = _stencils(axes[1], prices[1])
    block = values[nodes[:, :, None], columns[:, None, :]]
    d = weights.transpose(1, 0, 2) @ block @ across.transpose(1, 2, 0)
    return Jet(value, d[:, [1, 0], [0, 1]], d[:, [[2, 1], [1, 0]], [[0, 1], [1, 2]]])


def resample(axes: Sequence[Array], values: Array, onto: Sequence[Array]) -> Array:
    """Return the values on other axes. Past the ends, the end values hold."""
    for k, (axis, target) in enumerate(zip(axes, onto, strict=True)):
        nodes, weights = _lagrange(axis, np.minimum(np.maximum(target, axis[0]), axis[-1]))
        if len(axes) == 1:
            return (weights * values[nodes]).sum(axis=1)
        lines = np.ascontiguousarray(values if k == 0 else values.T)
        moved = np.einsum("pn,pnc->pc", weights, lines[nodes])
        values = moved if k == 0 else moved.T
    return values


def roughness(axes: Sequence[Array], values: Array, prices: Sequence[Array]) -> Array:
    """Return the kink that each point's stencil straddles, as a share of the steepest slope."""
    nodes = [_nodes(axis, price) for axis, price in zip(axes, prices, strict=True)]
    block = values[nodes[0]] if len(axes) == 1 else values[nodes[0][:, :, None], nodes[1][:, None]]
    middle = tuple(slice(size // 8, size - size // 8) for size in values.shape)
    worst, steepest = np.zeros(len(block)), 0.0
    for k, axis in enumerate(axes):
        cells = np.diff(axis) / axis[len(axis) // 2]
        lines = np.moveaxis(block, k + 1, -1).reshape(len(block), NODES ** (len(axes) - 1), NODES)
        slopes = np.diff(lines) / cells[nodes[k][:, None, :-1]]
        each = np.moveaxis(lines, -1, 0)
        straddles = is_rough(each[:-1], 0.0) | is_rough(each[1:], 0.0)
        worst = np.maximum(worst, (np.abs(np.diff(slopes, 3)).max(axis=2) * straddles).max(axis=1))
        overall = np.abs(
            np.diff(np.moveaxis(values[middle], k, -1))
            / cells[middle[k].start : middle[k].stop - 1]
        ).max()
        steepest = max(steepest, overall, 1e-8 * np.abs(block).max(initial=0) / cells.min())
    return worst / (steepest or 1.0)
