"""Laying the conditions that act at all times on a mesh: barriers, and American rights."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.regions import Region
from mpcci.contracts.timetable import Date
from mpcci.grids.mesh import Mesh
from mpcci.kernels.decomposition import Decomposition
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.solver.ghosts import Ghosts, ghosts_beyond
from mpcci.solver.touching import short_of
from mpcci.steppers.rules import ENDED, SegmentRules, runs_of

# A node that was put on a jump misses it by less than this, in log price.
_NUDGE = 1e-11
# Over that nudge, a change of more than this share of the payoff is a jump and not a slope.
_JUMP = 1e-7
# No step that the guard lets through reaches an image with a larger exponent than this.
_MOST_TILT = 10.0


def lay_rules(
    date: Date, mesh: Mesh, time: float, sign: float, kernels: Decomposition
) -> SegmentRules:
    """Return the rules from a date to the next, for `sign` times the contract.

    A state's rights come after its barriers, and act beyond them too. The nodes there then hold
    the value on the point of touching, when the holder may still exercise.
    """
    tables = _Tables(date, mesh, time, sign, kernels)
    for state, conditions in tables.by_state.items():
        barriers_first = sorted(conditions, key=lambda each: each.region is None)
        tables.add_ghosts(state, barriers_first)
        tables.add_links(state, barriers_first)
    return tables.rules()


class _Tables:
    """The arrays of a `SegmentRules`, which describes their columns, gathered state by state.

    States that have the same payoff or the same regions share the work on them.
    """

    def __init__(
        self, date: Date, mesh: Mesh, time: float, sign: float, kernels: Decomposition
    ) -> None:
        self.mesh, self.time, self.sign, self.kernels = mesh, time, sign, kernels
        self.prices, size = mesh.prices(time), math.prod(mesh.shape)
        self.rows = {state: row for row, state in enumerate(date.states)}
        # A state comes after those that it leads to.
        groups = itertools.groupby(reversed(date.watched), key=lambda each: each.state)
        self.by_state = {state: list(group) for state, group in groups}
        self.links: list[list[int]] = []
        # Each table starts with the entry for no payment, no region or no next state.
        self.amounts: dict[object, Array] = {None: np.zeros(size)}
        self.runs: list[Indices] = [np.array([[0, size]], dtype=np.int64)]
        self.run_ranges: dict[int, tuple[int, int]] = {id(None): (0, 1)}
        self.ghosts: dict[object, tuple[Indices, Array]] = {
            None: (np.zeros((0, 5), dtype=np.int64), np.zeros((0, 2)))
        }
        self.edges: list[Indices] = [np.zeros((0, 2), dtype=np.int64)]
        self.shares: list[Array] = [np.zeros(0)]
        self._beyond: dict[tuple[int, ...], Ghosts] = {}

    def add_ghosts(self, state: int, conditions: Sequence[StepCondition]) -> None:
        """Add the ghost nodes of a state, whose links must be the next to be added."""
        regions = [each.region for each in conditions if each.region is not None]
        if not regions:
            return
        if (key := tuple(map(id, regions))) not in self._beyond:
            found = ghosts_beyond(regions, self.mesh, self.time, self.kernels.reach)
            self._beyond[key] = _tilted(found, self.mesh, self.kernels)
        own, first_link = self._beyond[key], len(self.links)
        parts = [(own.nodes + np.array([first_link, 0, 0, 0]), own.weights)]
        parts += self._inherited(conditions)
        nodes = [np.insert(each[:, :4], 4, self.rows[state], axis=1) for each, _ in parts]
        self.ghosts[state] = np.vstack(nodes), np.vstack([weights for _, weights in parts])
        self.edges.append(own.edges + np.array([first_link, 0]))
        self.shares.append(own.shares)

    def add_links(self, state: int, conditions: Sequence[StepCondition]) -> None:
        """Add a link for each of a state's barriers and rights."""
        for place, condition in enumerate(conditions):
            side = 0 if condition.region else int(condition.holder * self.sign)
            to = ENDED if condition.to is None else self.rows[condition.to]
            ending = {
                k: barrier.region
                for k, barrier in enumerate(conditions[:place] if side else ())
                if barrier.region and _ends(barrier, condition, self.by_state)
            }
            ended_by = sum(1 << (place - k) for k in ending)
            paid = self._amounts_row(condition.pays, side, list(ending.values()))
            runs = self._run_range(condition.region)
            self.links.append([self.rows[state], to, paid, side, *runs, ended_by])

    def rules(self) -> SegmentRules:
        return SegmentRules(
            self.mesh,
            discount=1.0,
            links=np.array(self.links, dtype=np.int64),
            amounts=np.array(list(self.amounts.values())),
            runs=np.vstack(self.runs),
            ghosts=np.vstack([nodes for nodes, _ in self.ghosts.values()]),
            mirrors=np.vstack([weights for _, weights in self.ghosts.values()]),
            edges=np.vstack(self.edges),
            shares=np.concatenate(self.shares),
        )

    def _amounts_row(self, payoff: Payoff | None, side: int, ending: Sequence[Region]) -> int:
        if payoff is None:
            return 0
        if (key := (id(payoff), side, *map(id, ending))) not in self.amounts:
            paid = _amounts(payoff, self.prices, self.sign, side)
            for region in ending:
                depth = (sum(self.kernels.reach) + 1) * max(self.mesh.spacing)
                paid = short_of(
                    region, paid, lambda at: self.sign * evaluate(payoff, at), self.prices, depth
                )
            self.amounts[key] = paid.ravel()
        return list(self.amounts).index(key)

    def _run_range(self, region: Region | None) -> tuple[int, int]:
        if region is not None and id(region) not in self.run_ranges:
            first = sum(map(len, self.runs))
            self.runs.append(runs_of(region.contains(self.prices)))
            self.run_ranges[id(region)] = first, first + len(self.runs[-1])
        return self.run_ranges[id(region)]

    def _inherited(self, conditions: Sequence[StepCondition]) -> Iterator[tuple[Indices, Array]]:
        """Yield the next states' ghosts beyond a state's barriers, as one move may jump several."""
        later = np.zeros(math.prod(self.mesh.shape), dtype=bool)
        for barrier in reversed(conditions):
            if barrier.region is None:
                continue
            inside = barrier.region.contains(self.prices).ravel()
            nodes, weights = self.ghosts.get(barrier.to, self.ghosts[None])
            kept = (inside & ~later)[nodes[:, 1]]
            later |= inside
            yield nodes[kept], weights[kept]


