"""What the compiled loop needs to know of a segment's rules, worked out once for each."""

import functools
import math
import weakref
from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Indices
from mpcci.grids.mesh import Mesh
from mpcci.steppers.links import ENDED, Links
from mpcci.steppers.rules import SegmentRules


class Batch(NamedTuple):
    """States that no link joins to any others, with their own `Links`, which count them from 0."""

    states: Indices
    links: Links


@functools.lru_cache(maxsize=16)
def interior_rows(mesh: Mesh) -> Indices:
    """Return the interior's flat start and stop on each row. Outside it, both are the row's end."""
    *across, length = mesh.shape
    ends = length * np.arange(1, math.prod(across) + 1).reshape(across)
    rows = np.stack([ends, ends], axis=-1)
    rows[mesh.interior[:-1]] -= (length - mesh.halo[-1], mesh.halo[-1])
    return rows.reshape(-1, 2)


def batches_of(rules: SegmentRules, states: int, least: int) -> list[Batch]:
    """Divide the states into batches, of at least `least` where there are so many."""
    tables = rules.tables
    if states <= least:
        return [Batch(np.arange(states), tables)]
    kept = _kept.setdefault(rules, {})
    if (states, least) not in kept:
        members: list[list[int]] = [[]]
        for group in _joined(tables, states):
            if len(members[-1]) >= least:
                members.append([])
            members[-1] += group
        kept[states, least] = [_batch(tables, states, sorted(own)) for own in members]
    return kept[states, least]


_kept: weakref.WeakKeyDictionary[SegmentRules, dict[Any, list[Batch]]] = weakref.WeakKeyDictionary()


def _joined(tables: Links, states: int) -> list[list[int]]:
    """Return the groups of states that links join."""
    group_of = [[state] for state in range(states)]
    for state, to in zip(tables.links["state"].tolist(), tables.links["to"].tolist(), strict=True):
        if to != ENDED and group_of[state] is not group_of[to]:
            group, other = group_of[state], group_of[to]
            group += other
            for member in other:
                group_of[member] = group
    return list({id(group): group for group in group_of}.values())


def _batch(tables: Links, states: int, members: list[int]) -> Batch:
    if not len(tables.links):
        return Batch(np.array(members), tables)
    slots = np.full(states + 1, ENDED)  # the last is where ENDED itself points
    slots[members] = range(len(members))
    is_own = slots[tables.links["state"]] >= 0
    links, mirrors = tables.links[is_own], tables.mirrors[is_own[tables.mirrors["link"]]]
    links["state"], links["to"] = slots[links["state"]], slots[links["to"]]
    mirrors["state"] = slots[mirrors["state"]]
    mirrors["link"] = is_own.cumsum()[mirrors["link"]] - 1
    return Batch(np.array(members), tables._replace(links=links, mirrors=mirrors))
