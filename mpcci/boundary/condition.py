"""The abstract boundary condition, and what the `Pricer` hands it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.errors import InputError
from mpcci.grids.mesh import Mesh
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.timeline import Step

BoundaryRule = Callable[[Array, Step], Array]


def _no_solve() -> Array:
    raise InputError("Exterior.inside has values only during a step; call it within the rule.")


@attrs.frozen(eq=False)
class Exterior:
    """The nodes outside the interior, as one flat list, and the means to value them.

    Attributes
    ----------
    mesh : Mesh
        All the nodes.
    model : UncertainVolatility
        The model over these steps. It has no curves.
    nodes : tuple of ndarray
        For each axis, the position along it of every exterior node.
    solve_along : callable
        For two assets. ``solve_along(axis, other_price)`` starts the one-asset solve along that
        axis, for the same contract, bound, components and steps, with the other price fixed.
        Each ``next`` takes a step and returns two arrays over the whole axis: the values at the
        step's end, and those at its start before any cash flow or exercise there.
    inside : callable
        Called within a rule, it returns the interior's values at the start of the step, in the
        shape ``mesh.interior_shape``, for a condition on the slope or on gamma.
    """

    mesh: Mesh
    model: UncertainVolatility
    nodes: tuple[Indices, ...]
    solve_along: Callable[[int, float], Iterator[tuple[Array, Array]]]
    inside: Callable[[], Array] = attrs.field(default=_no_solve, kw_only=True)

    def prices(self, time: float) -> tuple[Array, ...]:
        """Return each asset's price at every exterior node, `time` years from today."""
        axes = self.mesh.axes(time)
        return tuple(np.take(axis, at) for axis, at in zip(axes, self.nodes, strict=True))


class BoundaryCondition(ABC):
    """Sets the values outside the interior at each time."""

    @abstractmethod
    def prepare(self, exterior: Exterior) -> BoundaryRule:
        """Return the function ``rule(later, step)`` that takes the exterior one step back.

        It is called once for each `Step`, from maturity to today. ``later`` holds the contract's
        values at ``step.end`` on the exterior's nodes, in a flat array; at first it is the
        payoff. The rule returns the values at ``step.start`` in the same shape. The `Pricer`
        then applies any cash flow or exercise due at that time, outside as well as inside.

        This is called once for each state of the contract. It is called again, with the new
        exterior, each time that a curve changes or a tapered grid narrows.
        """