def _ends(
    barrier: StepCondition, right: StepCondition, by_state: dict[object, list[StepCondition]]
) -> bool:
    """Whether a barrier ends a right. Another leg's does not: each outlives the other."""
    assert barrier.region is not None
    level = barrier.region.interval()
    outlives = any(
        each.region is barrier.region or (level and each.region and each.region.interval() == level)
        for each in by_state.get(right.to, ())
    )
    after = by_state.get(barrier.to, ())
    return not (outlives and any(not each.region and each.pays is right.pays for each in after))


def barred(conditions: Sequence[StepCondition], state: int, prices: Sequence[Array]) -> Mask:
    """Return the points at or beyond any of one state's barriers."""
    mask = np.zeros(np.broadcast(*prices).shape, dtype=bool)
    for condition in conditions:
        if condition.state == state and condition.region is not None:
            mask |= condition.region.contains(prices)
    return mask


def _tilted(ghosts: Ghosts, mesh: Mesh, kernels: Decomposition) -> Ghosts:
    """Weigh each image for the drift, by Girsanov's theorem, if steps are longer than a cell."""
    if kernels.is_compact:
        return ghosts
    mean, covariance = kernels.summary.target
    tilt = (mean / np.maximum(covariance.diagonal(axis1=1, axis2=2), 1)).mean(axis=0)
    places = np.stack(np.unravel_index(ghosts.nodes[:, 1:], mesh.shape), axis=-1)
    exponents = np.clip((places[:, 1:] - places[:, :1]) @ tilt, -_MOST_TILT, _MOST_TILT)
    return ghosts._replace(weights=ghosts.weights * np.exp(exponents))


def _amounts(payoff: Payoff, prices: Sequence[Array], sign: float, side: int) -> Array:
    """Return what is paid at each node. On a jump, a holder gets its better side."""
    paid = sign * evaluate(payoff, prices)
    if not side or payoff.declared_convexity(len(prices)) is not None:
        return paid
    size = np.abs(paid)
    for axis, nudge in itertools.product(range(len(prices)), (_NUDGE, -_NUDGE)):
        nudged = [price * (1 + nudge * (k == axis)) for k, price in enumerate(prices)]
        beside = sign * evaluate(payoff, nudged)
        paid = np.where(side * (beside - paid) > _JUMP * (size + size.mean()), beside, paid)
    return paid
