"""Sample paths through a timetable, which show what values its path variables can take."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.dividends import dropped
from mpcci.contracts.forward import follow_forward, starting_memory
from mpcci.contracts.memory import levels_on_variables, read_by
from mpcci.contracts.path_variables import Memory, PathVariable, Update
from mpcci.contracts.timetable import Conditions, Timetable
from mpcci.contracts.walk import walk_back
from mpcci.models.control import covariances_at
from mpcci.problem import Problem

_PATHS = 2048
# The first paths are likely ones, and the rest are wild: from another spot, and with up to this
# many times the volatility. The wildest pass five standard deviations.
LIKELY, _WILDEST = 512, 1.8
# On the paths that use rights at all, the most that the chance of using one on a date can be.
_EAGER = 0.5
# So many paths, which come nearest to a strike on a variable, stand for those that end on it.
_NEAREST = 48
# Enough for a path to feel the wings that it reaches.
_STEPS_UNDER_A_SKEW = 24

Needs = dict[Any, frozenset[PathVariable]]
"""For each state, the variables on which its value depends."""


class Sample(NamedTuple):
    """A variable's values just after a date, on the paths where it still matters."""

    values: Array
    likely: Array
    # The mean and the spread of those that lead to each later strike, where the value is curved.
    foci: tuple[tuple[float, float], ...] = ()
    # For each such strike, the value from which each path would have ended on it.
    leading: tuple[Array, ...] = ()


class Scatter(NamedTuple):
    """For each date, the variables that matter after it with samples; and what each path pays."""

    needs: list[Needs]
    samples: list[dict[PathVariable, Sample]]
    paid: Array
    # Each variable's last value on each path.
    final: Memory

    def likely(self, variable: PathVariable) -> Array:
        """Return likely values of a variable, from all the times at which it matters."""
        seen = [own[variable].likely for own in self.samples if variable in own]
        return np.concatenate(seen) if seen else self.final[variable][:LIKELY]


@attrs.frozen
class Source:
    """All that the paths depend on, as a cache's key. A bump of the model changes none of it."""

    timetable: Timetable = attrs.field(eq=id)
    spot: tuple[float, ...]
    span: float

    @classmethod
    def of(cls, problem: Problem) -> "Source":
        return cls(problem.timetable.unsplit or problem.timetable, problem.spot, problem.span)


@functools.lru_cache(maxsize=4)
def scatter(source: Source) -> Scatter:
    """Follow the paths."""
    timetable, random = source.timetable, np.random.default_rng(0)
    state, paid = np.zeros(_PATHS, dtype=np.intp), np.zeros(_PATHS)
    memory = starting_memory(timetable.variables, _PATHS)
    eagerness = np.maximum(random.uniform(-_EAGER, _EAGER, _PATHS), 0)
    samples, history, watched = [], [], Conditions()
    needs = _needs(timetable)
    dates = zip(timetable.dates, _prices(source), needs, strict=True)
    for date, prices, needed in dates:
        due = watched + date.conditions + date.watched

        def decide(place: int, _: object, due: Conditions = due) -> Mask:
            chances = eagerness[state == due[place].state]
            return random.random(len(chances)) < chances

        for _, paths, amounts in follow_forward(due, state, prices, decide, memory):
            paid[paths] += timetable.model.discount(date.time) * amounts
        samples.append(_samples(memory, state, needed))
        history.append({variable: values.copy() for variable, values in memory.items()})
        watched = date.watched
        for variable, level in levels_on_variables(filter(_happens_once, date.conditions)):
            _focus(samples[:-1], [own[variable] for own in history], variable, level)
    return Scatter(needs, samples, paid, memory)


def _happens_once(condition: StepCondition) -> bool:
    return isinstance(condition.times, tuple) and len(condition.times) == 1


def _focus(
    samples: list[dict[PathVariable, Sample]],
    history: list[Array],
    variable: PathVariable,
    level: float,
) -> None:
    """Note in each earlier sample the values that would have brought a variable to a level."""
    misses = history[-1] - level
    nearest = np.argsort(np.abs(misses), kind="stable")[:_NEAREST]
    for own, values in zip(samples, history, strict=False):
        if sample := own.get(variable):
            leading = values - misses
            foci = (*sample.foci, (leading[nearest].mean(), leading[nearest].std()))
            own[variable] = sample._replace(foci=foci, leading=(*sample.leading, leading[:LIKELY]))


