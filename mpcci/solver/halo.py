"""A boundary condition's rule for each state, laid on a mesh."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.boundary.condition import BoundaryCondition, BoundaryRule, Exterior
from mpcci.errors import InputError, ResolutionError
from mpcci.solver.plan import Plan, Segment
from mpcci.timeline import Step

Marginal = Iterator[tuple[Array, Array]]
"""A one-asset solve: for each step, the stacks at its end and at its start."""


class _Followed:
    """A one-asset solve that several states read, each at the step that the loop has reached."""

    def __init__(self, solve: Marginal) -> None:
        self.solve, self.taken = solve, 0

    def at(self, step: int) -> tuple[Array, Array]:
        """Return the stacks at the end and at the start of a step, counted from 1."""
        while self.taken < step:
            self.stacks, self.taken = next(self.solve), self.taken + 1
        return self.stacks


class Halo:
    """Sets the values outside the interior, for the position that the loop maximises."""

    def __init__(
        self,
        boundary: BoundaryCondition,
        plan: Plan,
        sign: float,
        march: Callable[[Plan], Marginal],
    ) -> None:
        self.boundary, self.plan, self.sign, self.march = boundary, plan, sign, march
        self.segment: Segment | None = None
        self.rules: dict[int, BoundaryRule] = {}
        self.steps_done = 0
        # The state whose rule is being applied, with its interior already stepped.
        self.stepped: Array = np.zeros(())
        self.marginals: dict[tuple[int, float], _Followed] = {}

    def fill(self, segment: Segment, later: Array, earlier: Array, step: Step) -> None:
        last, self.segment = self.segment, segment
        if last is None or last.mesh is not segment.mesh or last.model is not segment.model:
            self.nodes, self.rules = segment.mesh.exterior(), {}
        for row, state in enumerate(segment.date.states or (0,)):
            if state not in self.rules:
                self.rules[state] = self._prepare(segment, state)
            self.stepped = earlier[row]
            known = self.sign * later[row].take(self.nodes)
            values = self._checked(self.rules[state](known, step), known.shape, step)
            earlier[row].ravel()[self.nodes] = self.sign * values
        self.steps_done += 1

    def _prepare(self, segment: Segment, state: int) -> BoundaryRule:
        def solve_along(axis: int, other_price: float) -> Iterator[tuple[Array, Array]]:
            if (assets := segment.mesh.assets) != 2:
                remedy = f"solve_along serves two assets, not {assets}; use DiscountedPayoff()"
                checks.reject("boundary", self.boundary, remedy)
            if any(other.mesh is not self.plan.mesh for other in self.plan.segments):
                remedy = (
                    "this boundary condition needs the same nodes at every step; use taper=False"
                )
                checks.reject("taper", True, remedy)
            return self._follow(axis, other_price, state)

        places = np.unravel_index(self.nodes, segment.mesh.shape)
        exterior = Exterior(segment.mesh, segment.model, places, solve_along, inside=self._inside)
        return self.boundary.prepare(exterior)

    def _inside(self) -> Array:
        assert self.segment is not None
        return self.sign * self.stepped[self.segment.mesh.interior]

    def _follow(self, axis: int, other_price: float, state: int) -> Iterator[tuple[Array, Array]]:
        """Yield one state of a one-asset solve, from the step that the loop has reached."""
        if (key := (axis, other_price)) not in self.marginals:
            self.marginals[key] = _Followed(self.march(self.plan.along(axis, other_price)))
        wanted = 0
        while (wanted := max(wanted, self.steps_done) + 1) <= self.plan.steps:
            at_end, at_start = self.marginals[key].at(wanted)
            row = (self.segment or self.plan.segments[0]).date.states.index(state)
            yield self.sign * at_end[row], self.sign * at_start[row]

    def _checked(self, result: Array, shape: tuple[int, ...], step: Step) -> Array:
        values, name = np.asarray(result), type(self.boundary).__name__
        if values.shape != shape:
            raise InputError(
                f"boundary={name} returned the shape {values.shape}; return one value for "
                f"each exterior node, in the shape {shape}."
            )
        # Checked at every step, since a compiled maximum may swallow a NaN. Not with a dot
        # product: that wakes the threads of BLAS, which then spin on the stepper's cores.
        if not math.isfinite(np.add.reduce(values)):
            raise ResolutionError(
                f"boundary={name} returned NaN or infinity at {step.start:g} years; it must "
                "return finite values."
            )
        return values
