"""A timetable's step conditions, applied on a mesh."""

from collections.abc import Mapping

import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.conditions import State
from mpcci.contracts.forward import ENDED
from mpcci.contracts.sides import sides_of
from mpcci.contracts.timetable import Conditions
from mpcci.contracts.walk import walk_back
from mpcci.quadrature.rule import Quadrature
from mpcci.quadrature.shaped_jumps import ShapedJumps
from mpcci.solver.nodes import MeshNodes
from mpcci.solver.plan import Plan, Segment
from mpcci.solver.rows.breaks import Averaging
from mpcci.solver.rows.dates import Crossing
from mpcci.solver.watching import Watch
from mpcci.steppers.rules import SegmentRules


class Events:
    """Applies the conditions to the values of the position that the loop maximises."""

    def __init__(self, plan: Plan, quadrature: Quadrature, sign: float) -> None:
        self.plan, self.quadrature, self.sign = plan, quadrature, sign
        self._watch = Watch(sign)

    def enter(self, segment: Segment, stack: Array | None) -> Array:
        """Return the stack at a segment's end, given the one just after, or None at maturity."""
        stack = None if stack is None else segment.mesh.crop(stack)
        if stack is not None and segment.steps.end < segment.next_date.time:
            return stack  # the mesh narrows here, but there is no date
        date = segment.next_date
        if date.rows:
            mesh, regime = segment.mesh, segment.decomposition.regime
            after_all = np.zeros((1, *mesh.shape)) if stack is None else stack
            leans = isinstance(self.quadrature, ShapedJumps)
            averaging = Averaging(mesh, date.time, regime if leans else None)
            return Crossing(date.rows, mesh, date.time, self.sign, after_all).before(averaging)
        if stack is not None and not date.conditions and not date.dividends:
            return stack[[date.states.index(state) for state in segment.date.states] or [0]]
        nodes, nothing = self.nodes(segment), np.zeros(segment.mesh.shape)

        def back(conditions: Conditions, after: Mapping[State, Array]) -> dict[State, Array]:
            return walk_back(conditions, after, nothing, lambda c, *own: c.apply(*own, nodes))

        def stacked(values: Mapping[State, Array]) -> Array:
            return np.array(
                [values.get(state, nothing) for state in segment.date.states or (ENDED,)]
            )

        after = dict(zip(date.states, () if stack is None else stack, strict=False))
        sides = sides_of(conditions := date.on_nodes())
        if (zones := nodes.zones(sides)) is None:
            return stacked(back(conditions, after))
        after = back(sides.rest, after)
        return zones.blend(stacked(back(sides.given(own), after)) for own in zones.outcomes)[0]

    def nodes(self, segment: Segment) -> MeshNodes:
        """Return the nodes at a segment's end."""
        return MeshNodes(segment, self.quadrature, self.sign, self.plan.samples)

    def rules(self, segment: Segment, time: float) -> SegmentRules:
        """Return a segment's barriers and rights, on its nodes as they lie at `time`."""
        return self._watch.rules(segment, time)

    def settle(self, segment: Segment, stack: Array, time: float) -> None:
        """Apply a segment's barriers and rights in place, at one of its times."""
        watched = segment.date.watched
        # At maturity a lone right is the payment itself, which the quadrature has sampled better.
        is_paid = time == self.plan.problem.maturity and len(watched) == 1 and not watched[0].region
        if watched and not is_paid:
            rules = self.rules(segment, time)
            rules.settle(stack)
            if time == segment.next_date.time and segment.ends_a_watch(time):
                rules.ease(stack)  # a payoff seldom meets the barrier's value
