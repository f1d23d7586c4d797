"""A date's step conditions, applied so that a density can be sent forward through them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.conditions import Choice, StepCondition, Trigger
from mpcci.contracts.dividends import DividendDrop, drop_weights
from mpcci.contracts.regions import Region
from mpcci.contracts.times import SAME_DATE, Until
from mpcci.grids.mesh import Mesh
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.quadrature.kink_aware import CellAverage
from mpcci.quadrature.rule import Quadrature
from mpcci.solver.events import Events
from mpcci.solver.plan import Segment
from mpcci.solver.soft_steps import soft_max
from mpcci.steppers.rules import ENDED, ends

# As a share of the values: far above their rounding, and too small to change a decision.
_NUDGE, _SHARE_DECIMALS = 1e-7, 4


class Places:
    """The nodes of a mesh on one date, or without a mesh the spot, as a condition sees them."""

    def __init__(
        self,
        sign: float,
        prices: Sequence[Array],
        sampling: tuple[Quadrature, Mesh, float] | None = None,
    ) -> None:
        self.sign, self.prices, self.sampling = sign, prices, sampling
        self.shape = np.broadcast(*prices).shape
        self._kept: dict[int, tuple[object, Array]] = {}

    def sample(self, payoff: Payoff) -> Array:
        """Return the values that stand for a payoff, whatever the sign."""
        if self.sampling is None:
            return evaluate(payoff, self.prices)
        quadrature, mesh, time = self.sampling
        return quadrature.sample(payoff, mesh, time)

    def amounts(self, payoff: Payoff | None) -> Array | float:
        if payoff is None:
            return 0.0
        if id(payoff) not in self._kept:
            self._kept[id(payoff)] = payoff, self.sign * self.sample(payoff)
        return self._kept[id(payoff)][1]

    def share(self, region: Region) -> Array:
        if self.sampling is None:
            return region.contains(self.prices).astype(float)
        if id(region) not in self._kept:
            self._kept[id(region)] = (
                region,
                CellAverage().sample(region.indicator, *self.sampling[1:]),
            )
        return self._kept[id(region)][1]

    def gain(self, payoff: Payoff | None, given_up: Array, holder: int) -> Array:
        side = holder * self.sign
        return side * np.maximum(side * (self.amounts(payoff) - given_up), 0)


class Easing(NamedTuple):
    """`SegmentRules.ease` for one barrier: so much of each node counts as beyond it."""

    state: int
    to: int | None
    share: Array
    paid: Array


def easings(events: Events, segment: Segment) -> list[Easing]:
    """Return those at a segment's end, if a watch ends there. A right leaves no jump to ease."""
    time, states, shape = segment.steps.end, segment.date.states, segment.mesh.shape
    if not any(
        isinstance(c.times, Until) and c.times.time <= time + SAME_DATE
        for c in segment.date.watched
    ):
        return []
    rules, found = events.rules(segment, time), list[Easing]()
    for link in np.unique(rules.edges[rules.shares < 1, 0]).tolist():
        if ends(rules.links, link, np.arange(len(rules.links))).any():
            continue
        (state, to, row), own = rules.links[link, :3].tolist(), rules.edges[:, 0] == link
        share = np.zeros(shape)
        share.flat[rules.edges[own, 1]] = 1 - rules.shares[own]
        following = None if to == ENDED else states[to]
        found.insert(0, Easing(states[state], following, share, rules.amounts[row].reshape(shape)))
    return found


