"""Projection of a payoff onto the nodes, by integrating its smooth pieces one by one.

A node's value is the payoff's integral against a piecewise polynomial window around it. Only the
nodes whose window meets a kink need that; the others keep the payoff's own value.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.grids.mesh import Mesh, strides_of
from mpcci.payoffs.evaluation import declared_kinks, evaluate
from mpcci.payoffs.payoff import Cash, Payoff
from mpcci.payoffs.roughness import is_rough, noise_level
from mpcci.quadrature import breaks
from mpcci.quadrature.breaks import Breaks, Segments

_MARGIN = 4
# Cells that are split at once, on a line, in a plane and in space. Their points must stay in cache.
_BATCH = (2**16, 2**12, 2**9)


class Window(NamedTuple):
    """How the nodes share the integral over one cell, along one direction.

    Cell ``c`` starts ``start`` cells from node ``c``. Row ``k`` of ``shares`` is the polynomial,
    in rising powers of the position in the cell, by which node ``c + nodes[k]`` weighs it.
    """

    start: float
    nodes: tuple[int, ...]
    shares: Array
    gauss_points: int


@functools.cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    """Return Gauss's points and weights on the interval from 0 to 1."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def project(
    payoff: Payoff,
    mesh: Mesh,
    time: float,
    windows: list[Window],
    shortcut: Callable[[Payoff], Array | None] = lambda term: None,
) -> Array:
    """Return the node values, given a window for each of the mesh's directions.

    `shortcut` may give the values of a term of the payoff by other means.
    """
    values = np.zeros(mesh.shape)
    # Term by term, so that the cost of a book grows with its kinks and not with their square.
    for weight, term in payoff.linear_terms():
        if (known := shortcut(term)) is not None:
            values += weight * known
            continue
        values += weight * evaluate(term, mesh.prices(time))
        if weight and windows and type(term) is not Cash:
            nodes, change = _Cells(mesh, time, windows).corrections(term)
            values[nodes] += weight * change
    return values


