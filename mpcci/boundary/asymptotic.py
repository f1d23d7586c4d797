"""A boundary condition from the one-asset limits of the equation."""

import itertools

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.boundary.condition import BoundaryCondition, BoundaryRule, Exterior
from mpcci.timeline import Step


@attrs.frozen
class AsymptoticHJB(BoundaryCondition):
    """Where one price is small, solve the one-asset problem in the other, for the same bound.

    The small price is frozen at the first node below the interior, not at 0, so a payoff need
    not be defined there. Nodes further out hold their own discounted payoff plus the time value
    of that solve. Where both prices are small, and on the far sides, where no limit holds for
    every payoff, the value is the discounted payoff.

    It is for two assets, and adds two one-asset solves. Pick it when the interior must be narrow.
    With one asset there is no other price, so it gives what `DiscountedPayoff` does, more slowly.
    It refuses three.
    """

    def prepare(self, exterior: Exterior) -> BoundaryRule:
        mesh, sides = exterior.mesh, []
        if mesh.assets > 2:  # one small price would leave two free, and not a one-asset problem
            remedy = "it serves two assets, not three; use DiscountedPayoff()"
            checks.reject("boundary", self, remedy)
        for small, free in itertools.permutations(range(mesh.assets), 2):
            edge = mesh.halo[small] - 1
            nodes = np.flatnonzero(exterior.nodes[small] <= edge)
            solve = exterior.solve_along(free, float(mesh.axes()[small][edge]))
            sides.append((nodes, exterior.nodes[free][nodes], solve))

        def rule(later: Array, step: Step) -> Array:
            earlier = step.discount * later
            for nodes, positions, solve in sides:
                at_end, at_start = next(solve)
                earlier[nodes] += (at_start - step.discount * at_end)[positions]
            return earlier

        return rule
