"""Ghost nodes: those just beyond a barrier, each with its mirror image inside.

They make a barrier second order wherever it lies among the nodes, and whatever its slope, and let
a step be longer than a cell. The mirror is along the axis that crosses the barrier soonest.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.contracts.regions import ON_THE_LEVEL, Region
from mpcci.grids.mesh import Mesh

# Each step of false position gains about as many digits as a cell has in log price.
_ROOT_STEPS = 3


class Ghosts(NamedTuple):
    """A row for each: its region, itself, and the two nodes around its image; and their weights."""

    nodes: Indices
    weights: Array
    # A row for each free node beside a barrier: its region and itself; and its share of a jump.
    edges: Indices
    shares: Array


def ghosts_beyond(
    regions: Sequence[Region], mesh: Mesh, time: float, reach: tuple[int, ...]
) -> Ghosts:
    """Return the ghosts that moves of this reach can land on, from outside all the regions."""
    margins = [region.margin(mesh.prices(time)) for region in regions]
    is_free = np.logical_and.reduce([margin < -ON_THE_LEVEL for margin in margins])
    # Each ghost's cells past the last free node. At an oblique barrier the axes' reaches add up.
    past = np.arange(1, max(sum(reach), 1) + 1)[:, None]
    nodes, weights = [np.zeros((0, 4), dtype=np.int64)], [np.zeros((0, 2))]
    edges = [np.zeros((0, 2), dtype=np.int64)]
    distances: list[Array] = [np.zeros(0)]
    gaps: list[Array] = [np.zeros(0)]
    for which, axis, way in itertools.product(range(len(regions)), range(mesh.assets), (1, -1)):
        # No move crosses a barrier this way, nor will one before, if nothing ever diffuses.
        if not reach[axis] and (any(reach) or not mesh.directions):
            continue
        margin, size = margins[which], mesh.shape[axis]
        crosses = is_free & np.roll(margin >= -ON_THE_LEVEL, -way, axis)
        np.moveaxis(crosses, axis, 0)[-1 if way > 0 else 0] = False
        if not len(last := np.flatnonzero(crosses)):
            continue
        stride = way * mesh.strides[axis]
        places = np.nonzero(crosses)
        ends = margin.ravel()[last], margin.ravel()[last + stride]
        gap = _crossing(regions[which], mesh, time, places, axis, way, *ends)
        edges.append(np.column_stack([0 * last + which, last]))
        gaps.append(gap)
        # The image is `back` cells behind the last free node, or between it and the barrier.
        back = past - 2 * gap
        behind = np.floor(np.maximum(back, 0)).astype(np.int64)
        far = np.maximum(back, 0) - behind
        near = np.where(back < 0, 1 + back / gap, 1 - far)
        cells = np.stack([past + 0 * behind, -behind, -behind - (far > 0)])
        along = places[axis] + way * cells
        is_on_mesh = (along >= 0) & (along < size)
        ghost, *images = np.where(is_on_mesh, last + stride * cells, last)
        fits = is_on_mesh.all(axis=0) & (margin.ravel()[ghost] > ON_THE_LEVEL)
        fits &= is_free.ravel()[images].all(axis=0)
        nodes.append(
            np.column_stack([0 * ghost[fits] + which, ghost[fits], *(i[fits] for i in images)])
        )
        weights.append(np.column_stack([near[fits], far[fits]]))
        distances.append((past - gap)[fits])
    found, order = np.vstack(nodes), np.argsort(np.concatenate(distances), kind="stable")
    # A node beyond two barriers holds the value of the one that is applied last.
    for which, margin in enumerate(margins[1:], start=1):
        order = order[
            (found[order, 0] >= which) | (margin.ravel()[found[order, 1]] < -ON_THE_LEVEL)
        ]
    nearest = order[np.unique(found[order, 1], return_index=True)[1]]
    edge, shares = _jump_shares(np.vstack(edges), np.concatenate(gaps), reach)
    return Ghosts(found[nearest], np.vstack(weights)[nearest], edge, shares)


def _jump_shares(edges: Indices, gaps: Array, reach: tuple[int, ...]) -> tuple[Indices, Array]:
    """Return each free node beside a barrier once, with its nearest one, and its share of a jump.

    A jump at the barrier reaches the price through its first moment about it. This share of the
    jump at the last free node makes that moment the same as if the barrier were on a node.
    """
    order = np.argsort(gaps, kind="stable")
    order = order[np.unique(edges[order, 1], return_index=True)[1]]
    gap = gaps[order]
    return edges[order], (1 + gap) / 2 * (np.minimum(2 * gap, 1) if max(reach) <= 1 else 1)


def _crossing(
    region: Region,
    mesh: Mesh,
    time: float,
    places: tuple[Indices, ...],
    axis: int,
    way: int,
    outside: Array,
    inside: Array,
) -> Array:
    """Return how far, in cells, the barrier is from these free nodes."""
    low, high, is_on = np.zeros(len(outside)), np.ones(len(outside)), inside <= ON_THE_LEVEL
    for _ in range(0 if is_on.all() else _ROOT_STEPS):
        guess = low + (high - low) * outside / (outside - np.maximum(inside, 0))
        moved = [at + way * guess * (k == axis) for k, at in enumerate(places)]
        margin = region.margin([mesh.price_along(k, at, time) for k, at in enumerate(moved)])
        is_in = margin >= 0
        low, outside = np.where(is_in, low, guess), np.where(is_in, outside, margin)
        high, inside = np.where(is_in, guess, high), np.where(is_in, margin, inside)
    return np.where(is_on, 1.0, low + (high - low) * outside / (outside - np.maximum(inside, 0)))
