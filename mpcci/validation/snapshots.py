"""A solve that keeps its surfaces at chosen times, for paths to read on their way forward."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mpcci.arrays import Array
from mpcci.machine import require_memory
from mpcci.pricer import Pricer
from mpcci.problem import Bound, Problem, sign_of
from mpcci.progress import Progress, Report, reporting
from mpcci.results.surface import Surface
from mpcci.solver import guard
from mpcci.solver.plan import Plan, Segment
from mpcci.solver.recorder import Recorder
from mpcci.solver.surfaces import surface_of
from mpcci.timeline import Steps

# A value, and whether its node is a wall.
_BYTES_A_NODE = 9.0


class _Snapshots(Recorder):
    """Pauses only where a surface is wanted, which `on_step` would do at every step."""

    def __init__(self, plan: Plan, sign: float, times: Array, report: Report | None) -> None:
        super().__init__(plan, sign, report=report, is_shown=True)
        self.times, self.has_rights = times, False  # no exercise regions are needed
        self.surfaces: dict[float, Surface] = {}
        self._wanted: set[float] = set()

    def pauses(self, segment: Segment) -> Iterator[Steps]:
        for left in super().pauses(segment):
            nearest = np.unique(np.round((self.times - left.start) / left.duration))
            for cut in nearest[(nearest >= 0) & (nearest < left.number)][::-1]:
                steps, left = left.split(int(cut))
                self._wanted.add(steps.start)
                yield steps
            if left.number:
                yield left

    def saw(self, segment: Segment, steps: Steps, later: Array, stack: Array) -> None:
        super().saw(segment, steps, later, stack)
        if steps.start in self._wanted:
            surface = surface_of(self.plan, self.sign, segment, steps.start, stack, is_bare=True)
            self.surfaces[steps.start] = surface


def solve_keeping(
    pricer: Pricer,
    problem: Problem,
    bound: Bound,
    times: Sequence[float],
    progress: Progress = False,
) -> tuple[float, dict[float, Surface]]:
    """Return the price, and by time the surfaces of the steps that start nearest to `times`."""
    plan = pricer.plan(problem)
    needed = _BYTES_A_NODE * math.prod(plan.mesh.interior_shape) * problem.states * len(times)
    remedy = "use fewer rebalances or dates, or a coarser grid"
    require_memory(needed, f"Keeping the values at {len(times):,} times", remedy)
    guard.check_memory(plan, pricer.stepper, False)
    guard.check(plan, pricer.grid, pricer.steps, pricer.controls, pricer.quadrature, pricer.stepper)
    with reporting(progress, f"{bound} price") as report:
        recorder = _Snapshots(plan, sign_of(bound), np.array(times), report)
        return pricer.solution(pricer.run(recorder)).price, recorder.surfaces
