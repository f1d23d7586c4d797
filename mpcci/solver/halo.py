"""A boundary condition's rule, laid on a mesh."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from mpcci.arrays import Array
from mpcci.boundary.condition import BoundaryCondition, Exterior
from mpcci.errors import InputError, ResolutionError
from mpcci.grids.mesh import Mesh
from mpcci.problem import Problem
from mpcci.timeline import Step


class Halo:
    """Sets the values outside the interior, for the position that the loop maximises."""

    def __init__(
        self,
        boundary: BoundaryCondition,
        problem: Problem,
        mesh: Mesh,
        solve_along: Callable[[int, float], Iterator[tuple[Array, Array]]],
    ) -> None:
        self.name, self.flipped = type(boundary).__name__, problem.sign < 0
        self.nodes = mesh.exterior()
        places = np.unravel_index(self.nodes, mesh.shape)
        self.rule = boundary.prepare(Exterior(mesh, problem.model, places, solve_along))

    def fill(self, later: Array, earlier: Array, step: Step) -> None:
        known = later.take(self.nodes)
        values = np.asarray(self.rule(-known if self.flipped else known, step))
        if values.shape != known.shape:
            raise InputError(
                f"boundary={self.name} returned the shape {values.shape}; return one value for "
                f"each exterior node, in the shape {known.shape}."
            )
        # Checked at every step, since a compiled maximum may swallow a NaN. Not with a dot
        # product: that wakes the threads of BLAS, which then spin on the stepper's cores.
        if not math.isfinite(np.add.reduce(values)):
            raise ResolutionError(
                f"boundary={self.name} returned NaN or infinity at {step.start:g} years; it must "
                "return finite values."
            )
        earlier.ravel()[self.nodes] = -values if self.flipped else values
