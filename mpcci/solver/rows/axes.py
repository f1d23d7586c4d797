"""The nodes of one path variable, and the cubic that reads values between them."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.lazily import lazily
from mpcci.solver.rows.scatter import Sample

# Values this close, as a share of their size, differ only by rounding.
_SAME = 1e-10
# A value that so many paths share is an atom, such as a sum of capped returns. The commonest few
# become nodes, as the value may have a kink there which no later date smooths.
_SHARED_BY, _MOST_ATOMS = 3, 12
# It does have one wherever an atom of the later changes leads exactly to a strike.
_MOST_KINKS = 6
# Nodes are nearly even within so many standard deviations of the middle, and spread out beyond.
_EVEN_WITHIN = 1.5
# Each piece between atoms has at least this share of the intervals, so that its refinement shows in
# the error. If there are many, they have this multiple of the intervals in all.
_LEAST_SHARE, _MOST_IN_ALL = 0.25, 2.0
# A focus is never narrower than this share of the whole sample's spread.
_NARROWEST_FOCUS = 1e-3
# A variable that only counts gets a node for each count, up to so many.
_MOST_COUNTS = 400
# An end or a kink gets no node if another is within this share of the axis.
_SLIVER = 1e-3
# The intervals that a slope needs.
FEWEST = 4

Terms = list[tuple[Indices | int, Array | float]]
"""Nodes with their weights in an interpolated value."""


class Axis:
    """Nodes in rising order, with Hermite's cubic between each two.

    A slope comes from five nodes, and never from across one of `edges`, which are indices. That
    errs a ninth as much as a cubic through four nodes, and far less over many small moves.
    """

    def __init__(self, nodes: Array, edges: Sequence[int] = ()) -> None:
        self.nodes = nodes
        self._pieces = list(itertools.pairwise(edges or (0, len(nodes) - 1)))

    def __len__(self) -> int:
        return len(self.nodes)

    def with_slopes(self, values: Array, place: int) -> Array:
        """Return the values followed by their slopes along one dimension, as `terms` reads them."""
        if len(self) == 1:
            return values
        stencils, weights = self._differences
        lines = values.swapaxes(0, place)
        weights = weights.reshape(*weights.shape, *[1] * (lines.ndim - 1))
        slopes = weights[:, 0] * lines[stencils[:, 0]]
        for k in range(1, FEWEST + 1):
            slopes += weights[:, k] * lines[stencils[:, k]]
        return np.concatenate([values, slopes.swapaxes(0, place)], axis=place)

    def terms(self, values: Array) -> Terms:
        """Return the cubic's terms. Past an end it goes on as a straight line."""
        if len(self) == 1:
            return [(0, 1.0)]
        left = self.nodes[1:-1].searchsorted(values)
        gap, slope = self._intervals[0].take(left), self._intervals[1].take(left)
        share = (values - self.nodes.take(left)) / gap
        within = share.clip(0, 1)
        early = within * (1 - within)
        late = early * within
        early -= late
        rise = share + late - early
        return [(left, 1 - rise), (left + 1, rise), (slope, gap * early), (slope + 1, -gap * late)]

    @lazily
    def _intervals(self) -> tuple[Array, Indices]:
        """Each interval's length, and the place of its first slope. An edge has two slopes."""
        slopes = [np.arange(a, b) + piece for piece, (a, b) in enumerate(self._pieces)]
        return np.diff(self.nodes), len(self) + np.concatenate(slopes)

    @lazily
    def _differences(self) -> tuple[Indices, Array]:
        """For each slope, its nodes and their weights."""
        own = [np.arange(a, b + 1) for a, b in self._pieces]
        first = np.concatenate([(nodes - 2).clip(nodes[0], nodes[-1] - 4) for nodes in own])
        stencils, centres = first[:, None] + np.arange(5), np.concatenate(own)[:, None]
        places, is_centre = self.nodes[stencils], stencils == centres
        products = (places[:, :, None] - places[:, None, :] + np.eye(5)).prod(axis=2)
        gaps = np.where(is_centre, np.inf, self.nodes[centres] - places)
        weights = products[is_centre][:, None] / (products * gaps)
        return stencils, weights - is_centre * weights.sum(axis=1, keepdims=True)

    def nearest(self, values: Array) -> Indices:
        """Return the index of the node that is nearest to each value."""
        return np.searchsorted((self.nodes[1:] + self.nodes[:-1]) / 2, values)


