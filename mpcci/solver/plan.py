"""Everything about a solve that is settled before its first step. Both bounds share it."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.contracts.times import SAME_DATE, last_of
from mpcci.contracts.timetable import Date
from mpcci.grids.grid import Grid, travel
from mpcci.grids.mesh import Mesh
from mpcci.kernels.decomposition import Decomposition, Regime, decompose
from mpcci.kernels.kernel import Kernel
from mpcci.kernels.local_moves import LongStep
from mpcci.lazily import lazily
from mpcci.machine import require_memory
from mpcci.models.control import Control, covariances_of
from mpcci.models.control_sets import ControlSet, checked_controls
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Problem
from mpcci.solver.cone import Cone
from mpcci.solver.rows.laying import Layout, in_rows
from mpcci.timeline import Steps

# Arrays of the mesh's size that are alive at once: prices and a payoff's temporaries, and for each
# state its values before and after a step or a date.
_ARRAYS, _ARRAYS_A_STATE = 6, 6
# This far from the boundary, its error is about 1e-5 of the payoff's size.
SAFE_DEVIATIONS = 3.3
# Each narrowing of a tapered grid costs a set-up, so only a long solve has many.
_FEW_STAGES, _MANY_STAGES, _LONG_SOLVE = 4, 10, 900
# Under a skew, steps are split until they spread over less than a cell, up to this many in all.
_MOST_SPLIT_STEPS = 10**7


def bytes_a_node(states: int = 1) -> float:
    return 8.0 * (_ARRAYS + _ARRAYS_A_STATE * states)


class Segment(NamedTuple):
    """Equal steps with no date among them, under one flat model, on one mesh."""

    steps: Steps
    # The dates on either side. A grid that tapers may cut the time between them further.
    date: Date
    next_date: Date
    mesh: Mesh
    decomposition: Decomposition

    @property
    def model(self) -> UncertainVolatility:
        return self.decomposition.regime.model

    @property
    def controls(self) -> tuple[Control, ...]:
        return self.decomposition.regime.controls

    @property
    def is_relaid(self) -> bool:
        """Whether the nodes move past its barriers and rights, which must then be laid again."""
        return bool(self.date.watched) and any(self.mesh.drift)

    def ends_a_watch(self, time: float) -> bool:
        """Whether one of its barriers or rights is watched for the last time then."""
        return any(last_of(watch.times) <= time + SAME_DATE for watch in self.date.watched)


@attrs.frozen(eq=False, slots=False)
class Plan:
    """A problem with its mesh, and its segments from maturity to today."""

    problem: Problem
    mesh: Mesh
    segments: tuple[Segment, ...]
    kernel: Kernel
    # Today's model and controls.
    today: Regime
    # Payoffs at the nodes, kept for later dates and for the other bound.
    samples: dict[Any, Any] = attrs.Factory(dict)
    # The nodes that need updating, or None for all.
    cone: Cone | None = None
    # What the rows of a stack stand for, if the contract has path variables.
    layout: Layout | None = None

    @classmethod
    def of(
        cls,
        problem: Problem,
        grid: Grid,
        steps: int,
        controls: ControlSet,
        kernel: Kernel,
        samples: dict[Any, Any] | None = None,
    ) -> "Plan":
        spans, regimes = list[Steps](), list[Regime]()
        for date, following in itertools.pairwise(problem.dates):
            spans.append(Steps.between(date.time, following.time, problem.maturity / steps))
            model = problem.model_at((date.time + following.time) / 2)
            regimes.append(_regime(controls, model, spans[-1].duration, regimes[-1:]))
        today = regimes[0] if regimes else _regime(controls, problem.model.at(0.0), 0.0, [])
        shares = [(span.end - span.start) / problem.maturity for span in spans] or [1.0]
        typical = by_control(shares, [regime.covariances for regime in regimes or [today]])
        mesh = grid.lay(problem.spot, problem.maturity, problem.excursion, typical)
        needed = bytes_a_node(problem.states) * math.prod(mesh.shape)
        require_memory(needed, f"intervals={grid.intervals}", "use fewer intervals")
        try:
            decompositions = _decompositions(kernel, regimes, mesh)
        except LongStep as fault:
            if steps * fault.parts > _MOST_SPLIT_STEPS:
                raise
            return cls.of(problem, grid, steps * fault.parts, controls, kernel, samples)
        reaches = zip(mesh.halo, *(own.reach for own in decompositions), strict=True)
        mesh = mesh.with_halo(tuple(map(max, reaches)))
        layout, radius = None, grid.radius
        if problem.variables:
            moves_alike = not any(own.table is not None for own in decompositions)
            intervals = grid.path_intervals or max(mesh.intervals) / 2
            problem, layout = in_rows(problem, intervals, moves_alike, mesh.spacing[0])
            needed = bytes_a_node(problem.states) * math.prod(mesh.shape)
            require_memory(needed, f"intervals={grid.intervals}", "use fewer intervals")
            radius = None if layout.fixing else radius  # a fixing reads far from its own node
        parts = zip(spans, problem.dates, problem.dates[1:], decompositions, strict=False)
        segments = [Segment(span, date, then, mesh, own) for span, date, then, own in parts]
        samples = {} if samples is None else samples
        plan = cls(problem, mesh, tuple(reversed(segments)), kernel, today, samples, None, layout)
        # A jump could land anywhere.
        if radius and segments and all(own.is_diffusion for own in decompositions):
            steps_taken = list(zip(spans, decompositions, strict=True))
            plan = attrs.evolve(plan, cone=Cone.of(problem, mesh, steps_taken, radius))
        return attrs.evolve(plan, segments=tuple(plan._tapered())) if grid.taper else plan

    def along(self, axis: int, other_price: float) -> "Plan":
        """Return the plan in one asset alone, on the same nodes and steps."""
        problem, mesh, regimes = self.problem.marginal(axis, other_price), self.mesh.along(axis), []
        for segment in self.segments:
            own = tuple(dict.fromkeys(Control(control.vols[axis]) for control in segment.controls))
            model = segment.model.marginal(axis)
            regimes.append(Regime(model, own, covariances_of(own), segment.steps.duration))
        decompositions = _decompositions(self.kernel, regimes, mesh)
        dates = zip(problem.dates[-2::-1], problem.dates[::-1], strict=False)
        parts = zip(self.segments, dates, decompositions, strict=True)
        segments = tuple(Segment(old.steps, *pair, mesh, own) for old, pair, own in parts)
        return Plan(problem, mesh, segments, self.kernel, regimes[-1])

    @lazily
    def steps(self) -> int:
        return sum(segment.steps.number for segment in self.segments)

    @lazily
    def margin(self) -> Array:
        """How near the boundary, in log price, a value is affected by it.

        This reads the weights, not the model, so that it holds for a kernel with jumps too.
        """
        if not self.segments:
            return np.zeros(self.mesh.assets)
        cell, counts = np.array(self.mesh.spacing), [s.steps.number for s in self.segments]
        moments = [segment.decomposition.summary.moments for segment in self.segments]
        mean = cell * by_control(counts, [step.mean for step in moments])
        covariance = by_control(counts, [step.covariance for step in moments])
        variance = cell**2 * covariance.diagonal(axis1=1, axis2=2)
        share = self.layout.variance_share if self.layout else 1.0
        mean, variance = share * mean, share * variance
        reach = travel(mean + variance / 2, np.maximum(variance, 0), SAFE_DEVIATIONS)
        return reach.max(axis=0) + self.problem.dividend_reach

    @property
    def half_width(self) -> Array:
        return np.multiply(self.mesh.spacing, self.mesh.intervals) / 2

    def trusted(self, mesh: Mesh, time: float) -> Array:
        """Return each asset's lowest and highest price that no edge of the solve disturbs."""
        moved = np.exp(np.multiply(mesh.drift, time))
        # A single step reads the payoff itself out to the domain's end, not a boundary condition.
        reach = np.maximum(self.half_width * (2 if self.steps == 1 else 1) - self.margin, 0)
        ends = np.multiply(mesh.centre, moved)[:, None] * np.exp(np.outer(reach, (-1, 1)))
        if self.cone is None:
            return ends
        reach = self.cone.box(self.cone.safe_distance(time, SAFE_DEVIATIONS))
        near = np.multiply(self.problem.spot, moved)[:, None] * np.exp(np.outer(reach, (-1, 1)))
        return np.clip(near, *ends.T[..., None])

    def _tapered(self) -> Iterator[Segment]:
        """Yield the segments, cut where the mesh narrows."""
        count = _MANY_STAGES if self.steps > _LONG_SOLVE else _FEW_STAGES
        left, shrinking = list(self.segments), self.margin - self.problem.dividend_reach
        times = [segment.steps.end for segment in left] + [0.0]
        gathered = np.array([self.problem.model.highest_variance(time) for time in times])
        # The margin that a time needs grows with the root of the variance gathered by then.
        shares = (gathered / np.maximum(gathered[0], 1e-300)).max(axis=1)
        for stage in range(count, 0, -1):
            mesh = self.mesh.narrowed(self.half_width - shrinking * (1 - stage / count))
            start = np.interp(((stage - 1) / count) ** 2, shares[::-1], times[::-1]) * (stage > 1)
            while left and left[0].steps.end > start:
                segment = left.pop(0)
                steps = segment.steps
                late, early = steps.split(math.floor((start - steps.start) / steps.duration))
                if late.number:
                    yield segment._replace(steps=late, mesh=mesh)
                if early.number:
                    left.insert(0, segment._replace(steps=early))
                    break


