"""One plan, solved again and again with other payments, and differentiated by all of them at once.

The backward pass records its decisions. A forward pass then carries the discounted density of the
prices under those decisions, and a payment's derivative is its integral against that density.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.contracts.dividends import dropped
from mpcci.contracts.forward import ENDED
from mpcci.contracts.timetable import Date
from mpcci.kernels.decomposition import Discounted
from mpcci.payoffs.evaluation import SeenThrough
from mpcci.payoffs.payoff import Payoff
from mpcci.quadrature.rule import Quadrature
from mpcci.results.interpolation import position
from mpcci.results.solution import at_the_spot
from mpcci.results.walls import interpolate_beside
from mpcci.solver.events import Events
from mpcci.solver.plan import Plan, Segment
from mpcci.solver.relaying import layings
from mpcci.solver.soft_dates import AtTheSpot, SoftDate, easings
from mpcci.solver.watching import barred
from mpcci.steppers.soft_steps import HARD, Span, Tape

# The bytes of recorded decisions. Past this, steps are taken again just before the density needs
# them, which costs half as much time again.
TAPE_BYTES = 2e8
# The value at the spot is read from at most this many nodes on each side.
_READ_NODES = 6
# A right on one date is as soft as this share of the whole life's steps together.
_DATE_SHARE = 0.05


class Expectations(NamedTuple):
    """Discounted expected payments under the control of the last backward pass."""

    contract: float
    extras: Array


class _Run(NamedTuple):
    """Equal steps that share a tape."""

    span: Span
    steps: int
    states: int
    # The share of the whole life that one step takes.
    share: float

    @property
    def words(self) -> int:
        return sum(map(math.prod, self.span.tape_shapes(self.steps, self.states)))

    def tape(self, room: Array) -> Tape:
        shapes = self.span.tape_shapes(self.steps, self.states)
        ends = itertools.pairwise([0, *itertools.accumulate(map(math.prod, shapes))])
        parts = [room[a:b].reshape(shape) for (a, b), shape in zip(ends, shapes, strict=True)]
        return Tape(parts[0], parts[1], parts[2].view(np.int32))


class _Stop(NamedTuple):
    """A date, the extra payments due on it with their samples, and the steps that end there."""

    date: SoftDate
    due: Indices
    samples: Array
    runs: list[_Run]


class DensitySolve:
    """The upper price of `sign` times a plan's contract, plus multiples of extra payments.

    Each extra payment is a time and a payoff, and is made in every state. The contract must have
    a date at that time and be sure to last until then.
    """

    def __init__(
        self,
        plan: Plan,
        quadrature: Quadrature,
        sign: float,
        extras: Sequence[tuple[float, Payoff]],
        tape_bytes: float = TAPE_BYTES,
    ) -> None:
        self.plan, self.sign, self.extras, self.words = plan, sign, extras, int(tape_bytes / 4)
        events, problem, today = Events(plan, quadrature, sign), plan.problem, plan.problem.dates[0]
        times = np.array([date.time for date in problem.dates])
        self._times = [times[np.abs(times - time).argmin()] for time, _ in extras]
        self.stops = []
        for segment in plan.segments:
            date, eased = segment.next_date, easings(events, segment)
            if segment.steps.end < date.time:  # where a tapered mesh narrows
                date = segment.date._replace(time=math.nan, dividends=(), conditions=())
            before = segment.date.states or (ENDED,)
            soft = SoftDate(date.on_nodes(), events.nodes(segment), before, date.states, eased)
            self.stops.append(self._stop(date, soft, self._runs(events, segment)))
        spot = AtTheSpot(sign, at_the_spot(problem.spot))
        soft = SoftDate(today.conditions + today.watched, spot, today.entering, today.states)
        self.today = self._stop(today, soft, [])
        self.reading = np.array([self._reading(state) for state in today.states or (ENDED,)])
        self._lay_tapes([run for stop in self.stops for run in stop.runs])
        self._softness, self._starts = HARD, list[Array]()

    def value(self, multiples: Array, softness: float = 0.0) -> float:
        """Return the price at the spot. Soft maxima add up to about `softness` to it."""
        self._softness, self._starts = max(softness, HARD), []
        stack: Array = np.zeros(0)
        for stop, segment in zip(self.stops, self.plan.segments, strict=True):
            stack = self._enter(stop, segment.mesh.crop(stack) if stack.size else stack, multiples)
            stack = stack.ravel()
            for run in stop.runs:
                self._starts.append(stack)
                stack = self._march_back(run, len(self._starts) - 1)
            stack = stack.reshape(-1, *segment.mesh.shape)
        at_spot = (stack * self.reading).reshape(len(stack), -1).sum(axis=1, keepdims=True)
        return float(self._enter(self.today, at_spot, multiples)[0, 0])

    def expectations(self) -> Expectations:
        """Send the density forward. `extras` is the last value's gradient by the multiples."""
        extras, index = np.zeros(len(self.extras)), len(self._starts)
        extras[self.today.due] = self.today.samples[:, 0]
        chances, paid = self.today.date.forward(np.ones((1, 1)))
        density = (self.reading.T * (chances[:, 0] if len(chances) else 0.0)).T
        for stop in reversed(self.stops):
            shape = stop.date.shape
            density = _widened(density, shape).ravel()
            for run in reversed(stop.runs):
                index -= 1
                if index < self._first_kept:
                    self._march_back(run, index)
                density, on_the_way = run.span.forward(density, self._tapes[index])
                paid += on_the_way
            density = density.reshape(-1, *shape)
            extras[stop.due] = np.einsum("qn,n->q", stop.samples, density.sum(axis=0).ravel())
            density, on_the_date = stop.date.forward(density)
            paid += on_the_date
        return Expectations(paid, extras)

    def _enter(self, stop: _Stop, stack: Array, multiples: Array) -> Array:
        stack = stop.date.back(stack, _DATE_SHARE * self._softness)
        paid = np.einsum("q,qn->n", multiples[stop.due], stop.samples)
        return stack + paid.reshape(stack.shape[1:])

    def _march_back(self, run: _Run, index: int) -> Array:
        softness = run.share * self._softness
        return run.span.back(self._starts[index], self._tapes[index], softness)

    def _stop(self, date: Date, soft: SoftDate, runs: list[_Run]) -> _Stop:
        due = np.flatnonzero(np.equal(self._times, date.time))
        payoffs = [self.extras[index][1] for index in due.tolist()]
        if date.dividends:
            view = functools.partial(dropped, amounts=date.dividends)
            payoffs = [SeenThrough(payoff, view) for payoff in payoffs]
        samples = np.array([soft.nodes.sample(payoff) for payoff in payoffs])
        return _Stop(soft, due, samples.reshape(len(due), soft.nothing.size), runs)

    def _runs(self, events: Events, segment: Segment) -> list[_Run]:
        steps, kernels = segment.steps, Discounted(segment.decomposition)
        span = Span.of(kernels, events.rules(segment, steps.end))
        run = _Run(
            span, 1, len(segment.date.states) or 1, steps.duration / self.plan.problem.maturity
        )
        longest, runs = max(self.words // 4 // max(run.words, 1), 1), []
        for part, time in layings(segment, steps):
            if segment.is_relaid:
                run = run._replace(span=Span.of(kernels, events.rules(segment, time)))
            counts = (min(longest, part.number - done) for done in range(0, part.number, longest))
            runs += [run._replace(steps=count) for count in counts]
        return runs

    def _lay_tapes(self, runs: list[_Run]) -> None:
        """Give the runs nearest today a tape each, and the others one to share."""
        spare = max(run.words for run in runs)
        totals = np.cumsum([run.words for run in reversed(runs)])
        kept = len(runs) if totals[-1] <= self.words else int((totals <= self.words - spare).sum())
        self._first_kept = len(runs) - kept
        shared: Array = np.zeros(spare if self._first_kept else 0, dtype=np.float32)
        self._tapes = [
            run.tape(shared if index < self._first_kept else np.zeros(run.words, dtype=np.float32))
            for index, run in enumerate(runs)
        ]

    def _reading(self, state: int) -> Array:
        """Return each node's weight in one state's value at the spot."""
        mesh, problem = self.plan.segments[-1].mesh, self.plan.problem
        near = []
        for axis, price in zip(mesh.axes(), problem.spot, strict=True):
            below = int(np.floor(position(axis, np.array([price]))[0]))
            near.append(slice(max(below + 1 - _READ_NODES, 0), below + 1 + _READ_NODES))
        axes = [axis[part] for axis, part in zip(mesh.axes(), near, strict=True)]
        walls = barred(problem.dates[0].watched, state, np.ix_(*axes))
        weights, spot = np.zeros(mesh.shape), at_the_spot(problem.spot)
        read = [
            interpolate_beside(
                axes, unit.reshape(walls.shape), walls if walls.any() else None, spot
            )
            for unit in np.eye(walls.size)
        ]
        weights[tuple(near)] = np.reshape([jet.value[0] for jet in read], walls.shape)
        return weights


def _widened(stack: Array, shape: tuple[int, ...]) -> Array:
    """Return a stack with zeros around it, which is the transpose of `Mesh.crop`."""
    if stack.shape[1:] == shape:
        return stack
    wide = np.zeros((len(stack), *shape))
    sizes = zip(stack.shape[1:], shape, strict=True)
    wide[:, *(slice((want - have) // 2, (want + have) // 2) for have, want in sizes)] = stack
    return wide
