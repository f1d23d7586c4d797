"""A date's step conditions, applied so that a density can be sent forward through them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.conditions import Choice, State, StepCondition, Trigger
from mpcci.contracts.dividends import DividendDrop, drop_weights
from mpcci.contracts.regions import Region
from mpcci.contracts.sides import sides_of
from mpcci.contracts.timetable import Conditions
from mpcci.contracts.walk import walk_back
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.solver.events import Events
from mpcci.solver.nodes import MeshNodes
from mpcci.solver.plan import Segment
from mpcci.steppers.links import ENDED
from mpcci.steppers.portable import soft_max

# As a share of the values: far above their rounding, and too small to change a decision.
_NUDGE, _SHARE_DECIMALS = 1e-7, 4

ByState = Mapping[State, Array]


class AtTheSpot(NamedTuple):
    """Today's prices, in place of the nodes of a mesh."""

    sign: float
    prices: Sequence[Array]

    def sample(self, payoff: Payoff) -> Array:
        return evaluate(payoff, self.prices)

    def amounts(self, payoff: Payoff | None) -> Array | float:
        return 0.0 if payoff is None else self.sign * self.sample(payoff)

    def share(self, region: Region) -> Array:
        return region.contains(self.prices).astype(float)


class Easing(NamedTuple):
    """`SegmentRules.ease` for one barrier: so much of each node counts as beyond it."""

    state: int
    to: int | None
    share: Array
    paid: Array


def easings(events: Events, segment: Segment) -> list[Easing]:
    """Return those at a segment's end, if a watch ends there. A right leaves no jump to ease."""
    time, states, shape = segment.steps.end, segment.date.states, segment.mesh.shape
    if not segment.ends_a_watch(time):
        return []
    rules, found = events.rules(segment, time), list[Easing]()
    links, amounts = rules.tables.links, rules.tables.amounts
    for barrier, nodes, shares in rules.edges:
        if any(right["ended_by"] >> k & 1 for k, right in enumerate(links[barrier:][:63])):
            continue
        share, link = np.zeros(shape), links[barrier]
        share.flat[nodes] = 1 - shares
        following = None if link["to"] == ENDED else states[link["to"]]
        paid = amounts[link["pays"]].reshape(shape)
        found.insert(0, Easing(states[link["state"]], following, share, paid))
    return found


class SoftDate:
    """Takes values back through a date, and then a density forward as those values decided."""

    def __init__(
        self,
        conditions: Conditions,
        nodes: MeshNodes | AtTheSpot,
        before: Sequence[int],
        after: Sequence[int],
        eased: Sequence[Easing] = (),
    ) -> None:
        self.nodes, self.before, self.after = nodes, before, after
        self.shape = np.broadcast(*nodes.prices).shape
        self.nothing, sides = np.zeros(self.shape), sides_of(conditions)
        self.zones = nodes.zones(sides) if isinstance(nodes, MeshNodes) else None
        in_zones = map(sides.given, self.zones.outcomes) if self.zones else [sides.jumping]
        self.in_zones = [_Walk(own, nodes, self.nothing) for own in in_zones]
        self.weights: Array | None = None
        self.eased, self.rest = (_Walk(own, nodes, self.nothing) for own in (eased, sides.rest))

    def back(self, stack: Array, softness: float) -> Array:
        """Return the values of the states before the date, given those after it."""
        after = self.rest.back(dict(zip(self.after, stack, strict=False)), softness)
        stacks = (self._stacked(walk.back(after, softness), self.before) for walk in self.in_zones)
        stack, self.weights = self.zones.blend(stacks) if self.zones else (next(stacks), None)
        return self._stacked(self.eased.back(self._by_state(stack), softness), self.before)

    def forward(self, stack: Array) -> tuple[Array, float]:
        """Return the density of the states after the date, and what was paid on it."""
        density, total = self.eased.forward(self._by_state(stack))
        stack, joined = self._stacked(density, self.before), dict[State, Array]()
        parts = self.zones.split(stack, self.weights) if self.zones else [stack]
        for walk, part in zip(self.in_zones, parts, strict=True):
            density, paid = walk.forward(self._by_state(part))
            joined |= {state: joined.get(state, 0.0) + own for state, own in density.items()}
            total += paid
        density, paid = self.rest.forward(joined)
        return self._stacked(density, self.after), total + paid

    def _by_state(self, stack: Array) -> ByState:
        return dict(zip(self.before, stack, strict=True))

    def _stacked(self, values: ByState, states: Sequence[int]) -> Array:
        return np.array([values.get(state, self.nothing) for state in states])