class SoftDate:
    """Takes values back through a date, and then a density forward as those values decided."""

    def __init__(
        self,
        conditions: Sequence[StepCondition | Easing],
        places: Places,
        before: Sequence[int],
        after: Sequence[int],
    ) -> None:
        self.conditions, self.places, self.before, self.after = conditions, places, before, after
        self.nothing = np.zeros(places.shape)
        # For each condition, latest first: how much of each node it acts on, and what it pays.
        self.acted: list[tuple[Any, Any]] = []
        self._drops: dict[tuple[int, float], Any] = {}

    def back(self, stack: Array, softness: float) -> Array:
        """Return the values of the states before the date, given those after it."""
        values: dict[Any, Array] = dict(zip(self.after, stack, strict=False))
        self.acted = []
        for condition in reversed(self.conditions):
            following = values.get(condition.to, self.nothing)
            staying = values.get(condition.state)
            values[condition.state], *acted = self._apply(condition, staying, following, softness)
            self.acted.append((acted[0], acted[1]))
        return np.array([values.get(state, self.nothing) for state in self.before])

    def forward(self, stack: Array) -> tuple[Array, float]:
        """Return the density of the states after the date, and what was paid on it."""
        density: dict[Any, Array] = dict(zip(self.before, stack, strict=True))
        total = 0.0
        for condition, (share, paid) in zip(self.conditions, reversed(self.acted), strict=True):
            if (mass := density.get(condition.state)) is None:
                continue
            total += float((mass * paid).sum())
            leaving = mass * share
            density[condition.state] = mass - leaving
            if isinstance(condition, DividendDrop):
                leaving = self._dropped(leaving, condition.amounts, is_forward=True)
            density[condition.to] = density.get(condition.to, self.nothing) + leaving
        return np.array([density.get(state, self.nothing) for state in self.after]), total

    def _apply(
        self,
        condition: StepCondition | Easing,
        staying: Array | None,
        following: Array,
        softness: float,
    ) -> tuple[Array, Any, Any]:
        places = self.places
        if isinstance(condition, Easing):
            staying = self.nothing if staying is None else staying
            gain = condition.share * (following + condition.paid - staying)
            return staying + gain, condition.share, condition.share * condition.paid
        if isinstance(condition, DividendDrop):
            return self._dropped(following, condition.amounts, is_forward=False), 1.0, 0.0
        paid = places.amounts(condition.pays)
        # A state that does not outlast the date is left for certain.
        if type(condition).apply is Trigger.apply and (staying is None or not condition.region):
            share: Any = places.share(condition.region) if condition.region else 1.0
            return following + share * paid, 1.0, share * paid
        is_left, staying = staying is None, following if staying is None else staying
        if type(condition) is Choice:
            side = condition.holder * places.sign
            best, share = soft_max(side * staying, side * (following + paid), softness)
            return side * best, 1.0 if is_left else share, share * paid
        share = self._share(condition, staying, following)
        values = staying + share * (following + paid - staying)
        return values, 1.0 if is_left else share, share * paid

    def _share(self, condition: StepCondition, staying: Array, following: Array) -> Array:
        """Return how much of each node's cell a trigger, or a user's rule, acts on."""
        places, sign = self.places, self.places.sign
        if isinstance(condition, Trigger) and condition.region:
            return places.share(condition.region)
        if places.sampling is None:
            leaving = following + places.amounts(condition.pays)
            return condition.acts(places.prices, sign * staying, sign * leaving) * 1.0
        # A rule shows where it acts by how it passes on a nudge.
        nudge = _NUDGE * (float(np.abs([staying, following]).mean()) or 1.0)
        plain, nudged = (condition.apply(staying, following + by, places) for by in (0.0, nudge))
        return np.clip((nudged - plain) / nudge, 0, 1).round(_SHARE_DECIMALS)

    def _dropped(self, values: Array, amounts: Sequence[float], is_forward: bool) -> Array:
        from scipy.sparse import csr_array

        for axis, amount in (each for each in enumerate(amounts) if each[1]):
            if (axis, amount) not in self._drops:
                nodes, weights = drop_weights(self.places.prices[axis].ravel(), amount)
                rows, size = np.indices(nodes.shape)[0].ravel(), len(nodes)
                matrix = csr_array((weights.ravel(), (rows, nodes.ravel())), shape=(size, size))
                self._drops[axis, amount] = matrix, matrix.T
            matrix = self._drops[axis, amount][is_forward]
            values = np.moveaxis(matrix @ np.moveaxis(values, axis, 0), 0, axis)
        return values
