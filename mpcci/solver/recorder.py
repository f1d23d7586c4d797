"""What a solve keeps from its steps."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.contracts.calendar import Calendar
from mpcci.errors import ResolutionError
from mpcci.models.control import covariances_of
from mpcci.payoffs.evaluation import evaluate
from mpcci.progress import Report
from mpcci.results.equation import Equation
from mpcci.results.maps import ControlMap, ExerciseRegion
from mpcci.results.surface import Surface
from mpcci.solver.plan import Plan

# The most times at which the exercise region is kept, so that memory does not grow with steps.
_MOST_DATED_REGIONS, _MOST_AMERICAN_REGIONS = 64, {1: 64, 2: 16}
_REPORTS = 1000


class Recorder:
    """Watches the loop, and keeps today's surface, the controls and the exercise regions."""

    def __init__(
        self,
        plan: Plan,
        keep_controls: bool = False,
        on_step: Callable[[Surface], object] | None = None,
        report: Report | None = None,
    ) -> None:
        self.plan, self.keep_controls = plan, keep_controls
        self.on_step, self.report = on_step, report
        problem = plan.problem
        self.calendar = Calendar(problem.conditions, problem.dates())
        self.equation = Equation(
            problem.model.rate, problem.model.carry, covariances_of(plan.controls), problem.sign
        )
        self.policy: list[ControlMap] = []
        self.regions: list[ExerciseRegion] = []
        self.total, self.done, self.chances = plan.steps, 0, 0
        rights = [rule for rule in problem.conditions if rule.holder]
        self.has_rights = bool(rights)
        if rights and rights[0].times is not None:
            self.region_stride = math.ceil(len(rights[0].times) / _MOST_DATED_REGIONS)
        else:
            self.region_stride = math.ceil(self.total / _MOST_AMERICAN_REGIONS[problem.assets])
        self.first_chance = min((min(rule.times or (0.0,)) for rule in rights), default=0.0)
        # A single step reads the payoff itself out to the domain's end, not a boundary condition.
        reach = plan.half_width() * (2 if self.total == 1 else 1) - plan.margin()
        self.trusted_reach = np.maximum(reach, 0)

    def choice_for(self, start: float) -> Indices | None:
        """Return the array for a step's optimal controls, or None if they are not wanted."""
        if start and not self.keep_controls:
            return None
        mesh, controls = self.plan.mesh_at(start), self.plan.controls
        index = np.zeros(mesh.interior_shape, dtype=np.min_scalar_type(len(controls)))
        self.policy.append(ControlMap(start, mesh.interior_axes(start), controls, index))
        return index if len(controls) > 1 else None

    def saw(self, time: float, values: Array) -> None:
        """Take note of the values at the start of a step, before the conditions due there."""
        self.done += 1
        if self.has_rights and any(rule.holder for rule in self.calendar.due(time)):
            self.chances += 1
            if self.chances % self.region_stride == 0 or time <= self.first_chance:
                surface = self.surface(time, values)
                self.regions.append(ExerciseRegion(time, surface.axes, surface.exercised))
        if self.on_step:
            self.on_step(self.surface(time, values))
        if self.report and (self.total - self.done) % (self.total // _REPORTS + 1) == 0:
            self.report(self.done, self.total)

    def surface(self, time: float, values: Array) -> Surface:
        mesh = self.plan.mesh_at(time)
        if not np.isfinite(values).all():
            raise ResolutionError(
                "The solve produced NaN or infinity. Check what the stepper returns, and that the "
                "payoff is not so large that it overflows."
            )
        middle = np.multiply(mesh.centre, np.exp(np.multiply(mesh.drift, time)))
        trusted = middle[:, None] * np.exp(np.outer(self.trusted_reach, (-1, 1)))
        axes = mesh.interior_axes(time)
        return Surface(
            time=time,
            axes=axes,
            holding=self.plan.problem.sign * values[mesh.interior],
            conditions=self.calendar.due(time),
            equation=self.equation,
            trusted=np.clip(trusted, [axis[:1] for axis in axes], [axis[-1:] for axis in axes]),
        )

    def today(self, values: Array) -> Surface:
        """Return today's surface, kept from straying below 0 if nothing negative feeds it."""
        surface, mesh = self.surface(0.0, values), self.plan.mesh_at(0.0)
        outside = self.plan.problem.sign * values.take(mesh.exterior())
        slack = 0.1 * np.abs(outside).max()  # a projected kink overshoots a little
        low, high = outside.min() >= -slack, outside.max() <= slack
        for time, payoff in self.plan.problem.flows():
            if not (low or high):
                break
            paid = evaluate(payoff, self.plan.mesh.prices(time))
            low, high = low and paid.min() >= 0, high and paid.max() <= 0
        limits = (0.0 if low and not high else -math.inf, 0.0 if high and not low else math.inf)
        return attrs.evolve(surface, limits=limits)
