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
from mpcci.steppers.rules import ENDED, SegmentRules, runs_of

# A node that was put on a jump misses it by less than this, in log price.
_NUDGE = 1e-11
# No step that the guard lets through reaches an image with a larger exponent than this.
_MOST_TILT = 10.0


def lay_rules(
    date: Date, mesh: Mesh, time: float, sign: float, kernels: Decomposition
) -> SegmentRules:
    """Return the rules from a date to the next, for `sign` times the contract.

    A state's rights come after its barriers, and act beyond them too. The nodes there then hold
    the value on the point of touching, when the holder may still exercise.
    """
    prices, size = mesh.prices(time), math.prod(mesh.shape)
    rows = {state: row for row, state in enumerate(date.states)}
    amounts: dict[object, Array] = {None: np.zeros(size)}
    runs: dict[int, tuple[int, int]] = {id(None): (0, 1)}
    all_runs: list[Indices] = [np.array([[0, size]], dtype=np.int64)]
    found: dict[object, Ghosts] = {}
    links: list[list[int]] = []
    ghosts: dict[object, tuple[Indices, Array]] = {
        None: (np.zeros((0, 5), dtype=np.int64), np.zeros((0, 2)))
    }
    edges: list[Indices] = [np.zeros((0, 2), dtype=np.int64)]
    shares: list[Array] = [np.zeros(0)]
    groups = itertools.groupby(reversed(date.watched), key=lambda each: each.state)
    by_state = {state: list(group) for state, group in groups}
    for state, group in by_state.items():
        own = sorted(group, key=lambda each: each.region is None)
        regions = [each.region for each in own if each.region is not None]
        if regions:
            if (key := tuple(map(id, regions))) not in found:
                found[key] = ghosts_beyond(regions, mesh, time, kernels.reach)
                found[key] = _tilted(found[key], mesh, kernels)
            parts = [(found[key].nodes + np.array([len(links), 0, 0, 0]), found[key].weights)]
            parts += _inherited(own, ghosts, prices)
            nodes = np.vstack([np.insert(each[:, :4], 4, rows[state], axis=1) for each, _ in parts])
            ghosts[state] = nodes, np.vstack([weights for _, weights in parts])
            edges.append(found[key].edges + np.array([len(links), 0]))
            shares.append(found[key].shares)
        for place, condition in enumerate(own):
            side = 0 if condition.region else int(condition.holder * sign)
            if (paid := condition.pays and (id(condition.pays), side)) not in amounts:
                assert condition.pays is not None
                amounts[paid] = _amounts(condition.pays, prices, sign, side).ravel()
            if id(condition.region) not in runs:
                first = sum(map(len, all_runs))
                all_runs.append(runs_of(_inside(condition.region, prices)))
                runs[id(condition.region)] = first, first + len(all_runs[-1])
            to = ENDED if condition.to is None else rows[condition.to]
            row = rows[state]
            ending = (k for k in range(place) if side and _ends(own[k], condition, by_state))
            span, bits = runs[id(condition.region)], sum(1 << (place - k) for k in ending)
            links.append([row, to, list(amounts).index(paid), side, *span, bits])
    arrays = np.array(links, dtype=np.int64), np.array(list(amounts.values())), np.vstack(all_runs)
    return SegmentRules(
        mesh,
        1.0,
        *arrays,
        np.vstack([nodes for nodes, _ in ghosts.values()]),
        np.vstack([weights for _, weights in ghosts.values()]),
        np.vstack(edges),
        np.concatenate(shares),
    )


def _inherited(
    own: Sequence[StepCondition],
    ghosts: dict[object, tuple[Indices, Array]],
    prices: Sequence[Array],
) -> Iterator[tuple[Indices, Array]]:
    """Yield the next states' ghosts beyond a state's barriers, since one move may jump several."""
    later = np.zeros(np.broadcast(*prices).size, dtype=bool)
    for barrier in (each for each in reversed(own) if each.region is not None):
        inside = _inside(barrier.region, prices).ravel()
        nodes, weights = ghosts.get(barrier.to, ghosts[None])
        kept = (inside & ~later)[nodes[:, 1]]
        later |= inside
        yield nodes[kept], weights[kept]


def _ends(
    barrier: StepCondition, right: StepCondition, by_state: dict[object, list[StepCondition]]
) -> bool:
    """Whether a barrier ends a right. Another leg's does not: each outlives the other."""
    if barrier.region is None:
        return False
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
    if kernels.stencils is not None:
        return ghosts
    mean, covariance = kernels.summary.target
    tilt = (mean / np.maximum(covariance.diagonal(axis1=1, axis2=2), 1)).mean(axis=0)
    places = np.stack(np.unravel_index(ghosts.nodes[:, 1:], mesh.shape), axis=-1)
    exponents = np.clip((places[:, 1:] - places[:, :1]) @ tilt, -_MOST_TILT, _MOST_TILT)
    return ghosts._replace(weights=ghosts.weights * np.exp(exponents))


def _inside(region: Region | None, prices: Sequence[Array]) -> Mask:
    assert region is not None
    return region.contains(prices)


def _amounts(payoff: Payoff, prices: Sequence[Array], sign: float, side: int) -> Array:
    """Return what is paid at each node. On a jump, a holder gets its better side."""
    paid = sign * evaluate(payoff, prices)
    if not side or payoff.declared_convexity(len(prices)) is not None:
        return paid
    size = np.abs(paid)
    for axis, nudge in itertools.product(range(len(prices)), (_NUDGE, -_NUDGE)):
        beside = sign * evaluate(
            payoff, [p * (1 + nudge * (k == axis)) for k, p in enumerate(prices)]
        )
        paid = np.where(side * (beside - paid) > 1e-7 * (size + size.mean()), beside, paid)
    return paid
