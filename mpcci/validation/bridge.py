"""Lognormal steps, and the Brownian bridge that says if one touched a barrier on the way."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.assets import pairs
from mpcci.contracts.regions import Region
from mpcci.contracts.timetable import Conditions

# A step is kept this many standard deviations short of a barrier, until it is the shortest allowed.
# The bridge then only ever spans a piece of barrier so small that it is nearly straight.
_CLEARANCE = 3.0
# In log price, for the slope of a region's margin.
_NUDGE = 1e-7
# A path that touched is put this far inside the region, in so many steps of Newton's method.
_INSIDE, _NEWTON_STEPS = 1e-9, 4
_TINY = 1e-100


class Diffusion(NamedTuple):
    """A constant law for each path.

    `controls` has a row for each of `Control.values`, and a column for each path.
    """

    controls: Array
    carry: Array

    @property
    def vols(self) -> Array:
        return self.controls[: len(self.carry)]

    @property
    def correlations(self) -> dict[tuple[int, int], Array]:
        """The correlation of each pair of assets."""
        assets = len(self.carry)
        return dict(zip(pairs(assets), self.controls[assets:], strict=True))

    @property
    def drift(self) -> Array:
        """The yearly drift of the log prices."""
        return self.carry[:, None] - self.vols**2 / 2

    def of(self, which: Indices) -> "Diffusion":
        """Return the law of some of the paths."""
        return Diffusion(self.controls.take(which, axis=1), self.carry)

    def noise(self, random: np.random.Generator, duration: Array | float) -> Array:
        """Return moves of the log prices without their drift, with a row for each asset."""
        shocks = _correlated(random.standard_normal(self.vols.shape), self.correlations)
        return self.vols * np.sqrt(duration) * shocks

    def moves(self, random: np.random.Generator, duration: Array | float) -> Array:
        """Return exact moves of the log prices."""
        return self.drift * duration + self.noise(random, duration)

    def covariance_with(self, weights: Array) -> Array:
        """Return the yearly covariance of each log price with a weighted sum of them."""
        scaled = self.vols * weights
        mixed = scaled.copy()
        for (i, j), corr in self.correlations.items():
            mixed[i] += corr * scaled[j]
            mixed[j] += corr * scaled[i]
        return self.vols * mixed


def _correlated(shocks: Array, correlations: dict[tuple[int, int], Array]) -> Array:
    """Mix independent shocks by each path's own Cholesky factor, which may be singular."""
    factor: dict[tuple[int, int], Array] = {}
    mixed = np.zeros(shocks.shape)
    for row in range(len(shocks)):
        unexplained = np.ones(shocks.shape[1])
        for column in range(row):
            shared = sum(factor[row, k] * factor[column, k] for k in range(column))
            loading = (correlations[column, row] - shared) / (factor[column, column] + _TINY)
            # Under a pivot of 0 the quotient is rounding, which must not add variance.
            most = np.sqrt(unexplained) * (factor[column, column] > 0)
            factor[row, column] = loading = np.clip(loading, -most, most)
            mixed[row] += loading * shocks[column]
            unexplained = np.maximum(unexplained - loading**2, 0)
        factor[row, row] = np.sqrt(unexplained)
        mixed[row] += factor[row, row] * shocks[row]
    return mixed


class _Gap(NamedTuple):
    """How the paths that one barrier threatens stand to it."""

    which: Indices
    margin: Array
    variance: Array  # of the margin, a year


