"""What a solve keeps from its steps, and so where the loop must pause."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.contracts.conditions import StepCondition
from mpcci.progress import Report
from mpcci.results.maps import ControlMap, ExerciseRegion
from mpcci.results.surface import Surface
from mpcci.solver.plan import Plan, Segment
from mpcci.solver.rows.controls import control_by_spot
from mpcci.solver.surfaces import surface_of
from mpcci.timeline import Steps

# The most times at which the exercise region is kept, so that memory does not grow with steps.
# An American's regions are divided by the square of the number of assets, as each is so large.
_MOST_DATED_REGIONS, _MOST_AMERICAN_REGIONS = 64, 64
# Up to this many values wait before their regions are worked out, which most solves never need.
_WAITING_VALUES = 2e6
# A solve reports its progress about this many times, since each report is a pause.
_REPORTS = 100
# One call to the stepper is about a fifth of a second at most, so that Ctrl-C is heard.
_INTEGRALS_A_CALL = 1e9


class Recorder:
    """Watches the loop, and keeps today's values.

    A solve that `is_shown` becomes a `Solution`. It also keeps the controls, the exercise regions
    and the values a step ahead, for which the loop must pause.
    """

    def __init__(
        self,
        plan: Plan,
        sign: float,
        keep_controls: bool = False,
        on_step: Callable[[Surface], object] | None = None,
        report: Report | None = None,
        every_step: bool = False,
        is_shown: bool = False,
    ) -> None:
        self.plan, self.sign, self.keep_controls = plan, sign, keep_controls
        self.on_step, self.report, self.is_shown = on_step, report, is_shown
        self.every_step = every_step or keep_controls or on_step is not None
        self.choices: list[tuple[float, Segment, Indices]] = []
        self.done, self.chances = 0, 0
        # The values at the end and at the start of the last step taken.
        self.later: Array = np.zeros((1, *plan.mesh.shape))
        self.stack: Array = self.later
        self._regions: list[ExerciseRegion] = []
        self._waiting: list[tuple[float, Segment, Array]] = []
        rights = _rights(plan.problem.conditions) if is_shown else []
        self.may_always_exercise = bool(rights and _rights(plan.problem.watched))
        listed = (right.times for right in rights if isinstance(right.times, tuple))
        dated = sorted({time for times in listed for time in times})
        self.has_rights = bool(rights)
        self.first_chance = 0.0 if self.may_always_exercise else min(dated, default=0.0)
        self.region_stride = math.ceil(plan.steps * plan.problem.assets**2 / _MOST_AMERICAN_REGIONS)
        self.date_stride = math.ceil(len(dated) / _MOST_DATED_REGIONS) or 1

    def pauses(self, segment: Segment) -> Iterator[Steps]:
        """Yield a segment's steps in runs, latest first."""
        integrals = math.prod(segment.mesh.shape) * len(segment.controls) * len(segment.date.states)
        longest = 1 if self.every_step else max(int(_INTEGRALS_A_CALL / max(integrals, 1)), 1)
        if self.report:
            longest = min(longest, self.plan.steps // _REPORTS + 1)
        # Today's step comes alone. On moving nodes it also lays the barriers where they are today.
        left, ends_alone = segment.steps, self.is_shown or segment.is_relaid
        while left.number:
            run = min(longest, left.number - (ends_alone and left.start == 0 and left.number > 1))
            if self.may_always_exercise:
                run = min(run, self.region_stride - self.done % self.region_stride)
            steps, left = left.split(left.number - run)
            yield steps

    def choice_for(self, segment: Segment, steps: Steps) -> Indices | None:
        """Return the array for a step's optimal controls, or None if they are not wanted."""
        if not (self.keep_controls or (self.is_shown and steps.start == 0)):
            return None
        shape = (len(segment.date.states) or 1, *segment.mesh.interior_shape)
        index = np.zeros(shape, dtype=np.min_scalar_type(len(segment.controls)))
        self.choices.append((steps.start, segment, index))
        return index if len(segment.controls) > 1 else None

    def saw(self, segment: Segment, steps: Steps, later: Array, stack: Array) -> None:
        """Take note of the values at the start of a run, before the conditions due there."""
        self.done, self.later, self.stack = self.done + steps.number, later, stack
        if self.has_rights and self._keeps_region(segment, steps.start):
            self._waiting.append((steps.start, segment, stack.copy()))
            if len(self._waiting) * stack.size > _WAITING_VALUES:
                self.regions()
        if self.on_step:
            self.on_step(surface_of(self.plan, self.sign, segment, steps.start, stack))
        if self.report:
            self.report(self.done, self.plan.steps)

    def today(self, is_bare: bool = False) -> Surface:
        """Return today's surface. A bare one serves only to read prices near the spot."""
        last = self.plan.segments[-1] if self.plan.segments else None
        return surface_of(self.plan, self.sign, last, 0.0, self.stack, is_bare)

    def policy(self) -> tuple[ControlMap, ...]:
        """Return the optimal controls that were kept, from today on."""
        if not self.choices:
            mesh = self.plan.mesh
            nowhere = np.zeros(mesh.interior_shape, dtype=np.uint8)
            controls, skews = self.plan.today.controls, self.plan.today.model.skews
            return (ControlMap(0.0, mesh.interior_axes(), controls, nowhere, skews=skews),)
        return tuple(
            ControlMap(
                time,
                segment.mesh.interior_axes(time),
                segment.controls,
                self._first_state(time, segment, index),
                dict(zip(segment.date.states, index, strict=False)),
                segment.model.skews,
            )
            for time, segment, index in reversed(self.choices)
        )

    def _first_state(self, time: float, segment: Segment, index: Indices) -> Indices:
        follows_the_spot = not time and segment.date.rows and segment.date.states
        return control_by_spot(self.plan, segment, index) if follows_the_spot else index[0]

    def regions(self) -> tuple[ExerciseRegion, ...]:
        """Return the exercise regions, in order of time."""
        for time, segment, stack in self._waiting:
            surface = surface_of(self.plan, self.sign, segment, time, stack, is_bare=True)
            deciding = [right.state for right in _rights(surface.conditions)]
            surface = surface if surface.state in deciding else surface.in_state(deciding[0])
            self._regions.append(ExerciseRegion(time, surface.axes, surface.exercised))
        self._waiting.clear()
        return tuple(reversed(self._regions))

    def _keeps_region(self, segment: Segment, time: float) -> bool:
        if _rights(segment.date.watched):
            return self.done % self.region_stride == 0 or time == 0
        if time > segment.date.time or not _rights(segment.date.conditions):
            return False
        self.chances += 1
        return self.chances % self.date_stride == 0 or time <= self.first_chance


def _rights(conditions: Iterable[StepCondition]) -> list[StepCondition]:
    return [condition for condition in conditions if condition.holder]