def by_control(weights: Sequence[float], by_segment: Sequence[Array]) -> Array:
    """Return a weighted sum over segments of something with a row for each control.

    Under curves the controls change, so they are matched by their place in the list.
    """
    if all(rows is by_segment[0] for rows in by_segment):
        return math.fsum(weights) * by_segment[0]
    count = max(map(len, by_segment))
    matched = [
        rows
        if len(rows) == count
        else rows[np.linspace(0, len(rows) - 1, count).round().astype(int)]
        for rows in by_segment
    ]
    return np.tensordot(weights, matched, axes=1)


def _regime(
    control_set: ControlSet, model: UncertainVolatility, duration: float, last: list[Regime]
) -> Regime:
    if last and last[0].model is model:
        return last[0]._replace(duration=duration)
    listed = _controls if checks.is_ours(type(control_set)) else _controls.__wrapped__
    return Regime(model, *listed(control_set, model), duration)


@functools.lru_cache(maxsize=512)
def _controls(control_set: Any, model: UncertainVolatility) -> tuple[tuple[Control, ...], Array]:
    controls = checked_controls(control_set, model)
    return controls, covariances_of(controls)


def _decompositions(kernel: Kernel, regimes: list[Regime], mesh: Mesh) -> list[Decomposition]:
    """Return each regime's weights, computed once for those that are alike."""
    keys = [(id(regime.controls), id(regime.model), regime.duration) for regime in regimes]
    distinct = dict(zip(keys, regimes, strict=True))
    found = dict(zip(distinct, decompose(kernel, list(distinct.values()), mesh), strict=True))
    return [found[key] for key in keys]
