"""Weights that vary from node to node, as one table for all the controls."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.grids.mesh import Mesh
from mpcci.kernels.kernel import Moments, Stencils, Summary, Weights


class NodeWeights(NamedTuple):
    """Every control's weights at every node of a mesh.

    Node ``(i, j)`` takes ``weights[:, :, places[0][i], places[1][j]]``. A skew is flat beyond its
    levels, so the table covers only a window of nodes, and those outside take its edges.

    Attributes
    ----------
    moves : ndarray
        In cells, with the shape (moves, assets). The first is "no move".
    weights : ndarray
        With the shape (controls, moves, *window).
    places : tuple of ndarray
        For each axis, each node's place in the window. The halo's nodes are included.
    """

    moves: Indices
    weights: Array
    places: tuple[Indices, ...]


class NodeTable(NamedTuple):
    """The same, for any mesh. `first` is the window's first node, counted from the middle one."""

    moves: Indices
    weights: Array
    first: tuple[int, ...]

    @classmethod
    def of_stencils(
        cls, stencils: Stencils, window: tuple[int, ...], first: tuple[int, ...]
    ) -> "NodeTable":
        """Gather stencils that have a row for each control and each node of the window."""
        rows, columns = np.nonzero(stencils.chances)
        moves, which = _distinct(stencils.moves[rows, columns])
        count = len(stencils.chances)
        table = np.bincount(
            which * count + rows, stencils.chances[rows, columns], len(moves) * count
        )
        table = table.astype(float, copy=False).reshape(len(moves), -1, *window)
        table[0] = 1 - table[1:].sum(axis=0)
        return cls(moves, np.ascontiguousarray(table.swapaxes(0, 1)), first)

    @classmethod
    def of_weights(cls, listed: Sequence[Weights], mesh: Mesh) -> "NodeTable":
        """Gather each control's weights. Some may be the same at every node."""
        axes = tuple(range(mesh.assets))
        arrays = [w.values if w.by_node else np.expand_dims(w.values, axes) for w in listed]
        used = [np.argwhere(values.any(axis=axes)) for values in arrays]
        own_moves = [at - weights.reach for at, weights in zip(used, listed, strict=True)]
        moves, which = _distinct(np.concatenate(own_moves))
        window = np.broadcast_shapes(*(values.shape[: mesh.assets] for values in arrays))
        table = np.zeros((len(listed), len(moves), *window))
        columns = np.split(which, np.cumsum([len(at) for at in used]))
        for row, values, at, own in zip(table, arrays, used, columns, strict=False):
            row[own] = np.moveaxis(values[..., *at.T], -1, 0)
        return cls(moves, table, tuple(-(size // 2) for size in window))

    @classmethod
    def joined(cls, tables: Sequence["NodeTable"]) -> "NodeTable":
        """Return the controls of several tables over one window, in order."""
        if len(tables) == 1:
            return tables[0]
        moves, which = _distinct(np.concatenate([table.moves for table in tables]))
        controls, window = sum(len(table.weights) for table in tables), tables[0].weights.shape[2:]
        weights, row, column = np.zeros((controls, len(moves), *window)), 0, 0
        for table in tables:
            count, width = table.weights.shape[:2]
            weights[row : row + count, which[column : column + width]] = table.weights
            row, column = row + count, column + width
        return cls(moves, weights, tables[0].first)

    def on(self, mesh: Mesh, factor: float) -> NodeWeights:
        """Return the weights times a factor, on a mesh that has the same middle node and cells."""
        axes = zip(mesh.shape, self.first, self.weights.shape[2:], strict=True)
        places = [np.clip(np.arange(n) - n // 2 - first, 0, size - 1) for n, first, size in axes]
        return NodeWeights(self.moves, factor * self.weights, tuple(places))

    @property
    def reach(self) -> tuple[int, ...]:
        return tuple(np.abs(self.moves).max(axis=0).tolist())

    def dense(self, index: int) -> Array:
        """Return one control's weights over the window, laid out as in `Weights`."""
        values = np.zeros((*self.weights.shape[2:], *(2 * cells + 1 for cells in self.reach)))
        values[..., *(self.moves + self.reach).T] = np.moveaxis(self.weights[index], 0, -1)
        return values

    def summary(self, target: Moments | None) -> Summary:
        """Summarise each control by its worst nodes, against a target for every node.

        The moments are those of the node that spreads most, and the mass and the misses are the
        worst of any. So whatever is judged from the summary errs on the safe side.
        """
        mass, moments = self._moments()
        controls = np.arange(len(mass))
        widest = moments.covariance.trace(axis1=2, axis2=3).argmax(axis=1)
        found, aimed = [], []
        for own, wanted in zip(moments, target or moments, strict=True):
            misses = own - wanted.reshape(own.shape)
            worst = np.abs(misses).reshape(*mass.shape, -1).sum(axis=2).argmax(axis=1)
            found.append(own[controls, widest])
            aimed.append(found[-1] - misses[controls, worst])
        worst_mass = mass[controls, np.abs(mass - 1).argmax(axis=1)]
        return Summary(worst_mass, Moments(*found), Moments(*aimed))

    def _moments(self) -> tuple[Array, Moments]:
        """Return the mass and the moments, for each control and each node of the flat window."""
        weights, assets = self.weights.reshape(*self.weights.shape[:2], -1).mT, len(self.first)
        squares = (self.moves[:, :, None] * self.moves[:, None, :]).reshape(len(self.moves), -1)
        mass = weights.sum(axis=2)
        divisor = np.maximum(mass, 1e-300)[:, :, None]
        mean = weights @ self.moves.astype(float) / divisor
        second = (weights @ squares.astype(float) / divisor).reshape(*mean.shape, assets)
        return mass, Moments(mean, second - mean[..., :, None] * mean[..., None, :])


def _distinct(moves: Indices) -> tuple[Indices, Indices]:
    """Return each move once, after "no move", and the place of each of those given."""
    reach = int(np.abs(moves).max(initial=0))
    shape = (2 * reach + 1,) * moves.shape[1]
    codes, is_used = np.ravel_multi_index(tuple((moves + reach).T), shape), np.zeros(shape, bool)
    is_used.flat[codes] = True
    is_used.flat[stay := is_used.size // 2] = False
    kept, places = np.append(stay, np.flatnonzero(is_used)), np.zeros(is_used.size, dtype=np.int64)
    places[kept] = np.arange(len(kept))
    return np.column_stack(np.unravel_index(kept, shape)) - reach, places[codes]
