"""What happens between the steps of a segment, as plain arrays that a compiled loop can read."""

import copy
import math
import sys
from typing import Any

import attrs
import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.grids.mesh import Mesh
from mpcci.lazily import lazily
from mpcci.steppers import links
from mpcci.steppers.links import ENDED, GHOST, LINK, MIRROR, RUN, Links

__all__ = ["ENDED", "SegmentRules", "ends", "runs_of"]


@attrs.frozen(eq=False, slots=False)
class SegmentRules:
    """The boundary, barriers and rights of one segment, for a stepper that takes it whole.

    The methods change a stack of values, with one surface for each state, in place.
    """

    mesh: Mesh
    # The discount factor over one step.
    discount: float
    # A row for each barrier or right, in the order applied, with the columns of `links.LINK`.
    links: Indices
    amounts: Array
    # The start and the stop of ranges of flat nodes.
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
        if not len(self.links):
            return
        values = stack.reshape(len(stack), -1)
        # The compiled loop checks no bounds, and is not worth loading for this alone.
        compiled = getattr(sys.modules.get("mpcci.steppers.compiled.segment"), "settle", None)
        if compiled and stack.shape[1:] == self.mesh.shape and len(stack) >= self._states:
            compiled(values, tuple(self._tables))
        else:
            links.settle(values, self._tables, None, 1.0, 0.0, None)

    def reflect(self, stack: Array) -> None:
        """Give the nodes just beyond a barrier their mirror values. Call it before each step.

        The value less that at the barrier is made odd about the barrier, as in the method of
        images. So a move that jumps the barrier counts as having touched it.
        """
        values, excess = stack.reshape(len(stack), -1), np.empty(len(self.ghosts))
        links.reflect(values, self._tables, None, 1.0, excess, None)

    def fill_halo(self, later: Array, earlier: Array) -> None:
        """Set the values outside the interior. Call it after each step."""
        known = later.reshape(len(later), -1)[:, self._outside]
        earlier.reshape(len(later), -1)[:, self._outside] = self.discount * known

    def ease(self, stack: Array) -> None:
        """Weigh a jump at each barrier by its place in the cell. For the `Pricer` alone."""
        values, (barriers, edges) = stack.reshape(len(stack), -1), self.edges.T
        for barrier in np.unique(barriers[self.shares < 1]).tolist():
            own, rows = values[self._tables.links[barrier]["state"]], barriers == barrier
            touching, _ = links.at_barrier(values, self._tables, barrier, edges[rows], 1.0)
            own[edges[rows]] -= (1 - self.shares[rows]) * (own[edges[rows]] - touching)

    @lazily
    def _outside(self) -> Indices:
        return self.mesh.exterior()

    @lazily
    def _states(self) -> int:
        named = self._tables.links
        return int(max(named["state"].max(), named["to"].max())) + 1

    @lazily
    def _tables(self) -> Links:
        if not len(self.links):
            return _NO_LINKS
        named = np.array(self.links, dtype=np.int64).view(LINK)[:, 0]
        runs, firsts = _by_row(self.runs, self.mesh.shape[-1])
        for column in ("first_run", "last_run"):
            named[column] = firsts[named[column]]
        amounts = self.amounts.reshape(-1, math.prod(self.mesh.shape))
        return Links(named, amounts, runs, *_by_mirror(self))


def tables_of(rules: SegmentRules) -> Links:
    """Return the barriers and rights as the functions of `links` take them."""
    return rules._tables


def with_discount(rules: SegmentRules, discount: float) -> SegmentRules:
    """Return the same rules, and all that has been worked out from them, for other steps."""
    changed = copy.copy(rules)
    object.__setattr__(changed, "discount", discount)
    return changed


def _by_row(runs: Indices, length: int) -> tuple[Any, Indices]:
    """Cut runs where the mesh's rows end. Return the pieces, and where each run's pieces start."""
    starts, stops = runs.T
    counts = (stops - 1) // length - starts // length + 1
    firsts = np.concatenate([[0], counts.cumsum()])
    pieces = np.empty(firsts[-1], dtype=RUN)
    rows = pieces["row"] = (starts // length - firsts[:-1]).repeat(counts) + np.arange(firsts[-1])
    pieces["start"] = np.maximum(starts.repeat(counts), rows * length)
    pieces["stop"] = np.minimum(stops.repeat(counts), (rows + 1) * length)
    return pieces, firsts


def _by_mirror(rules: SegmentRules) -> tuple[Any, Any]:
    """Return the ghosts, sorted by state and barrier, and the mirrors that they then make up."""
    if not len(rules.ghosts):
        return _NO_LINKS.ghosts, _NO_LINKS.mirrors
    barrier, node, near, far, state = rules.ghosts.T
    keys = state * len(rules.links) + barrier
    order = np.argsort(keys, kind="stable")
    ghosts = np.empty(len(order), dtype=GHOST)
    columns = (node, node // rules.mesh.shape[-1], near, far, *rules.mirrors.T)
    for name, column in zip(GHOST.names or (), columns, strict=True):
        ghosts[name] = column[order]
    firsts = [0, *(np.flatnonzero(np.diff(keys[order])) + 1).tolist(), len(order)]
    rows = zip(
        barrier[order[firsts[:-1]]], state[order[firsts[:-1]]], firsts, firsts[1:], strict=False
    )
    return ghosts, np.array(list(rows), dtype=MIRROR)


def ends(links: Indices, barrier: Indices | int, right: Indices | int) -> Mask:
    """Whether a barrier puts an end to a right, which is then used on the point of touching."""
    ended_by = links.view(LINK)["ended_by"][right, 0]
    return (ended_by >> np.clip(np.subtract(right, barrier), 0, 62)) & 1 == 1


def runs_of(mask: Mask) -> Indices:
    """Return the start and the stop of each run of flat nodes in a mask."""
    padded = np.concatenate([[False], mask.ravel(), [False]])
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2).astype(np.int64)


_NONE = (
    np.zeros((0, len(LINK.names or ())), dtype=np.int64),
    np.zeros((0, 0)),
    np.zeros((0, 2), dtype=np.int64),
    np.zeros((0, 5), dtype=np.int64),
    np.zeros((0, 2)),
    np.zeros((0, 2), dtype=np.int64),
    np.zeros(0),
)
_NO_LINKS = Links(
    np.zeros(0, LINK), np.zeros((0, 0)), np.zeros(0, RUN), np.zeros(0, GHOST), np.zeros(0, MIRROR)
)
