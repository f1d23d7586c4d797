"""The nodes of one path variable, and the cubic that reads values between them."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.solver.rows.scatter import Sample

# Values this close, as a share of their size, differ only by rounding.
_SAME = 1e-10
# A value that so many paths share is an atom, such as a sum of capped returns. The commonest few
# become nodes, as the value may have a kink there which no later date smooths.
_SHARED_BY, _MOST_ATOMS = 3, 12
# Nodes are nearly even within so many standard deviations of the middle, and spread out beyond.
_EVEN_WITHIN = 1.5
# The intervals of the coarsest axis that is shared out among the pieces between atoms. Every piece
# is refined in proportion from there, so that each shows in the error.
_COARSEST = 12
# A piece at an end that is shorter than this share of the axis is left to extrapolation.
_SLIVER = 1e-3

Terms = list[tuple[Indices | int, Array | float]]
"""Nodes with their weights in an interpolated value."""


class Axis:
    """Nodes in rising order. No cubic reaches across one of `edges`, which are their indices."""

    def __init__(self, nodes: Array, edges: Sequence[int] = ()) -> None:
        self.nodes = nodes
        if len(nodes) == 1:
            return
        pieces = itertools.pairwise(edges or (0, len(nodes) - 1))
        # For each interval, the first of the four nodes that it reads.
        self._first = np.concatenate([np.clip(np.arange(a, b) - 1, a, b - 3) for a, b in pieces])
        stencils = np.lib.stride_tricks.sliding_window_view(nodes, 4)
        gaps = stencils[:, :, None] - stencils[:, None, :] + np.eye(4)
        self._scales = np.ascontiguousarray(1 / gaps.prod(axis=2).T)

    def __len__(self) -> int:
        return len(self.nodes)

    def terms(self, values: Array, extends: bool = True) -> Terms:
        """Return the cubic's terms. Past an end it `extends` as a straight line, or stays flat."""
        nodes = self.nodes
        if len(nodes) == 1:
            return [(0, 1.0)]
        within = np.clip(values, nodes[0], nodes[-1])
        first = self._first.take(np.searchsorted(nodes[1:-1], within))
        a, b, c, d = (within - nodes[k:].take(first) for k in range(4))
        early, late = a * b, c * d
        products = (b * late, a * late, early * d, early * c)
        weights = [
            own * scale.take(first) for own, scale in zip(products, self._scales, strict=True)
        ]
        if extends:
            beyond = values - within
            below = np.minimum(beyond, 0) / (nodes[0] - nodes[1])
            above = np.maximum(beyond, 0) / (nodes[-1] - nodes[-2])
            changes = (below, -below, -above, above)
            weights = [weight + change for weight, change in zip(weights, changes, strict=True)]
        return [(first + k, weight) for k, weight in enumerate(weights)]

    def nearest(self, values: Array) -> Indices:
        """Return the index of the node that is nearest to each value."""
        return np.searchsorted((self.nodes[1:] + self.nodes[:-1]) / 2, values)


def axis_over(sample: Sample, intervals: float) -> Axis:
    """Return about so many intervals from a sample's least value to its greatest."""
    values = np.sort(sample.values)
    rounding = _SAME * max(abs(values[0]), abs(values[-1]))
    if values[-1] - values[0] <= rounding:
        return Axis(values[:1])
    middle = float(np.median(sample.likely))
    scale = _EVEN_WITHIN * max(sample.likely.std(), values.std() / 4)

    def stretched(value: Array) -> Array:
        return np.arcsinh((value - middle) / scale)

    anchors = _anchors(values, rounding)
    places = stretched(anchors)
    shares = np.diff(places) / (places[-1] - places[0])
    counts = [
        max(
            math.ceil(
                max(_COARSEST * share, min(3.0, 2 * _COARSEST / len(shares)))
                * intervals
                / _COARSEST
            ),
            3,
        )
        for share in shares
    ]
    edges = np.cumsum([0, *counts])
    nodes = middle + scale * np.sinh(np.interp(np.arange(edges[-1] + 1), edges, places))
    nodes[edges] = anchors
    return Axis(nodes, edges.tolist())


def _anchors(values: Array, rounding: float) -> Array:
    """Return the two ends of a sorted sample, and its atoms."""
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > rounding)
    counts = np.diff(starts, append=len(values))
    commonest = np.argsort(-counts, kind="stable")[:_MOST_ATOMS]
    kept = values[starts[commonest[counts[commonest] >= _SHARED_BY]]].tolist()
    sliver = _SLIVER * (values[-1] - values[0])
    kept += [end for end in values[[0, -1]] if all(abs(end - atom) > sliver for atom in kept)]
    return np.sort(kept)
