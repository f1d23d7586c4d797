"""Everything about a solve that is settled before its first step."""

import functools
import math

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.grids.grid import Grid, travel
from mpcci.grids.mesh import Mesh
from mpcci.kernels.kernel import Kernel, Transition
from mpcci.machine import require_memory
from mpcci.models.control import Control, covariances_of
from mpcci.problem import Problem
from mpcci.solver.decomposition import Decomposition
from mpcci.timeline import Period, periods

# Twelve arrays of the mesh's size are alive at once: values, prices, and a payoff's temporaries.
BYTES_A_NODE = 12 * 8.0
_KEPT_WEIGHTS_BYTES = 3e8
# This far from the boundary, its error is about 1e-5 of the payoff's size.
SAFE_DEVIATIONS = 3.3
_FEW_STAGES, _MANY_STAGES, _LONG_SOLVE = 4, 10, 900


@attrs.frozen(eq=False, slots=False)
class Plan:
    """A problem with its mesh, its steps, its controls and their weights."""

    problem: Problem
    mesh: Mesh
    periods: tuple[Period, ...]
    controls: tuple[Control, ...]
    kernel: Kernel
    decompositions: dict[float, Decomposition]
    taper: bool = False

    @classmethod
    def of(
        cls, problem: Problem, grid: Grid, steps: int, controls: tuple[Control, ...], kernel: Kernel
    ) -> "Plan":
        mesh = grid.lay(
            problem.spot, problem.maturity, problem.model.carry, covariances_of(controls)
        )
        require_memory(
            BYTES_A_NODE * math.prod(mesh.shape),
            f"intervals={grid.intervals}",
            "use fewer intervals",
        )
        plan = cls._on(mesh, problem, periods(problem.dates(), steps), controls, kernel)
        reaches = [mesh.halo, *(each.reach for each in plan.decompositions.values())]
        mesh = mesh.with_halo(tuple(np.max(reaches, axis=0).tolist()))
        return attrs.evolve(plan, mesh=mesh, taper=grid.taper)

    @classmethod
    def _on(
        cls,
        mesh: Mesh,
        problem: Problem,
        schedule: tuple[Period, ...],
        controls: tuple[Control, ...],
        kernel: Kernel,
    ) -> "Plan":
        durations = {period.duration for period in schedule}
        decompositions = {
            duration: Decomposition(
                kernel,
                [Transition(control, duration, problem.model, mesh) for control in controls],
                room=_KEPT_WEIGHTS_BYTES / len(durations),
            )
            for duration in durations
        }
        return cls(problem, mesh, schedule, controls, kernel, decompositions)

    def along(self, axis: int, other_price: float) -> "Plan":
        """Return the plan in one asset alone, on the same nodes and steps."""
        if self.taper:
            remedy = "this boundary condition needs the same nodes at every step; use taper=False"
            checks.reject("taper", True, remedy)
        controls = tuple(dict.fromkeys(Control(control.vols[axis]) for control in self.controls))
        problem = self.problem.marginal(axis, other_price)
        return self._on(self.mesh.along(axis), problem, self.periods, controls, self.kernel)

    def stretched(self, duration: float) -> Decomposition:
        """Return the weights of a step of another length."""
        schedule = periods((0.0, duration), 1)
        plan = self._on(self.mesh, self.problem, schedule, self.controls, self.kernel)
        return plan.decompositions[schedule[0].duration]

    @functools.cached_property
    def stages(self) -> list[tuple[Mesh, tuple[Period, ...]]]:
        """The meshes from maturity to today, each with its periods. One, unless the grid tapers."""
        if not self.taper or not self.periods:
            return [(self.mesh, self.periods)]
        stages, left, margin = [], self.periods, self.margin()
        count = _MANY_STAGES if self.steps > _LONG_SOLVE else _FEW_STAGES  # each costs a set-up
        for stage in range(count, 0, -1):
            # The margin that a time needs grows with its square root.
            mesh = self.mesh.narrowed(self.half_width() - margin * (1 - stage / count))
            start = self.problem.maturity * ((stage - 1) / count) ** 2
            parts = [period.split(start) for period in left]
            if own := tuple(late for late, _ in parts if late.steps):
                stages.append((mesh, own))
            left = tuple(early for _, early in parts if early.steps)
        return stages

    def mesh_at(self, time: float) -> Mesh:
        """Return the mesh of the step that starts at `time`."""
        return next(mesh for mesh, own in self.stages if not own or own[-1].start <= time)

    @property
    def steps(self) -> int:
        return sum(period.steps for period in self.periods)

    def margin(self) -> Array:
        """Return how near the boundary, in log price, a value is affected by it.

        This reads the weights, not the model, so that it holds for a kernel with jumps too.
        """
        spacing = np.array(self.mesh.spacing)
        mean, variance = np.zeros((2, len(self.controls), self.mesh.assets))
        for period in self.periods:
            moments = [each.moments for each in self.decompositions[period.duration].summaries]
            mean += period.steps * spacing * [each.mean for each in moments]
            variance += period.steps * spacing**2 * [each.covariance.diagonal() for each in moments]
        return travel(mean + variance / 2, variance, SAFE_DEVIATIONS).max(axis=0)

    def half_width(self) -> Array:
        return np.multiply(self.mesh.spacing, self.mesh.intervals) / 2