class Watch:
    """The barriers that are watched between two dates, each with the states that it acts in."""

    def __init__(self, watched: Conditions, shortest: float) -> None:
        regions = {id(barrier.region): barrier.region for barrier in watched if barrier.region}
        states = defaultdict[int, list[int]](list)
        for condition in watched:
            states[id(condition.region)].append(condition.state)
        self.regions, self.shortest = list(regions.values()), shortest
        self.states = [states[key] for key in regions]

    def advance(
        self, random: np.random.Generator, law: Diffusion, logs: Array, state: Indices, left: Array
    ) -> tuple[Array, Array, Mask]:
        """Move each path for up to its time `left`, or until it touches a barrier.

        Return the new log prices, the time that each path took, and which of them touched.
        """
        gaps, taken = [], left.copy()
        for region, states in zip(self.regions, self.states, strict=True):
            which = np.flatnonzero(np.isin(state, states))
            own, (margin, slope) = law.of(which), _tangent(region, logs.take(which, axis=1))
            gaps.append(_Gap(which, margin, (slope * own.covariance_with(slope)).sum(axis=0)))
            clear = np.maximum(_time_clear(margin, slope, own), self.shortest)
            taken[which] = np.minimum(taken[which], clear)
        ends = logs + law.moves(random, taken)
        barrier, before, after = self._first_touched(random, gaps, ends, taken)
        touched = np.zeros(len(left), dtype=bool)
        for number in np.unique(barrier[barrier >= 0]):
            which, region = np.flatnonzero(barrier == number), self.regions[number]
            own, share = law.of(which), _share_until_touch(random, before[which], after[which])
            middle = logs[:, which] + share * (ends[:, which] - logs[:, which])
            middle += own.noise(random, share * (1 - share) * taken[which])
            points = _onto(region, middle, own)
            # Where Newton's method fails, as it may at a corner, the step's end has to serve.
            found = region.contains(list(np.exp(points)))
            ends[:, which[found]] = points[:, found]
            taken[which[found]] *= share[found]
            touched[which] = True
        return ends, taken, touched

    def _first_touched(
        self, random: np.random.Generator, gaps: list[_Gap], ends: Array, taken: Array
    ) -> tuple[Indices, Array, Array]:
        """Return the barrier that each step touched, or -1, and its distance from both ends.

        Distances are in standard deviations of the step. One draw serves for all of a path's
        barriers, so that two which coincide are no likelier to be touched than one.
        """
        barrier, before, after = np.full(len(taken), -1), np.zeros(len(taken)), np.zeros(len(taken))
        # A bridge touches with the chance exp(-2 * before * after).
        best = random.standard_exponential(len(taken)) / 2
        for number, (region, gap) in enumerate(zip(self.regions, gaps, strict=True)):
            deviation = np.sqrt(np.maximum(gap.variance * taken[gap.which], _TINY))
            start = np.maximum(-gap.margin, _TINY) / deviation
            end = -_margin(region, ends.take(gap.which, axis=1)) / deviation
            # Of those that the step ends beyond, the first that it crossed ranks lowest.
            rank = np.where(end > 0, start * end, end / (start + np.abs(end)))
            wins = np.flatnonzero(rank < best[gap.which])
            which = gap.which[wins]
            barrier[which], best[which] = number, rank[wins]
            before[which], after[which] = start[wins], np.abs(end[wins])
        return barrier, before, after


def _margin(region: Region, logs: Array) -> Array:
    return region.margin(list(np.exp(logs))) if logs.size else np.zeros(0)


def _tangent(region: Region, logs: Array) -> tuple[Array, Array]:
    """Return a region's margin, and its derivative by each log price."""
    margin = _margin(region, logs)
    nudged = [_margin(region, logs + _NUDGE * axis[:, None]) for axis in np.eye(len(logs))]
    return margin, (np.array(nudged) - margin) / _NUDGE


def _time_clear(margin: Array, slope: Array, law: Diffusion) -> Array:
    """Return how long each path is all but sure to stay clear. It is 0 if the slope is no guide."""
    steepness = np.abs(slope).sum(axis=0)
    distance = np.log1p(np.abs(margin) / np.where(steepness > 0, steepness, np.inf)) / _CLEARANCE
    by_noise = (distance / (law.vols.max(axis=0) + _TINY)) ** 2
    return np.minimum(by_noise, distance / (np.abs(law.drift).max(axis=0) + _TINY))


def _share_until_touch(random: np.random.Generator, before: Array, after: Array) -> Array:
    """Return when a bridge that touches first does so. The odds of that are inverse Gaussian."""
    mean = np.clip(before / (after + _TINY), 1e-8, 1e8)
    odds = np.maximum(random.wald(mean, np.clip(before, 1e-4, 1e8) ** 2), 0)
    return odds / (1 + odds)


def _onto(region: Region, logs: Array, law: Diffusion) -> Array:
    """Return the points on a region's edge, reached as the noise across it would move them."""
    for _ in range(_NEWTON_STEPS):
        margin, slope = _tangent(region, logs)
        direction = law.covariance_with(slope) + 1e-12 * slope  # even without volatility
        distance = (_INSIDE - margin) / ((slope * direction).sum(axis=0) + _TINY)
        logs = logs + np.clip(distance * direction, -1, 1)
    return logs
