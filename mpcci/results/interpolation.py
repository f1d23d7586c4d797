"""Local polynomial interpolation on nodes that are evenly spaced in log price.

The polynomials are in the price itself, so a linear payoff and its Greeks come out exactly.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from mpcci.arrays import Array, Indices

_NODES, _BEHIND = 6, 2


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
    nodes = np.expm1((np.arange(_NODES) - _BEHIND) * spacing) / spacing
    basis = np.zeros((3, _NODES, _NODES))
    for k in range(_NODES):
        others = np.delete(nodes, k)
        basis[0, :, k] = np.poly(others)[::-1] / np.prod(nodes[k] - others)
    for order in (1, 2):
        basis[order, :-1] = np.arange(1, _NODES)[:, None] * basis[order - 1, 1:]
    return basis


def _stencils(axis: Array, prices: Array) -> tuple[Indices, Array]:
    """Return each price's nodes, and their weights for each derivative: (order, point, node)."""
    spacing = spacing_of(axis)
    first = np.floor(position(axis, prices) + 1e-6).astype(int) - _BEHIND
    first = np.clip(first, 0, len(axis) - _NODES)
    base = axis[first + _BEHIND]
    weights = polynomial.polyvander((prices / base - 1) / spacing, _NODES - 1) @ _basis(spacing)
    weights /= (base * spacing)[:, None] ** np.arange(3)[:, None, None]
    return first[:, None] + np.arange(_NODES), weights


def interpolate(axes: Sequence[Array], values: Array, prices: Sequence[Array]) -> Jet:
    """Return the jet at points given as one flat array for each asset."""
    nodes, weights = _stencils(axes[0], prices[0])
    if len(axes) == 1:
        value, delta, gamma = np.einsum("opn,pn->op", weights, values[nodes])
        return Jet(value, delta[:, None], gamma[:, None, None])
    columns, across = _stencils(axes[1], prices[1])
    block = values[nodes[:, :, None], columns[:, None, :]]
    d = weights.transpose(1, 0, 2) @ block @ across.transpose(1, 2, 0)
    return Jet(d[:, 0, 0], d[:, [1, 0], [0, 1]], d[:, [[2, 1], [1, 0]], [[0, 1], [1, 2]]])


def resample(axes: Sequence[Array], values: Array, onto: Sequence[Array]) -> Array:
    """Return the values on other axes. Past the ends, the end values hold."""
    for k, (axis, target) in enumerate(zip(axes, onto, strict=True)):
        nodes, weights = _stencils(axis, np.clip(target, axis[0], axis[-1]))
        lines = np.moveaxis(values, k, -1)
        moved = sum(lines[..., nodes[:, n]] * weights[0, :, n] for n in range(_NODES))
        values = np.moveaxis(np.asarray(moved), -1, k)
    return values


def roughness(axes: Sequence[Array], values: Array, prices: Sequence[Array]) -> Array:
    """Return the kink that each point's stencil straddles, as a share of the steepest slope.

    At a kink the fourth differences are as large as the second. Where they are not, it is 0.
    """
    nodes = [_stencils(axis, price)[0] for axis, price in zip(axes, prices, strict=True)]
    block = values[nodes[0]] if len(axes) == 1 else values[nodes[0][:, :, None], nodes[1][:, None]]
    middle = tuple(slice(size // 8, size - size // 8) for size in values.shape)
    worst, steepest = np.zeros(len(block)), 0.0
    for k, axis in enumerate(axes):
        cells = np.diff(axis) / axis[len(axis) // 2]
        lines = np.moveaxis(block, k + 1, -1).reshape(len(block), _NODES ** (len(axes) - 1), _NODES)
        slopes = np.diff(lines) / cells[nodes[k][:, None, :-1]]
        second, fourth = (np.abs(np.diff(slopes, n)).max(axis=(1, 2)) for n in (1, 3))
        worst = np.maximum(worst, np.where(fourth > second / 2, fourth, 0))
        overall = np.abs(
            np.diff(np.moveaxis(values[middle], k, -1))
            / cells[middle[k].start : middle[k].stop - 1]
        ).max()
        steepest = max(steepest, overall, 1e-8 * np.abs(block).max(initial=0) / cells.min())
    return worst / (steepest or 1.0)
