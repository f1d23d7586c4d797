"""Laying the conditions that act at all times on a mesh: barriers, and American rights."""

import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from mpcci.arrays import Array, Mask
from mpcci.contracts.conditions import State, StepCondition
from mpcci.contracts.timetable import Conditions, Date, rights_among
from mpcci.solver.link_tables import LinkTables, Rows
from mpcci.solver.plan import Segment
from mpcci.steppers.links import ENDED, LINK, MIRROR, Links
from mpcci.steppers.rules import Edge, SegmentRules


class Watch:
    """Lays the rules from each date to the next, for `sign` times the contract."""

    def __init__(self, sign: float) -> None:
        self.sign = sign
        self._key: object = None
        self._watched: Conditions = ()

    def rules(self, segment: Segment, time: float) -> SegmentRules:
        """Return a segment's barriers and rights, on its nodes as they lie at `time`."""
        mesh, kernels, watched = segment.mesh, segment.decomposition, segment.date.watched
        if not watched:
            return SegmentRules.plain(mesh, kernels.discount)
        # Ghosts read the weights only for steps longer than a cell, and the nodes' prices change
        # only on a moving mesh.
        key = (mesh, kernels.reach, kernels.is_compact or kernels, any(mesh.drift) and time)
        if key != self._key or watched is not self._watched:
            parts = {id(part) for c in watched for part in (c.region, c.pays)}
            if key != self._key or not parts <= self._parts:
                self._laid = LinkTables(mesh, time, self.sign, kernels)
                self._parts: set[int] = parts
            self._key, self._watched = key, watched
            self._rules = _linked(segment.date, self._laid)
        if self._rules.discount != kernels.discount:
            self._rules = attrs.evolve(self._rules, discount=kernels.discount)
        return self._rules


def _linked(date: Date, laid: LinkTables) -> SegmentRules:
    """Return a date's rules.

    A state's rights come after its barriers, and act beyond them too. The nodes there then hold
    the value on the point of touching, when the holder may still exercise.
    """
    rows = {None: ENDED} | {state: row for row, state in enumerate(date.states)}
    # A state comes after those that it leads to.
    groups = itertools.groupby(reversed(date.watched), key=lambda condition: condition.state)
    by_state: dict[State, list[StepCondition]] = {state: list(group) for state, group in groups}
    links: list[tuple[int, ...]] = []
    mirrors: dict[State, list[tuple[int, Rows]]] = {}
    edges: list[Edge] = []
    listed: list[tuple[int, ...]] = []
    for state, conditions in by_state.items():
        barriers = [condition for condition in conditions if condition.region is not None]
        regions = [barrier.region for barrier in barriers if barrier.region is not None]
        mirrors[state] = []
        for place, barrier in enumerate(barriers):
            ghosts, beside, shares = laid.beyond(regions)[place]
            mirrors[state].append((len(links), ghosts))
            # The next state's ghosts count here too, as one move may jump several barriers.
            for link, further in mirrors.get(barrier.to, ()):
                mirrors[state].append((link, laid.within(further, regions[place:])))
            if len(beside):
                edges.append(Edge(len(links), beside, shares))
            runs, paid = laid.runs_in(regions[place]), laid.amounts_row(barrier.pays, 0, ())
            links.append((rows[state], rows[barrier.to], paid, 0, *runs, 0))
        first = len(links) - len(barriers)
        for link, (start, stop) in mirrors[state]:
            # Nested barriers would otherwise have ghosts by the square of their number.
            if start < stop and (link >= first or laid.can_land_on((start, stop), regions)):
                listed.append((link, rows[state], start, stop))
        for right in rights_among(conditions):
            holder = int(right.holder * laid.sign)
            ending = [k for k, barrier in enumerate(barriers) if _ends(barrier, right, by_state)]
            ended_by = sum(1 << (len(links) - first - k) for k in ending)
            paid = laid.amounts_row(right.pays, holder, [regions[k] for k in ending])
            links.append((rows[state], rows[right.to], paid, holder, *laid.runs_in(None), ended_by))
    tables = Links(np.array(links, dtype=LINK), *laid.tables(), np.array(listed, dtype=MIRROR))
    return SegmentRules(laid.mesh, 1.0, tables, tuple(edges))


def _ends(
    barrier: StepCondition, right: StepCondition, by_state: dict[State, list[StepCondition]]
) -> bool:
    """Whether a barrier ends a right. Another leg's does not: each outlives the other."""
    assert barrier.region is not None
    level = barrier.region.interval()
    outlives = any(
        kept.region is barrier.region or (level and kept.region and kept.region.interval() == level)
        for kept in by_state.get(right.to, ())
    )
    after = by_state.get(barrier.to, ())
    return not (outlives and any(not kept.region and kept.pays is right.pays for kept in after))


def barred(conditions: Sequence[StepCondition], state: int, prices: Sequence[Array]) -> Mask:
    """Return the points at or beyond any of one state's barriers."""
    mask = np.zeros(np.broadcast(*prices).shape, dtype=bool)
    for condition in conditions:
        if condition.state == state and condition.region is not None:
            mask |= condition.region.contains(prices)
    return mask