def axis_over(sample: Sample, intervals: float, widest: float) -> Axis:
    """Return nodes from a sample's least value to its greatest.

    A sample whose standard deviation is `widest` gets about so many intervals, and others fewer.
    """
    values = np.sort(sample.values)
    rounding = _SAME * max(abs(values[0]), abs(values[-1]))
    if values[-1] - values[0] <= rounding:
        return Axis(values[:1])
    if (counts := _counts(values, rounding)) is not None:
        return Axis(counts)
    anchors, (table, stretched) = _anchors(values, sample.leading, rounding), _stretch(sample)
    places = np.interp(anchors, table, stretched)
    # In powers of two, since every change of the count between dates moves all the nodes.
    size = 2.0 ** math.ceil(math.log2(values.std() / widest) - 0.25)
    shares = size * np.diff(places) / (places[-1] - places[0])
    shares = np.maximum(shares, min(_LEAST_SHARE, _MOST_IN_ALL / len(shares)))
    edges = np.cumsum([0, *np.maximum(np.ceil(shares * intervals), FEWEST).astype(int)])
    nodes = np.interp(np.interp(np.arange(edges[-1] + 1), edges, places), stretched, table)
    nodes[edges] = anchors
    return Axis(nodes, edges.tolist())


def _stretch(sample: Sample) -> tuple[Array, Array]:
    """Return a table of values, and of their places on a scale along which the nodes are even."""
    scale = _EVEN_WITHIN * max(sample.likely.std(), sample.values.std() / 4)
    foci = [(middle, max(width, _NARROWEST_FOCUS * scale)) for middle, width in sample.foci]
    middles, widths = np.transpose([(np.median(sample.likely), scale), *foci])[..., None]
    ends = np.array([sample.values.min(), sample.values.max()])
    first, last = np.arcsinh((ends - middles) / widths).T
    table = np.unique(middles + widths * np.sinh(np.linspace(first, last, 128, axis=1)))
    whole, *focused = np.arcsinh((table - middles) / widths)
    return table, whole + sum(focused) / max(len(focused), 1)


def _counts(values: Array, rounding: float) -> Array | None:
    """Return every multiple of one step across a sorted sample, if its values are all such."""
    distinct = values[np.diff(values, prepend=-np.inf) > rounding]
    if len(distinct) * _SHARED_BY > len(values):
        return None
    step = np.diff(distinct).min() / (FEWEST if len(distinct) <= FEWEST else 1)
    places = (distinct - distinct[0]) / step
    if places[-1] > _MOST_COUNTS or np.abs(places - places.round()).max() > 1e-6:
        return None
    return np.interp(np.arange(round(places[-1]) + 1), places.round(), distinct)


def _anchors(values: Array, leading: Sequence[Array], rounding: float) -> Array:
    """Return the two ends of a sorted sample, its atoms, and the kinks between them."""
    kept = _atoms(values, rounding, _MOST_ATOMS)
    sliver = _SLIVER * (values[-1] - values[0])
    kinks = np.sort(np.concatenate([np.zeros(0), *leading]))
    kinks = kinks[(kinks > values[0]) & (kinks < values[-1])]
    for value in (values[0], values[-1], *_atoms(kinks, rounding, _MOST_KINKS)):
        if all(abs(value - other) > sliver for other in kept):
            kept.append(value)
    return np.sort(kept)


def _atoms(values: Array, rounding: float, most: int) -> list[float]:
    """Return the commonest of the values that repeat in a sorted sample."""
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > rounding)
    counts = np.diff(starts, append=len(values))
    commonest = np.argsort(-counts, kind="stable")[:most]
    return values[starts[commonest[counts[commonest] >= _SHARED_BY]]].tolist()
