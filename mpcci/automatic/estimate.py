"""The best price from the solves made so far, and its error.

Each depth has a series of solves on ever finer grids. There are two ways to combine them, by
what the depth refines: the set of controls, or the length of the lattice's moves.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.automatic import extrapolation
from mpcci.automatic.controls import CONTROL_REFINEMENT
from mpcci.automatic.ladder import Key, Ladder


class Estimate(NamedTuple):
    """An extrapolated price, and the parts of its error."""

    price: float
    # The weight of each solve.
    weights: dict[Key, float]
    # The error of each depth's series, and under the next depth that of stopping there.
    errors: dict[int, float]
    # What no refinement removes: the truncated domain, and rounding.
    floor: float

    @property
    def error(self) -> float:
        # Unrelated parts would add as squares, but a coarse grid often biases them all one way.
        parts = self.errors.values()
        return (math.hypot(*parts) + sum(parts)) / 2 + self.floor


class Series(ABC):
    """The levels that have been solved at each depth."""

    def __init__(self, ladder: Ladder) -> None:
        self.ladder, self.scheme = ladder, ladder.scheme
        self.levels: list[list[int]] = []

    @property
    def main(self) -> int:
        """The depth whose finest solve gives the solution its surface."""
        return 0

    @abstractmethod
    def opening(self) -> list[int]:
        """Return the depths to extend, in order, before there is an estimate worth having."""

    @abstractmethod
    def next_levels(self, depth: int) -> list[int]:
        """Return the levels that extending a depth, or starting it, would add."""

    @abstractmethod
    def estimate(self) -> Estimate:
        """Combine the solves."""

    def needs(self, depth: int) -> list[Key]:
        """Return the solves that extending a depth would read."""
        return [key for k in self.next_levels(depth) for key in self.ladder.shifted(k, depth)]

    def extend(self, depth: int) -> None:
        added = self.next_levels(depth)
        if depth == len(self.levels):
            self.levels.append([])
        self.levels[depth] += added

    def _limit(
        self, depth: int, results: Sequence[Sequence[float]]
    ) -> tuple[dict[Key, float], float]:
        """Return the weights that extrapolate a depth's solves to no spacing, and the error."""
        scheme, levels = self.scheme, self.levels[depth]
        cells = [scheme.cell(level) for level in levels]
        biases = [self.ladder[Key(k, depth)].kernel_bias + scheme.unspread(k) for k in levels]
        limit = extrapolation.limit(cells, results, scheme.convergence, biases)
        weights = {
            key: weight / scheme.shifts
            for place, weight in limit.weights.items()
            for key in self.ladder.shifted(levels[place], depth)
        }
        hidden = scheme.hidden_in_features(levels[-1]) + scheme.hidden_in_layers(levels[-1])
        hidden += scheme.misalignment(levels[-1]) + scheme.smeared(levels[-1])
        return weights, limit.error + hidden

    def _finished(self, weights: dict[Key, float], errors: dict[int, float]) -> Estimate:
        ladder, used = self.ladder, {key: weight for key, weight in weights.items() if weight}
        price = float(sum(weight * ladder[key].prices[0] for key, weight in used.items()))
        rounding = ladder[Key(self.levels[self.main][-1], self.main)].rounding
        return Estimate(price, used, errors, ladder.truncation + rounding)


class ByControls(Series):
    """Depth 0 has the fewest controls, and each deeper series is the *gain* from a denser set.

    A gain is small and close to linear in the spacing, so coarse grids measure it, and a line
    carries it to the fine ones.
    """

    # Gains are first measured where the grid begins to see the payoff, then at every other level.
    _FIRST_LEVEL, _STRIDE = 2, 2

    def opening(self) -> list[int]:
        gains = [1, 2] if self.scheme.adds_controls else []
        return [0, *gains, *[0] * (self.scheme.least_levels - 1)]

    def next_levels(self, depth: int) -> list[int]:
        if depth == len(self.levels):
            return [self._FIRST_LEVEL if depth else 0]
        return [self.levels[depth][-1] + (self._STRIDE if depth else 1)]

    def needs(self, depth: int) -> list[Key]:
        if not depth:
            return super().needs(depth)
        return [Key(k, own) for k in self.next_levels(depth) for own in (depth, depth - 1)]

    def estimate(self) -> Estimate:
        ladder, levels = self.ladder, self.levels
        cells = [[self.scheme.cell(level) for level in own] for own in levels]
        results, gains = [ladder.mean(level, 0) for level in levels[0]], {}
        for depth, own in enumerate(levels[1:], start=1):
            pairs = np.array(
                [(ladder[Key(k, depth)].prices, ladder[Key(k, depth - 1)].prices) for k in own]
            )
            gains[depth] = pairs[:, 0] - pairs[:, 1]
            lines = np.array([extrapolation.line(cells[depth], cell) for cell in cells[0]])
            results = (lines @ gains[depth] + results).tolist()
        found, error = self._limit(0, results)
        weights, errors = defaultdict(float, found), {0: error}
        # The gains were extrapolated with the prices, which takes their lines to this spacing.
        cell = sum(weight * cells[0][key.level] for key, weight in found.items())
        for depth, gain in gains.items():
            errors[depth] = extrapolation.line_error(cells[depth], gain, cell)
            line = extrapolation.line(cells[depth], cell).tolist()
            for level, weight in zip(levels[depth], line, strict=True):
                weights[Key(level, depth)] += weight
                weights[Key(level, depth - 1)] -= weight
        if len(gains) > 1:
            before, last = (float(np.abs(gains[len(gains) - k][-1]).max()) for k in (1, 0))
            errors[len(levels)] = max(last, before / CONTROL_REFINEMENT**2) / CONTROL_REFINEMENT
        return self._finished(weights, errors)