class _Walk:
    """Some conditions in order, which remember how they acted on the way back."""

    def __init__(
        self,
        conditions: Sequence[StepCondition | Easing],
        nodes: MeshNodes | AtTheSpot,
        nothing: Array,
    ) -> None:
        self.conditions, self.nodes, self.nothing = conditions, nodes, nothing
        self.paid = {
            id(c): c.paid if isinstance(c, Easing) else nodes.amounts(c.pays) for c in conditions
        }
        # For each condition, latest first: how much of each node it acts on.
        self.shares: list[Any] = []
        self._drops: dict[tuple[int, float], Any] = {}

    def back(self, after: ByState, softness: float) -> ByState:
        self.shares, self.softness = [], softness
        return walk_back(self.conditions, after, self.nothing, self._apply)

    def forward(self, before: ByState) -> tuple[ByState, float]:
        density, total = dict(before), 0.0
        for condition, share in zip(self.conditions, reversed(self.shares), strict=True):
            if (mass := density.get(condition.state)) is None:
                continue
            leaving = mass * share
            total += float((leaving * self.paid[id(condition)]).sum())
            density[condition.state] = mass - leaving
            if isinstance(condition, DividendDrop):
                leaving = self._dropped(leaving, condition.amounts, is_forward=True)
            density[condition.to] = density.get(condition.to, self.nothing) + leaving
        return density, total

    def _apply(self, condition: StepCondition | Easing, staying: Array, following: Array) -> Array:
        if isinstance(condition, DividendDrop):
            self.shares.append(1.0)
            return self._dropped(following, condition.amounts, is_forward=False)
        leaving = following + self.paid[id(condition)]
        if type(condition) is Choice:
            side = condition.holder * self.nodes.sign
            best, share = soft_max(side * staying, side * leaving, self.softness)
            self.shares.append(share)
            return side * best
        self.shares.append(self._share(condition, staying, following))
        return staying + self.shares[-1] * (leaving - staying)

    def _share(self, condition: StepCondition | Easing, staying: Array, following: Array) -> Any:
        """Return how much of each node's cell an easing, a trigger or a user's rule acts on."""
        nodes = self.nodes
        if isinstance(condition, Easing):
            return condition.share
        if isinstance(condition, Trigger):
            return nodes.share(condition.region) if condition.region else 1.0
        if isinstance(nodes, AtTheSpot):
            leaving = following + self.paid[id(condition)]
            return condition.acts(nodes.prices, nodes.sign * staying, nodes.sign * leaving) * 1.0
        # A rule shows where it acts by how it passes on a nudge.
        nudge = _NUDGE * (float(np.abs([staying, following]).mean()) or 1.0)
        plain, nudged = (condition.apply(staying, following + by, nodes) for by in (0.0, nudge))
        return np.clip((nudged - plain) / nudge, 0, 1).round(_SHARE_DECIMALS)

    def _dropped(self, values: Array, amounts: Sequence[float], is_forward: bool) -> Array:
        from scipy.sparse import csr_array

        for axis, amount in enumerate(amounts):
            if not amount:
                continue
            if (axis, amount) not in self._drops:
                nodes, weights = drop_weights(self.nodes.prices[axis].ravel(), amount)
                rows, size = np.indices(nodes.shape)[0].ravel(), len(nodes)
                matrix = csr_array((weights.ravel(), (rows, nodes.ravel())), shape=(size, size))
                self._drops[axis, amount] = matrix, matrix.T
            matrix = self._drops[axis, amount][is_forward]
            lines = np.moveaxis(values, axis, 0)
            moved = matrix @ lines.reshape(len(lines), -1)
            values = np.moveaxis(moved.reshape(lines.shape), 0, axis)
        return values
