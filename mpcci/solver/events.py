"""A timetable's step conditions, applied on a mesh."""

from collections.abc import Sequence

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.contracts.conditions import State
from mpcci.contracts.regions import Region
from mpcci.contracts.times import SAME_DATE, Until
from mpcci.contracts.timetable import Date
from mpcci.errors import InputError
from mpcci.grids.mesh import Mesh
from mpcci.payoffs.payoff import Cash, Payoff
from mpcci.quadrature.exercise_gain import ExerciseGain
from mpcci.quadrature.kink_aware import CellAverage, KinkAlignedSimpson
from mpcci.quadrature.rule import Quadrature
from mpcci.solver.plan import Plan, Segment
from mpcci.solver.watching import lay_rules
from mpcci.steppers.rules import SegmentRules

# A plan keeps the samples of its payoffs up to this many values, and always this many samples.
_KEPT_VALUES, _KEPT_SAMPLES = 4e6, 8


class Events:
    """Applies the conditions to the values of the position that the loop maximises."""

    def __init__(self, plan: Plan, quadrature: Quadrature, sign: float) -> None:
        self.plan, self.quadrature, self.sign = plan, quadrature, sign
        self._laid: tuple[object, SegmentRules] | None = None

    def enter(self, segment: Segment, stack: Array | None) -> Array:
        """Return the stack at a segment's end, given the one just after, or None at maturity."""
        stack = None if stack is None else segment.mesh.crop(stack)
        if stack is not None and segment.steps.end < segment.next_date.time:
            return stack  # the mesh narrows here, but there is no date
        date = segment.next_date
        if stack is not None and not date.conditions and not date.dividends:
            return stack[[date.states.index(state) for state in segment.date.states] or [0]]
        values: dict[State, Array] = dict(
            zip(date.states, () if stack is None else stack, strict=False)
        )
        nodes, nothing = _Nodes(self, segment.mesh, date), np.zeros(segment.mesh.shape)
        # Time runs backward, so the date's last condition comes first.
        for condition in reversed(date.on_nodes()):
            following = values.get(condition.to, nothing)
            staying = values.get(condition.state, following)
            values[condition.state] = condition.apply(staying, following, nodes)
        return np.array([values.get(state, nothing) for state in segment.date.states] or [nothing])

    def rules(self, segment: Segment, time: float) -> SegmentRules:
        """Return a segment's barriers and rights, on its nodes as they lie at `time`."""
        mesh, own = segment.mesh, segment.decomposition
        if not segment.date.watched:
            return SegmentRules.plain(mesh, own.discount)
        # They are laid again if anything that they read has changed. Ghosts read the weights only
        # for steps longer than a cell, and the nodes' prices change only on a moving mesh.
        key = (
            id(segment.date.watched),
            mesh,
            own.reach,
            own.stencils is None and id(own),
            time if any(mesh.drift) else None,
        )
        if self._laid is None or self._laid[0] != key:
            self._laid = key, lay_rules(segment.date, mesh, time, self.sign, own)
        if self._laid[1].discount != own.discount:
            self._laid = key, attrs.evolve(self._laid[1], discount=own.discount)
        return self._laid[1]

    def settle(self, segment: Segment, stack: Array, time: float) -> None:
        """Apply a segment's barriers and rights in place, at one of its times."""
        watched = segment.date.watched
        # At maturity a lone right is the payment itself, which the quadrature has sampled better.
        is_paid = time == self.plan.problem.maturity and len(watched) == 1 and not watched[0].region
        if watched and not is_paid:
            rules = self.rules(segment, time)
            rules.settle(stack)
            ends = (each.times.time for each in watched if isinstance(each.times, Until))
            if time == segment.next_date.time and min(ends) <= time + SAME_DATE:
                rules.ease(stack)  # a payoff seldom meets the barrier's value


class _Nodes:
    """A mesh on one date, as a step condition sees it. `contracts.nodes.Nodes` is its contract."""

    def __init__(self, events: Events, mesh: Mesh, date: Date) -> None:
        self.quadrature, self.sign = events.quadrature, events.sign
        self.samples = events.plan.samples
        self.mesh, self.time = mesh, date.time
        self.is_ours = checks.is_ours(type(self.quadrature))

    @property
    def prices(self) -> Sequence[Array]:
        return self.mesh.prices(self.time)

    def amounts(self, payoff: Payoff | None) -> Array | float:
        if payoff is None:
            return 0.0
        terms = payoff.linear_terms()
        if self.is_ours and all(type(term) is Cash for _, term in terms):
            return self.sign * sum(weight for weight, _ in terms)
        return self.sign * self._kept(self.quadrature, payoff)

    def share(self, region: Region) -> Array:
        # Reading a jump off the nodes would be first order, so any other rule averages it.
        is_aware = isinstance(self.quadrature, CellAverage | KinkAlignedSimpson)
        return self._kept(self.quadrature if is_aware else CellAverage(), region.indicator)

    def gain(self, payoff: Payoff | None, given_up: Array, holder: int) -> Array:
        paid = self.sign * (Cash() * 0 if payoff is None else payoff)
        gain = ExerciseGain(paid, holder * self.sign, given_up, self.mesh, self.time)
        return self._sample(self.quadrature, gain)

    def _kept(self, quadrature: Quadrature, payoff: Payoff) -> Array:
        is_timeless = self.is_ours and not any(self.mesh.drift)
        key = (id(payoff), self.mesh, None if is_timeless else self.time)
        if key not in self.samples:
            amounts = self._sample(quadrature, payoff)
            if len(self.samples) > max(_KEPT_SAMPLES, _KEPT_VALUES / amounts.size):
                self.samples.clear()
            self.samples[key] = payoff, amounts  # holding the payoff keeps its id its own
        return self.samples[key][1]

    def _sample(self, quadrature: Quadrature, payoff: Payoff) -> Array:
        amounts = np.asarray(quadrature.sample(payoff, self.mesh, self.time))
        if amounts.shape != self.mesh.shape or not np.isfinite(amounts).all():
            raise InputError(
                f"quadrature={type(quadrature).__name__} returned the shape "
                f"{amounts.shape}, or NaN; return finite values of shape {self.mesh.shape}."
            )
        return amounts