class _Cells:
    """The cells that the mesh's directions span, numbered on the mesh with a margin around it."""

    def __init__(self, mesh: Mesh, time: float, windows: list[Window]) -> None:
        self.mesh, self.time, self.windows = mesh, time, windows
        self.directions = np.array(mesh.directions)
        self.shape = tuple(size + 2 * _MARGIN for size in mesh.shape)
        self.corner = np.array([window.start for window in windows]) @ self.directions - _MARGIN
        self.strides = self.directions @ strides_of(self.shape)
        self.neighbours = np.array(list(itertools.product(*(w.nodes for w in windows))))
        self.neighbours = self.neighbours @ self.strides
        self.points, self.weights = gauss_rule(windows[0].gauss_points)

    def corrections(self, payoff: Payoff) -> tuple[tuple[Indices, ...], Array]:
        """Return the nodes near a kink, and what their integrals add to the payoff's values."""
        declared = breaks.declares_kinks(payoff, self.mesh.centre)
        cut = self._crossed(payoff) if declared else self._rough(payoff)
        near = self._spread(np.flatnonzero(cut), self.neighbours)
        places = np.array(
            np.nonzero(near.reshape(self.shape)[(slice(_MARGIN, -_MARGIN),) * len(self.shape)])
        )
        if not places.size:
            return tuple(places), np.zeros(0)
        nodes = np.ravel_multi_index(tuple(places + _MARGIN), self.shape)
        cells = np.flatnonzero(self._spread(nodes, -self.neighbours))
        lookup = np.empty(cut.size, dtype=np.intp)
        lookup[cells] = np.arange(len(cells))
        is_cut = cut[cells]
        shares = np.empty((len(self.neighbours), len(cells)))
        shares[:, ~is_cut] = self._whole(payoff, cells[~is_cut])
        origins = np.array(np.unravel_index(cells[is_cut], self.shape)) + self.corner[:, None]
        batch, cut_cells = _BATCH[len(self.windows) - 1], np.flatnonzero(is_cut)
        for first in range(0, len(cut_cells), batch):
            part = slice(first, first + batch)
            shares[:, cut_cells[part]] = self._split(payoff, origins[:, part], 0, declared)
        around = lookup[nodes[:, None] - self.neighbours]
        integrals = shares[np.arange(len(self.neighbours)), around]
        return tuple(places), integrals.sum(axis=1) - evaluate(payoff, self._prices(places))

    def _spread(self, indices: Indices, offsets: Indices) -> Mask:
        reached = np.zeros(math.prod(self.shape), dtype=bool)
        reached.put(indices[:, None] + offsets, True, mode="clip")  # the ends are in the margin
        return reached

    def _prices(self, positions: Iterable[Any]) -> list[Array]:
        return [self.mesh.price_along(k, at, self.time) for k, at in enumerate(positions)]

    def _lattice(self, shift: Array | float = 0.0) -> list[Array]:
        """Return the prices at the first corner of every cell, moved by `shift` cells."""
        axes = zip(self.shape, self.corner + shift, strict=True)
        return self._prices(list(np.ix_(*(np.arange(size) + start for size, start in axes))))

    def _crossed(self, payoff: Payoff) -> Mask:
        """Flag the cells at whose corners a declared kink's function differs in sign."""
        crossed = np.zeros(math.prod(self.shape), dtype=bool)
        corners = _corners(self.strides)[1:].tolist()
        for kink in declared_kinks(payoff, self._lattice()) or ():
            above = (kink > 0).ravel()
            for far in corners:
                crossed[:-far] |= above[:-far] != above[far:]
        return crossed

    def _rough(self, payoff: Payoff) -> Mask:
        """Flag the cells with an edge that looks rough, a little past its ends included."""
        flagged = np.zeros(math.prod(self.shape), dtype=bool)
        for level, direction in enumerate(self.directions):
            fractions = np.linspace(-0.25, 1.25, 5)
            values = [evaluate(payoff, self._lattice(t * direction)) for t in fractions]
            edges = is_rough(values, noise_level(values[2], self._lattice())).ravel()
            flagged |= edges
            for across in _corners(np.delete(self.strides, level))[1:]:
                flagged[:-across] |= edges[across:]
        return flagged

    def _shares(self, level: int, fractions: Array) -> Array:
        return np.polynomial.polynomial.polyval(fractions, self.windows[level].shares.T)

    def _whole(self, payoff: Payoff, cells: Indices) -> Array:
        """Return each neighbour's share of the integral over cells in which nothing breaks."""
        offsets = np.array(list(itertools.product(self.points, repeat=len(self.windows))))
        offsets = (offsets @ self.directions + self.corner).T
        rule: Array = np.ones((1, 1))
        for level in range(len(self.windows)):
            own = self._shares(level, self.points) * self.weights
            rule = (rule[:, None, :, None] * own[:, None]).reshape(len(rule) * len(own), -1)
        at_cells = self._prices(list(np.unravel_index(cells, self.shape)))
        growth = np.exp(offsets * np.array(self.mesh.spacing)[:, None])
        prices = [np.outer(by, price) for by, price in zip(growth, at_cells, strict=True)]
        return np.einsum("kp,pc->kc", rule, evaluate(payoff, prices))

    def _split(self, payoff: Payoff, origins: Array, level: int, declared: bool) -> Array:
        """Return the shares of the integral from each origin along the directions from `level` on.

        The inner integral is smooth in the outer variable, except where a break crosses one of
        its corners. So the outer one is split there.
        """
        if level == len(self.directions):
            return evaluate(payoff, self._prices(origins))[None]
        count, direction = origins.shape[1], self.directions[level]
        edges = np.hstack(
            [origins + end[:, None] for end in _corners(self.directions[level + 1 :])]
        )
        find = breaks.declared_breaks if declared else breaks.search_breaks
        found = find(payoff, self._segments(edges, direction), edges.shape[1])
        owner, start, width = pieces(Breaks(found.segment % count, found.fraction), count)
        fractions = start + width * self.points[:, None]
        points = origins[:, None, owner] + direction[:, None, None] * fractions
        values = self._split(payoff, points.reshape(len(origins), -1), level + 1, declared)
        weights = self._shares(level, fractions) * (width * self.weights[:, None])
        shares = np.einsum("agp,bgp->abp", weights, values.reshape(-1, *fractions.shape))
        firsts = np.searchsorted(owner, np.arange(count))
        return np.add.reduceat(shares.reshape(-1, len(owner)), firsts, axis=1)

    def _segments(self, origins: Array, direction: Array) -> Segments:
        return lambda segment, fraction: self._prices(
            [at[segment] + by * fraction for at, by in zip(origins, direction, strict=True)]
        )


def _corners(sides: Indices) -> Indices:
    """Return the sum of each subset of the sides, the empty one first."""
    return np.array(list(itertools.product((0, 1), repeat=len(sides))), dtype=int) @ sides


def pieces(found: Breaks, count: int) -> tuple[Indices, Array, Array]:
    """Return the segment, start and width of each piece between breaks, in order."""
    owner = np.concatenate([np.arange(count), found.segment])
    start = np.concatenate([np.zeros(count), np.clip(found.fraction, 0, 1)])
    order = np.lexsort((start, owner))
    owner, start = owner[order], start[order]
    end = np.append(np.where(owner[1:] == owner[:-1], start[1:], 1.0), 1.0)
    wide = end - start > 1e-12
    return owner[wide], start[wide], (end - start)[wide]
