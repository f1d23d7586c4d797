"""What happens between the steps of a segment, as plain arrays that a compiled loop can read."""

import functools

import attrs
import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.grids.mesh import Mesh

ENDED = -1
"""In place of a row of the stack, for a contract that has ended and is worth 0."""


@attrs.frozen(eq=False, slots=False)
class SegmentRules:
    """The boundary, barriers and rights of one segment, for a stepper that takes it whole.

    The methods change a stack of values, with one surface for each state, in place.
    """

    mesh: Mesh
    # The discount factor over one step.
    discount: float
    # A row for each barrier or right, in the order applied: the state, the next state, the row of
    # `amounts`, the holder (0 for a barrier), the range of `runs` on which it acts, and for a
    # right a bit k for each barrier, k rows up, that puts an end to it.
    links: Indices
    amounts: Array
    # Ranges of flat nodes.
    runs: Indices
    # A row for each ghost node beyond a barrier: its link, itself, the two nodes around its
    # mirror image, whose weights are in `mirrors`, and the state whose value it changes.
    ghosts: Indices
    mirrors: Array
    # A row for each free node next to a barrier, with its link and itself; and its share of a jump.
    edges: Indices
    shares: Array

    @classmethod
    def plain(cls, mesh: Mesh, discount: float) -> "SegmentRules":
        """Return the rules of a segment with no barrier and no right."""
        return cls(mesh, discount, *_NONE)

    def settle(self, stack: Array) -> None:
        """Apply the barriers and the rights. Call it between two steps."""
        values = stack.reshape(len(stack), -1)
        for link, (state, _, _, holder, *_) in enumerate(self.links.tolist()):
            leaving = self._leaving(values, link, slice(None))
            if holder:
                (np.maximum if holder > 0 else np.minimum)(
                    values[state], leaving, out=values[state]
                )
            else:
                np.copyto(values[state], leaving, where=self._regions[link])

    def reflect(self, stack: Array) -> None:
        """Give the nodes just beyond a barrier their mirror values. Call it before each step.

        The value less that at the barrier is made odd about the barrier, as in the method of
        images. So a move that jumps the barrier counts as having touched it.
        """
        values, changes = stack.reshape(len(stack), -1), []
        for link, rows in self._ghosts_by_link:
            state, images = self.links[link, 0], self.ghosts[rows, 2:4]
            at_barrier = self._at_barrier(values, link, images)
            excess = ((values[state, images] - at_barrier) * self.mirrors[rows]).sum(axis=1)
            changes.append((self.ghosts[rows, 4], self.ghosts[rows, 1], excess))
        for states, nodes, excess in changes:
            values[states, nodes] -= excess

    def fill_halo(self, later: Array, earlier: Array) -> None:
        """Set the values outside the interior. Call it after each step."""
        known = later.reshape(len(later), -1)[:, self._outside]
        earlier.reshape(len(later), -1)[:, self._outside] = self.discount * known

    @functools.cached_property
    def _outside(self) -> Indices:
        return self.mesh.exterior()

    def ease(self, stack: Array) -> None:
        """Weigh a jump at each barrier by its place in the cell. For the `Pricer` alone."""
        values = stack.reshape(len(stack), -1)
        for link in np.unique(self.edges[self.shares < 1, 0]).tolist():
            state, rows = self.links[link, 0], self.edges[:, 0] == link
            nodes = self.edges[rows, 1]
            jump = values[state, nodes] - self._at_barrier(values, link, nodes)
            values[state, nodes] -= (1 - self.shares[rows]) * jump

    def _at_barrier(self, values: Array, link: int, nodes: Indices) -> Array:
        """Return the value on the point of touching, when the state's rights may still be used."""
        found = self._leaving(values, link, nodes)
        for right in np.flatnonzero(ends(self.links, link, np.arange(len(self.links)))).tolist():
            best = np.maximum if self.links[right, 3] > 0 else np.minimum
            found = best(found, self._leaving(values, right, nodes))
        return found

    def _leaving(self, values: Array, link: int, nodes: slice | Indices) -> Array:
        _, to, row = self.links[link, :3]
        paid = self.amounts[row, nodes]
        return paid if to == ENDED else paid + values[to, nodes]

    @functools.cached_property
    def _regions(self) -> list[Mask]:
        masks = [np.zeros(self.amounts.shape[1], dtype=bool) for _ in self.links]
        for mask, (first, last) in zip(masks, self.links[:, 4:6], strict=True):
            for start, stop in self.runs[first:last]:
                mask[start:stop] = True
        return masks

    @functools.cached_property
    def _ghosts_by_link(self) -> list[tuple[int, Indices]]:
        links = self.ghosts[:, 0]
        return [(link, np.flatnonzero(links == link)) for link in np.unique(links).tolist()]


def ends(links: Indices, barrier: Indices | int, right: Indices | int) -> Mask:
    """Whether a barrier puts an end to a right, which is then used on the point of touching."""
    return (links[right, 6] >> np.clip(np.subtract(right, barrier), 0, 62)) & 1 == 1


def runs_of(mask: Mask) -> Indices:
    """Return the start and the stop of each run of flat nodes in a mask."""
    padded = np.concatenate([[False], mask.ravel(), [False]])
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2).astype(np.int64)


_NONE = (
    np.zeros((0, 7), dtype=np.int64),
    np.zeros((0, 0)),
    np.zeros((0, 2), dtype=np.int64),
    np.zeros((0, 5), dtype=np.int64),
    np.zeros((0, 2)),
    np.zeros((0, 2), dtype=np.int64),
    np.zeros(0),
)
