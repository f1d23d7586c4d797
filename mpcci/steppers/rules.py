"""What happens between the steps of a segment."""

import sys
from typing import Any, NamedTuple

import attrs
import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.grids.mesh import Mesh
from mpcci.lazily import lazily
from mpcci.steppers import links
from mpcci.steppers.links import NO_LINKS, Links


class Edge(NamedTuple):
    """A barrier's link, the free nodes next to it, and each one's share of a jump there."""

    barrier: int
    nodes: Indices
    shares: Array


@attrs.frozen(eq=False, slots=False)
class SegmentRules:
    """The boundary, barriers and rights of one segment, for a stepper that takes it whole.

    The methods change a stack of values, with one surface for each state, in place.
    """

    mesh: Mesh
    # The discount factor over one step.
    discount: float
    tables: Links = NO_LINKS
    edges: tuple[Edge, ...] = ()

    @classmethod
    def plain(cls, mesh: Mesh, discount: float) -> "SegmentRules":
        """Return the rules of a segment with no barrier and no right."""
        return cls(mesh, discount)

    def settle(self, stack: Array) -> None:
        """Apply the barriers and the rights. Call it between two steps."""
        if len(self.tables.links):
            values, settle = stack.reshape(len(stack), -1), self._fastest(links.settle, stack)
            settle(values, self.tables, None, 1.0, 0.0, None)

    def reflect(self, stack: Array) -> None:
        """Give the nodes just beyond a barrier their mirror values. Call it before each step.

        The value less that at the barrier is made odd about the barrier, as in the method of
        images. So a move that jumps the barrier counts as having touched it.
        """
        if self.ghosts:
            values, reflect = stack.reshape(len(stack), -1), self._fastest(links.reflect, stack)
            reflect(values, self.tables, None, 1.0, np.empty(self.ghosts), None)

    def fill_halo(self, later: Array, earlier: Array) -> None:
        """Set the values outside the interior. Call it after each step."""
        known = later.reshape(len(later), -1)[:, self._outside]
        earlier.reshape(len(later), -1)[:, self._outside] = self.discount * known

    def ease(self, stack: Array) -> None:
        """Weigh a jump at each barrier by its place in the cell. For the `Pricer` alone."""
        values = stack.reshape(len(stack), -1)
        for barrier, nodes, shares in self.edges:
            own = values[self.tables.links[barrier]["state"]]
            touching, _ = links.at_barrier(values, self.tables, barrier, nodes, 1.0)
            own[nodes] -= (1 - shares) * (own[nodes] - touching)

    @lazily
    def ghosts(self) -> int:
        """The number of ghost nodes, in all the states."""
        mirrors = self.tables.mirrors
        return int((mirrors["last_ghost"] - mirrors["first_ghost"]).sum()) if len(mirrors) else 0

    def _fastest(self, function: Any, stack: Array) -> Any:
        """Return a function of `links` compiled, if the compiled loop is loaded anyway."""
        compiled = sys.modules.get("mpcci.steppers.compiled.segment")
        # Compiled code checks no bounds.
        fits = stack.shape[1:] == self.mesh.shape and len(stack) >= self._states
        return getattr(compiled, function.__name__, function) if fits else function

    @lazily
    def _outside(self) -> Indices:
        return self.mesh.exterior()

    @lazily
    def _states(self) -> int:
        return int(max(self.tables.links["state"].max(), self.tables.links["to"].max())) + 1