def _needs(timetable: Timetable) -> list[Needs]:
    """Return, for each date, the variables that matter in each state just after it."""
    reads = functools.cache(lambda own: read_by(own.pays) | read_by(own.region))
    nothing = frozenset[PathVariable]()

    def before(condition: Any, staying: Any, following: Any) -> frozenset[PathVariable]:
        if not isinstance(condition, Update):
            is_sure = condition.is_certain and condition.region is None
            return (nothing if is_sure else staying) | following | reads(condition)
        own = {condition.variable}
        kept = staying | own if condition.region else staying - own
        return kept | reads(condition) | read_by(condition.value)

    found: list[Needs] = []
    needed: Needs = {}
    for date in reversed(timetable.dates):
        needed = {state: needed.get(state, nothing) for state in date.states}
        found.append(walk_back(date.watched, needed, nothing, before))
        needed = walk_back(date.cum_dividend + date.conditions, found[-1], nothing, before)
    return found[::-1]


def _samples(memory: Memory, state: Indices, needed: Needs) -> dict[PathVariable, Sample]:
    found = {}
    for variable, values in memory.items():
        if states := [own for own, variables in needed.items() if variable in variables]:
            matters = np.isin(state, states)
            # If no path comes there, any value that the variable has had will do.
            everywhere = values[matters] if matters.any() else values[:1].copy()
            likely = values[:LIKELY][matters[:LIKELY]]
            found[variable] = Sample(everywhere, likely if len(likely) else everywhere)
    return found


def _prices(source: Source) -> Iterator[Array]:
    """Yield the prices on each date, with a row for each asset and a column for each path."""
    timetable, spot, random = source.timetable, source.spot, np.random.default_rng(1)
    model = timetable.model
    # A surface is good for about a standard deviation around the spot, and for the span.
    span = source.span + np.sqrt(model.highest_variance(timetable.dates[-1].time))
    is_wild = np.arange(_PATHS) >= LIKELY
    wildness = np.where(is_wild, _WILDEST * random.random(_PATHS) ** 0.25, 1.0)
    moved = np.clip(random.uniform(-1.5, 1.5, (len(spot), _PATHS)), -1, 1) * is_wild
    prices = np.array(spot)[:, None] * np.exp(span[:, None] * moved * wildness / _WILDEST)
    # Each path keeps to one corner of the ranges.
    corners = random.integers(2, size=(_PATHS, len(model.ranges)))
    corners[is_wild, : len(spot)] |= wildness[is_wild, None] > 1
    roots = functools.cache(lambda ranges: _roots(ranges, corners, len(spot)))
    yield prices
    for earlier, date in itertools.pairwise(timetable.dates):
        market, gap = model.at((earlier.time + date.time) / 2), date.time - earlier.time
        skews = [(axis, skew) for axis, skew in enumerate(market.skews) if skew]
        ranges = list(market.ranges)
        for axis, _ in skews:
            ranges[axis] = (1.0, 1.0)  # each step then multiplies by the local volatility
        root = roots(tuple(ranges))
        steps = math.ceil(_STEPS_UNDER_A_SKEW * gap / timetable.dates[-1].time) if skews else 1
        growth = (model.growth(date.time) - model.growth(earlier.time)) / steps
        for _ in range(steps):
            normals = random.standard_normal((_PATHS // 2, len(spot)))
            normals = np.stack([normals, -normals], axis=1).reshape(_PATHS, 1, -1)
            shocks = (root * normals).sum(axis=2).T * wildness * math.sqrt(gap / steps)
            for axis, skew in skews:
                shocks[axis] *= np.choose(corners[:, axis], skew.at(prices[axis]))
            prices = prices * np.exp(growth[:, None] + shocks)
        if date.dividends:
            prices = np.array(dropped(list(prices), date.dividends))
        yield prices


def _roots(ranges: Any, corners: Indices, assets: int) -> Array:
    """Return a square root of each path's covariance."""
    values = np.take_along_axis(np.array(ranges).T, corners, axis=0)
    variances, directions = np.linalg.eigh(covariances_at(values, assets))
    scaled = directions * np.sqrt(np.maximum(variances, 0))[:, None]
    return scaled @ directions.transpose(0, 2, 1)
