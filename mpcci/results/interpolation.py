"""Local polynomial interpolation, for any number of assets, on nodes evenly spaced in log price.

Points are given as one flat array of prices for each asset.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpcci.arrays import Array, Indices
from mpcci.grids.lagrange import lagrange_weights, read_along
from mpcci.payoffs.roughness import is_rough

# A point is read from this many nodes along each axis, of which so many lie before its cell.
NODES, BEHIND = 6, 2


class Jet(NamedTuple):
    """Values at a flat list of points, with first and second derivatives in the prices."""

    value: Array
    delta: Array
    gamma: Array

    @classmethod
    def of(cls, derivatives: Array) -> "Jet":
        """Pick the jet from a table with an axis for each asset's order, after the points'."""
        first = 3 ** np.arange(derivatives.ndim - 1)[::-1]
        flat = derivatives.reshape(-1, 3 * first[0])
        return cls(flat[:, 0], flat[:, first], flat[:, first[:, None] + first])


def spacing_of(axis: Array) -> float:
    return math.log(axis[-1] / axis[0]) / (len(axis) - 1)


def position(axis: Array, prices: Array) -> Array:
    """Return where prices fall along an axis, in nodes from its first."""
    return np.log(prices / axis[0]) / spacing_of(axis)


def nodes_around(
    axis: Array, prices: Array, low: Indices | int = 0, high: Indices | None = None
) -> Indices:
    """Return the nodes around each price, from `low` to `high`. If too few, the last repeats."""
    last = np.asarray(len(axis) - 1 if high is None else high)
    first = (position(axis, prices) + (1e-6 - BEHIND)).astype(int)
    first = np.maximum(np.minimum(first, last - (NODES - 1)), low)
    return np.minimum(first[..., None] + np.arange(NODES), last[..., None])


def blocks_around(axes: Sequence[Array], prices: Sequence[Array]) -> list[Indices]:
    """Return each point's nodes, as `weighted_sums` takes them."""
    around = enumerate(map(nodes_around, axes, prices))
    return [nodes[:, *(None,) * k] for k, nodes in around]


def gather(values: NDArray[Any], nodes: Sequence[Indices]) -> NDArray[Any]:
    """Return each point's block of values, with an axis for each asset."""
    return values[tuple(own[..., *(None,) * (values.ndim + 1 - own.ndim)] for own in nodes)]


def weighted_sums(values: Array, nodes: Sequence[Indices], weights: Sequence[Array]) -> Array:
    """Return sums over each point's block, with an axis for each asset's rows of weights.

    The nodes along axis k have k axes between the point's and their own, so that they may differ
    with the nodes along the axes before. Their weights have one more, for the rows.
    """
    sums = gather(values, nodes)[..., None]
    for own in reversed(weights):
        sums = own @ sums
        sums = sums.reshape(*sums.shape[:-2], sums.shape[-2] * sums.shape[-1])
    return sums.reshape(len(sums), *(own.shape[-2] for own in weights))


def read(
    axes: Sequence[Array],
    values: Array,
    prices: Sequence[Array],
    nodes: Sequence[Indices],
    derivatives: int,
) -> Array:
    """Return the table of derivatives of the polynomial through each point's nodes."""
    weights = [
        lagrange_weights(axis, own, price[:, *(None,) * k], derivatives)
        for k, (axis, price, own) in enumerate(zip(axes, prices, nodes, strict=True))
    ]
    return weighted_sums(values, nodes, weights)


def linear(axes: Sequence[Array], values: Array, prices: Sequence[Array]) -> Array:
    """Return the values at the points from the corners of their cells alone."""
    nodes, weights = [], []
    for k, (axis, price) in enumerate(zip(axes, prices, strict=True)):
        place = np.clip(position(axis, price), 0, len(axis) - 1)[:, *(None,) * (k + 1)]
        nodes.append(np.minimum(place.astype(int), len(axis) - 2) + np.arange(2))
        weights.append(1 - np.abs(nodes[-1] - place)[..., None, :])
    return weighted_sums(values, nodes, weights).ravel()


def resample(axes: Sequence[Array], values: Array, onto: Sequence[Array]) -> Array:
    """Return the values on other axes. Past the ends, the end values hold."""
    for k, (axis, target) in enumerate(zip(axes, onto, strict=True)):
        values = resample_along(k, axis, values, np.minimum(np.maximum(target, axis[0]), axis[-1]))
    return values


def resample_along(along: int, axis: Array, values: Array, prices: Array) -> Array:
    """Return the values with one axis moved to these prices."""
    nodes = nodes_around(axis, prices)
    return read_along(values, along, nodes, lagrange_weights(axis, nodes, prices)[:, 0])


def roughness(axes: Sequence[Array], values: Array, prices: Sequence[Array]) -> Array:
    """Return the kink that each point's stencil straddles, as a share of the steepest slope."""
    nodes = blocks_around(axes, prices)
    block = gather(values, nodes)
    middle = tuple(slice(size // 8, size - size // 8) for size in values.shape)
    worst, steepest = np.zeros(len(block)), 0.0
    for k, axis in enumerate(axes):
        cells = np.diff(axis) / axis[len(axis) // 2]
        lines = block.swapaxes(k + 1, -1).reshape(len(block), NODES ** (len(axes) - 1), NODES)
        slopes = np.diff(lines) / cells[nodes[k].reshape(-1, 1, NODES)[..., :-1]]
        samples = lines.transpose(2, 0, 1)
        straddles = is_rough(samples[:-1], 0.0) | is_rough(samples[1:], 0.0)
        worst = np.maximum(worst, (np.abs(np.diff(slopes, 3)).max(axis=2) * straddles).max(axis=1))
        inner = cells[middle[k].start : middle[k].stop - 1]
        overall = np.abs(np.diff(values[middle].swapaxes(k, -1)) / inner).max()
        steepest = max(steepest, overall, 1e-8 * np.abs(block).max(initial=0) / cells.min())
    return worst / (steepest or 1.0)
