"""Finding the nodes beside a jump, from where it crosses the lines between neighbours."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.grids.mesh import Mesh
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.quadrature import breaks
from mpcci.quadrature.shaped_jumps import share_across

# In cells. A level that was put on a node misses it by less than this.
_ON_A_NODE = 1e-6
# A break is read this far to each side, which is well past the error in its place.
_BESIDE = 1e-5
# The edge of a rule is found by cutting a cell in this many parts, so many times over.
_PARTS, _CUTS = 16, 6
# A jump's direction is averaged over about this many cells, which hides the lattice's steps.
_SMOOTHING = 1.5

Places = tuple[Indices, ...]


class Crossings(NamedTuple):
    """Jumps along one axis: the node before each, how far past it, and by how much it rises."""

    axis: int
    places: Places
    fraction: Array
    rise: Array


class Beside(NamedTuple):
    """The nodes within a cell of a jump, as indices into a flattened array."""

    nodes: Indices
    # How much of each lies across the jump, and what is added on going there.
    share: Array
    change: Array
    # A column for each: the direction across the jump, in log price.
    normals: Array


def beside_a_level(margin: Array, mesh: Mesh) -> Beside:
    """Return the nodes beside the zeros of a smooth function, whose sign rises by 1 there.

    `margin` has a length of 1 along any axis that it ignores.
    """
    found = []
    for axis, places, after in _changes(margin > 0, mesh):
        fraction = margin[places] / (margin[places] - margin[after])
        found.append(Crossings(axis, places, fraction, np.where(margin[after] > 0, 1.0, -1.0)))
    slopes = [
        np.gradient(margin, cell, axis=axis) if margin.shape[axis] > 1 else 0 * margin
        for axis, cell in enumerate(mesh.spacing)
    ]
    return _nearest(found, slopes)


def beside_a_rule(acts: Mask, acts_at: Callable[[Sequence[Array]], Mask], mesh: Mesh) -> Beside:
    """Return the nodes beside the edge of a rule. `acts_at` takes positions between nodes."""
    found = []
    for axis, places, after in _changes(acts, mesh):
        fraction = np.zeros(len(places[0]))
        for width in _PARTS ** -np.arange(1.0, _CUTS + 1):
            tried = fraction + width * np.arange(1, _PARTS)[:, None]
            fraction += width * (acts_at(_moved(places, axis, tried)) == acts[places]).sum(axis=0)
        found.append(Crossings(axis, places, fraction, np.where(acts[after], 1.0, -1.0)))
    return _nearest(found, _mean_slopes(found, mesh))


def beside_a_payoffs_jumps(payoff: Payoff, paid: Array, mesh: Mesh, time: float) -> Beside:
    """Return the nodes beside a payoff's jumps, given its values `paid` at the nodes."""
    found = [_jumps_along(axis, payoff, paid, mesh, time) for axis in _moving_axes(mesh)]
    return _nearest(found, _mean_slopes(found, mesh))


def _jumps_along(axis: int, payoff: Payoff, paid: Array, mesh: Mesh, time: float) -> Crossings:
    sizes = [size - (k == axis) for k, size in enumerate(mesh.shape)]

    def prices(segment: Indices, fraction: Array) -> list[Array]:
        # Every segment starts a little late, so that none ends on a jump that was put on a node.
        positions = _moved(np.unravel_index(segment, sizes), axis, fraction + 2 * _BESIDE)
        return [mesh.price_along(k, position, time) for k, position in enumerate(positions)]

    is_declared = breaks.declares_kinks(payoff, mesh.centre)
    find = breaks.declared_breaks if is_declared else breaks.search_breaks
    segment, fraction = find(payoff, prices, math.prod(sizes))
    if not len(segment):
        return Crossings(axis, np.unravel_index(segment, sizes), fraction, fraction)
    sides = fraction + _BESIDE * np.array([[-2.0], [-1.0], [1.0], [2.0]])
    far_before, before, after, far_after = evaluate(payoff, prices(segment, sides))
    rise = (2 * after - far_after) - (2 * before - far_before)
    sloping = np.abs(before - far_before) + np.abs(far_after - after)
    is_jump = np.abs(rise) > sloping + 1e-9 * np.abs(after)
    # Two jumps in one cell are a feature that the grid does not resolve, and are just averaged.
    distinct = np.unique(np.round(segment + fraction / 2, 4), return_index=True)[1]
    distinct = distinct[is_jump[distinct]]
    kept = distinct[np.bincount(segment[distinct])[segment[distinct]] == 1]
    places, fraction = np.unravel_index(segment[kept], sizes), fraction[kept] + 2 * _BESIDE
    # A node right on a jump was paid one side or the other, so the jump lies just beyond it.
    ending = paid[_moved(places, axis, 1)]
    is_late = (fraction > 1 - _BESIDE) & (abs(ending - before[kept]) < abs(ending - after[kept]))
    is_late &= places[axis] + 1 < sizes[axis]
    fraction = np.where(is_late, np.maximum(fraction - 1, 0), np.minimum(fraction, 1))
    return Crossings(axis, _moved(places, axis, is_late), fraction, rise[kept])


def _moving_axes(mesh: Mesh) -> list[int]:
    """Return the axes along which something diffuses. A jump across any other stays sharp."""
    return [axis for axis in range(mesh.assets) if any(step[axis] for step in mesh.directions)]


def _moved(places: Sequence[Indices], axis: int, cells: Array | Mask | int) -> tuple[Any, ...]:
    return tuple(place + cells if k == axis else place for k, place in enumerate(places))


def _changes(inside: Mask, mesh: Mesh) -> Iterator[tuple[int, Places, Places]]:
    """Yield each axis, with the pairs of neighbours along it that differ."""
    for axis in _moving_axes(mesh):
        if len((places := np.nonzero(np.diff(inside, axis=axis)))[0]):
            yield axis, places, _moved(places, axis, 1)


def _mean_slopes(found: list[Crossings], mesh: Mesh) -> list[Array]:
    """Return the slope that the jumps alone give along each axis, smoothed to show their line."""
    slopes = np.zeros((mesh.assets, *mesh.shape))
    for axis, places, _, rise in found:
        slopes[axis][places] = rise / mesh.spacing[axis]
    if sum(bool(len(own.rise)) for own in found) < 2:
        return [np.full(mesh.shape, float(slope.any())) for slope in slopes]
    from scipy.ndimage import gaussian_filter

    return [gaussian_filter(slope, _SMOOTHING) for slope in slopes]


def _nearest(found: list[Crossings], slopes: list[Array]) -> Beside:
    """Return the two nodes around every crossing, each with the crossing that is nearest to it."""
    nodes: list[Any] = [np.zeros(0, dtype=np.intp)]
    distances: list[Array] = [np.zeros(0)]
    changes: list[Array] = [np.zeros(0)]
    for axis, places, fraction, rise in found:
        for ends in (places, _moved(places, axis, 1)):
            nodes.append(np.ravel_multi_index(ends, slopes[0].shape))
        distances += [fraction, 1 - fraction]
        changes += [rise, -rise]
    node, distance, change = (np.concatenate(parts) for parts in (nodes, distances, changes))
    order = np.argsort(distance, kind="stable")
    order = order[distance[order] < 1 - _ON_A_NODE]
    node, first = np.unique(node[order].astype(np.intp), return_index=True)
    normals = np.array([slope.ravel()[node] for slope in slopes])
    return Beside(node, share_across(distance[order[first]]), change[order[first]], normals)
