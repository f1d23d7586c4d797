"""True prices for a note or a barrier option on the minimum of one, two or three prices.

Explicit differences in log prices. Selling's decomposition keeps them monotone at any correlation
inside (-1, 1). Levels lie anywhere between nodes, and a jump is shaped as in `notes`. Dates must be
whole multiples of the shortest gap between them, so that every step has the same length.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numba
import numpy as np

from benchmarks.yardsticks.limits import Truth
from benchmarks.yardsticks.notes import by_profile
from benchmarks.yardsticks.terms import Note
from benchmarks.yardsticks.three_assets import selling

# How far the grid reaches in standard deviations, by the number of assets less one.
_REACH = (5.5, 4.3, 3.8)
# What the edge of the grid may cost, as a share of the payout's range.
_EDGE_DOUBT = (1e-7, 3e-6, 2e-5)
# The greatest chance of leaving a node in one step.
_MOVING = 0.8
# Moves of several cells leave a first-order error at a jump, which a wider profile lessens.
_WIDER = 1.5
# The doubt to aim for; the work, in moves of a control, that takes about half a second; and how
# the steps grow from grid to grid.
_AIM, _CHEAP_WORK, _FINER = 2e-3, 3e9, 1.7


class Assets(NamedTuple):
    """A constant market. `corrs` has the ranges of the pairs xy, xz and yz, as far as they go."""

    rate: float
    dividends: tuple
    vols: tuple
    corrs: tuple = ()

    def covariances(self, points):
        """Yield those with `points` values of each volatility, of which one is at an end."""
        pairs = np.triu_indices(len(self.vols), 1)
        for vols in itertools.product(*(np.unique(np.linspace(*v, points)) for v in self.vols)):
            if any(vol in ends for vol, ends in zip(vols, self.vols, strict=True)):
                for corner in itertools.product(*map(np.unique, self.corrs)):
                    matrix = np.eye(len(vols))
                    matrix[pairs] = matrix[pairs[::-1]] = corner
                    yield matrix * np.outer(vols, vols)


def solve(leg, market, spots, bound, steps):
    """Return the `Truth` for a `Note` or a European `Leg`.

    `steps` has four rising numbers of steps in the shortest gap between dates. Finer grids follow
    while the doubt is large and the work is small.
    """
    solver, steps = Solver(leg, market, spots, bound), list(steps)
    prices = [solver.price(count) for count in steps]
    while (truth := _limit(prices, steps)).doubt > _AIM and solver.work < _CHEAP_WORK:
        steps.append(round(steps[-1] * _FINER))
        prices.append(solver.price(steps[-1]))
    truth = truth.plus(Truth(0, _EDGE_DOUBT[len(spots) - 1] * solver.size))
    if len(spots) == 1:
        return truth
    # The best volatility can lie inside its range, and coarse grids show what that adds.
    if len(spots) == 3:
        gain = solver.price(steps[0], points=3) - prices[0]
        return truth.plus(Truth(gain, abs(gain) / 2))
    before, gain = (solver.price(steps[grid], points=7) - prices[grid] for grid in (0, 1))
    return truth.plus(Truth(gain, 2 * abs(gain - before) + abs(gain) / 20))


def _limit(prices, steps):
    """Extrapolate at second order. The doubt is what is left if the rest is of first order."""
    squares = 1 / np.array(steps)
    limits = prices[1:] + np.diff(prices) * squares[1:] / -np.diff(squares)
    margin = 1 / (math.sqrt(steps[-1] / steps[-2]) - 1)
    doubts = margin * (limits[-1] - limits[-2]), limits[-1] - limits[-3]
    return Truth(limits[-1], max(*map(abs, doubts), abs(limits[-1] - prices[-1]) / 20))


@numba.njit(fastmath=True, cache=True)
def _step(v, out, starts, width, offsets, moves, chances, discount):
    """Take the best control at each inner node. A control has a row of `moves` and `chances`."""
    change, best = np.empty((len(offsets), width)), np.empty(width)
    total = np.empty(width)
    for k in range(len(v)):
        out[k] = discount * v[k]
    for start in starts:
        here, new = v[start : start + width], out[start : start + width]
        for m in range(len(offsets)):
            there = v[start + offsets[m] : start + offsets[m] + width]
            for k in range(width):
                change[m, k] = there[k] - here[k]
        best[:] = -1e300
        for c in range(len(moves)):
            total[:] = 0.0
            for m in range(0, moves.shape[1], 2):
                up, down = change[moves[c, m]], change[moves[c, m + 1]]
                p, q = chances[c, m], chances[c, m + 1]
                for k in range(width):
                    total[k] += p * up[k] + q * down[k]
            for k in range(width):
                best[k] = max(best[k], total[k])
        for k in range(width):
            new[k] += discount * best[k]


class Solver:
    def __init__(self, leg, market, spots, bound):
        self.leg, self.market, self.spots = leg, market, np.log(spots)
        self.sign = 1.0 if bound == "upper" else -1.0
        self.dates = sorted({0.0, *leg.dates}, reverse=True)
        self.gap = -np.diff(self.dates).max()
        self.lows, self.highs = np.array(market.vols).T
        is_note = isinstance(leg, Note)
        self.barriers = [leg.knock_in] if is_note else leg.barrier.levels
        self.watches = leg.knock_in_times if is_note else leg.barrier.times
        self.size = np.ptp(leg.payout(min(spots) * np.geomspace(0.5, 2, 9)))
        # Cells in proportion to the volatilities keep the moves short.
        self.shape = (self.lows + self.highs) / 2
        moves, _, rates = self._moves(self.shape, 3, drift=0)
        self.busiest, self.has_long_moves = rates.sum(axis=1).max(), abs(moves).max() > 1
        self.work = 0

    def price(self, steps, points=2):
        """Return the mean of two prices with the jumps half a cell apart, to cancel a ripple."""
        dt = self.gap / steps
        cells = self.shape * math.sqrt(dt * self.busiest / _MOVING)
        return np.mean([self._on_grid(cells, dt, points, shift) for shift in (-0.25, 0.25)])

    def _moves(self, cells, points, drift=1):
        """Return the distinct moves, and for each control which it makes, and at what rates."""
        count, moves, chosen, rates = len(cells), {}, [], []
        for covariance in self.market.covariances(points):
            carry = self.market.rate - np.array(self.market.dividends) - covariance.diagonal() / 2
            padded = np.eye(3)
            padded[:count, :count] = covariance / np.outer(cells, cells)
            tilt = drift * cells * np.linalg.solve(covariance, carry)
            own = [(e[:count], w) for e, w in selling(padded) if not e[count:].any()]
            own = [(side * e, w) for e, w in own for side in (1, -1)]
            chosen.append([moves.setdefault(tuple(e), len(moves)) for e, _ in own])
            rates.append([w * (1 + e @ tilt) / 2 for e, w in own])
        return np.array(list(moves)), np.array(chosen), np.array(rates)

    def _on_grid(self, cells, dt, points, shift):
        leg, (moves, chosen, rates) = self.leg, self._moves(cells, points)
        rim, anchor = abs(moves).max(), math.log(self.barriers[0])
        carry = abs(self.market.rate - np.array(self.market.dividends) - self.highs**2 / 2)
        reach = _REACH[len(cells) - 1] * self.highs * math.sqrt(leg.maturity) + carry * leg.maturity
        ends = np.array([self.spots - reach - anchor, self.spots + reach - anchor]) // cells
        # Counted in cells from the barrier.
        counts = [np.arange(first + 1 - rim, last + rim + 1) for first, last in ends.T]
        axes = [anchor + cell * count for cell, count in zip(cells, counts, strict=True)]
        index = np.arange(math.prod(map(len, axes))).reshape(*map(len, axes))
        inner = index[(slice(rim, -rim),) * len(axes)]
        rows = inner[..., 0].ravel(), inner.shape[-1]
        stencil = moves @ (np.array(index.strides) // index.itemsize), chosen, rates * dt
        blend, knock = self._blender(axes, cells, shift), self._knocker(counts, rim)
        values = np.zeros((leg.states(leg.maturity), index.size))
        for end, start in itertools.pairwise(self.dates):
            values = self.sign * blend(end, self.sign * values)
            later, states = np.zeros_like(values), self._reachable(start, end)
            steps = round((end - start) / dt)
            self.work += steps * len(states) * inner.size * rates.size
            for _ in range(steps):
                knock(end, values)
                for state in states:
                    discount = math.exp(-self.market.rate * dt)
                    _step(values[state], later[state], *rows, *stencil, discount)
                values, later = later, values
        knock(self.dates[-2], values)
        value = values[leg.start].reshape(index.shape)
        for axis, spot, cell in zip(axes, self.spots, cells, strict=True):
            first = np.searchsorted(axis, spot) - 3
            if self.watches is None:  # the value has a kink on the barrier
                first = max(first, np.searchsorted(axis, anchor - cell / 2))
            weights = np.linalg.inv(np.vander((axis[first : first + 6] - spot) / cell))[-1]
            value = np.tensordot(weights, value[first : first + 6], 1)
        return self.sign * float(value)

    def _reachable(self, start, end):
        """A contract cannot have knocked in before it is first watched."""
        states = range(1, self.leg.states(end))
        unseen = self.watches is not None and start < min(self.watches)
        return [state for state in states if not unseen or state % 2 == self.leg.start % 2]

    def _knocker(self, counts, rim):
        """Return what applies a barrier from below that is watched at all times.

        A long move overshoots it, so the gap between the two states is continued as an odd one.
        """
        if self.watches is not None:
            return lambda time, values: None
        places = np.meshgrid(*counts, indexing="ij")
        lowest = np.min(places, axis=0).ravel()
        hit, near = lowest <= 0, np.flatnonzero((lowest < 0) & (lowest > -rim))
        places = np.reshape(places, (len(counts), -1))[:, near]
        mirrors = (abs(places) - np.array([count[:1] for count in counts])).astype(int)
        mirrors = np.ravel_multi_index(mirrors, [len(count) for count in counts], mode="clip")
        sides = np.sign(places).prod(axis=0)

        def knock(time, values):
            for state, to, _, amount, _ in self.leg.links(time, np.ones(1)):
                after = values[to] + self.sign * amount
                np.copyto(values[state], after, where=hit)
                values[state, near] += sides * (values[state, mirrors] - after[mirrors])

        return knock

    def _blender(self, axes, cells, shift):
        """Return what applies a date: its outcome between each two levels, joined by profiles."""
        leg, logs, width = self.leg, np.ix_(*axes), _WIDER if self.has_long_moves else 1

        @functools.cache
        def lowest(*offsets):
            moved = (
                x + cell * offset for x, cell, offset in zip(logs, cells, offsets, strict=True)
            )
            return np.exp(functools.reduce(np.minimum, moved)).ravel()

        @functools.cache
        def profiles(level):
            rising = falling = 1.0
            for x, cell, ratio in zip(logs, cells, self.lows / self.highs, strict=True):
                beyond = ((x - math.log(level)) / cell - shift) / width
                rising = rising * by_profile(beyond, ratio)
                falling = falling * (1 - by_profile(-beyond, ratio))
            return rising.ravel(), falling.ravel()

        def between(time, values, low, high):
            # A payout has kinks, and is averaged over each cell.
            offsets = (-1 / 3, 0, 1 / 3) if time == leg.maturity else (0,)
            cube, total = list(itertools.product(offsets, repeat=len(axes))), 0
            for point in cube:
                prices, own = (
                    lowest(*point).clip(low * (1 + 1e-9), high * (1 - 1e-9)),
                    values.copy(),
                )
                leg.settle(time, prices, own)
                leg.watch(time, prices, own)
                total = total + own
            return total / len(cube)

        def blend(time, values):
            levels = self._levels(time)
            spans = itertools.pairwise([0.0, *levels, math.inf])
            branches = [between(time, values, *span) for span in spans]
            values = branches[0]
            for level, (below, above) in zip(levels, itertools.pairwise(branches), strict=True):
                jump = above - below
                values = values + jump * np.where(self.sign * jump > 0, *profiles(level))
            return values

        return blend

    def _levels(self, time):
        leg = self.leg
        levels = set(self.barriers if time in (self.watches or ()) else ())
        if not isinstance(leg, Note):
            levels |= set(leg.pay.jumps if time == leg.maturity else ())
        elif time in leg.times:
            levels |= {leg.coupon_level, leg.call_level[leg.times.index(time)]} - {None}
        return sorted(levels)