class _Gap(NamedTuple):
    """What a depth adds at no spacing, and the weight of each level in that."""

    size: float
    error: float
    # How much of it may be only the grid's: a likely error, or what its last change foretells.
    noise: float
    weights: dict[int, float]


class ByMoves(Series):
    """Each depth allows longer moves, which err too much on coarse grids for a gain to be read.

    So the deepest series is extrapolated, and so is its gap to the one before. That gap tells what
    is still to come, as the variance that a cap loses falls about like its inverse square.
    """

    # That rule is rough: the next cap may hold the best control exactly, or only a much later one.
    # So half of what it predicts is added, and more than that is left in the error.
    _ADDED, _DOUBTED = 0.5, 1.2
    # In case the last two agree by luck, this share of what the pair before predicted stays too.
    _REMEMBERED = 0.4
    # One gap shows no rate, and the second cap may still lack the move that a kink needs. So all
    # of it is doubted, and this much more of the part that its own error cannot explain.
    _FIRST_GAP_DOUBTED = 1.5

    @property
    def main(self) -> int:
        return len(self.levels) - 1

    def opening(self) -> list[int]:
        return [0, 1]

    def next_levels(self, depth: int) -> list[int]:
        if depth < len(self.levels):
            return [self.levels[depth][-1] + 1]
        first = max(depth - 1, 0)  # longer moves need a finer grid to begin to converge
        return list(range(first, first + self.scheme.least_levels))

    def estimate(self) -> Estimate:
        last = self.main
        results = [self.ladder.mean(level, last) for level in self.levels[last]]
        found, error = self._limit(last, results)
        if not last:
            return self._finished(found, {0: math.inf})
        gap, to_come = self._gap(last), self._to_come(last)
        doubted = self._DOUBTED * to_come if last > 1 else 1.0
        remainder = doubted * abs(gap.size)
        if last > 1:
            caps = self.scheme.longest_move(last - 1), self.scheme.longest_move(last)
            before = self._to_come(last - 1) * abs(self._gap(last - 1).size)
            remainder = max(remainder, self._REMEMBERED * before * (caps[0] / caps[1]) ** 2)
        else:
            remainder += self._FIRST_GAP_DOUBTED * max(abs(gap.size) - gap.noise, 0)
        weights = defaultdict(float, found)
        for level, weight in gap.weights.items():
            weights[Key(level, last)] += self._ADDED * to_come * weight
            weights[Key(level, last - 1)] -= self._ADDED * to_come * weight
        # The gap is known as well as the coarser of its two series allows. It is no reason to go
        # deeper until that has caught up, or while its own error could explain it.
        coarser = last - (self.levels[last - 1][-1] < self.levels[last][-1])
        explained = min(remainder, max(doubted, to_come) * gap.noise)
        explained = remainder if coarser < last else explained
        errors = {last: error, last + 1: math.sqrt(remainder**2 - explained**2)}
        own = math.hypot(self._ADDED * to_come * gap.error, explained)
        errors[coarser] = math.hypot(errors.get(coarser, 0.0), own)
        return self._finished(weights, errors)

    def _gap(self, depth: int) -> _Gap:
        """Extrapolate what a depth adds to the one before, on the levels that both have."""
        ladder = self.ladder
        levels = [level for level in self.levels[depth] if level in self.levels[depth - 1]]
        gaps = [
            np.subtract(ladder[Key(k, depth)].prices, ladder[Key(k, depth - 1)].prices)
            for k in levels
        ]
        cells = [self.scheme.cell(level) for level in levels]
        limit = extrapolation.limit(cells, np.array(gaps).tolist(), self.scheme.convergence)
        size = sum(weight * gaps[place][0] for place, weight in limit.weights.items())
        weights = {levels[place]: weight for place, weight in limit.weights.items()}
        to_come = extrapolation.richardson_weight(cells[-2], cells[-1], 2)
        moving = to_come * abs(gaps[-1][0] - gaps[-2][0])
        return _Gap(size, limit.error, max(limit.error / 2, moving), weights)

    def _to_come(self, depth: int) -> float:
        """Return the multiple of a depth's gap that all deeper ones should add."""
        before, cap = self.scheme.longest_move(depth - 1), self.scheme.longest_move(depth)
        return extrapolation.richardson_weight(cap, before, 2) if cap > before else 1.0
