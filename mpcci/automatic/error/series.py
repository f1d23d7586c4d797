"""The best price from the solves made so far, and its error.

A *sequence* is a run of solves on ever finer grids. Sequence 0 has the fewest controls and the
shortest moves, and each later one has more. There are two ways to combine them, by which of those
two must be refined.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.automatic.error import extrapolation
from mpcci.automatic.error.terms import Kind, Terms
from mpcci.automatic.schemes.scheme import Resolution
from mpcci.automatic.solves import Solves

Weights = dict[Resolution, float]


class Estimate(NamedTuple):
    """An extrapolated price, and the parts of its error."""

    price: float
    weights: Weights
    # The error of each sequence, and under the next number that of stopping at the last.
    errors: dict[int, float]
    # What no refinement removes.
    floor: float

    @property
    def error(self) -> float:
        # Unrelated parts would add as squares, but a coarse grid often biases them all one way.
        parts = self.errors.values()
        return (math.hypot(*parts) + sum(parts)) / 2 + self.floor


class Series(ABC):
    """The levels that have been solved in each sequence."""

    def __init__(self, solves: Solves, terms: Terms) -> None:
        self.solves, self.terms, self.scheme = solves, terms, solves.scheme
        self.levels: list[list[int]] = []

    @property
    def main(self) -> int:
        """The sequence whose finest solve gives the solution its surface."""
        return 0

    @property
    def finest(self) -> Resolution:
        return self.scheme.enriched(self.levels[self.main][-1], self.main)

    @abstractmethod
    def opening(self) -> list[int]:
        """Return the sequences to extend, in order, before there is an estimate worth having."""

    @abstractmethod
    def next_levels(self, sequence: int) -> list[int]:
        """Return the levels that extending a sequence, or starting it, would add."""

    @abstractmethod
    def estimate(self) -> Estimate:
        """Combine the solves."""

    def needs(self, sequence: int) -> list[Resolution]:
        """Return the solves that extending a sequence would read."""
        added = (self.scheme.enriched(level, sequence) for level in self.next_levels(sequence))
        return [own for at in added for own in self.scheme.shifted(at)]

    def extend(self, sequence: int) -> None:
        added = self.next_levels(sequence)
        if sequence == len(self.levels):
            self.levels.append([])
        self.levels[sequence] += added

    def _means(self, sequence: int) -> list[list[float]]:
        return [self.solves.mean(self.scheme.enriched(k, sequence)) for k in self.levels[sequence]]

    def _gain(self, level: int, sequence: int) -> list[float]:
        """Return what a sequence adds to the one before, on one grid."""
        weights = self._gain_weights(level, sequence)
        prices = [self.solves[at].prices for at in weights]
        return np.dot(list(weights.values()), prices).tolist()

    def _add_gain(self, weights: Weights, level: int, sequence: int, weight: float) -> None:
        for at, share in self._gain_weights(level, sequence).items():
            weights[at] += weight * share

    def _gain_weights(self, level: int, sequence: int) -> Weights:
        scheme, weights = self.scheme, Weights()
        for at, sign in ((scheme.enriched(level, sequence - k), (-1) ** k) for k in (0, 1)):
            grids = scheme.shifted(at) if scheme.gains_ripple else [at]
            weights |= dict.fromkeys(grids, sign / len(grids))
        return weights

    def _limit(self, sequence: int, results: Sequence[Sequence[float]]) -> tuple[Weights, float]:
        """Return the weights that extrapolate a sequence to no spacing, and the error."""
        scheme, weights = self.scheme, defaultdict[Resolution, float](float)
        solved = [scheme.enriched(level, sequence) for level in self.levels[sequence]]
        cells = [scheme.cell(at.level) for at in solved]
        biases = [self.terms.total(Kind.BIAS, at) for at in solved]
        limit = extrapolation.limit(cells, results, scheme.convergence, biases)
        for place, weight in limit.weights.items():
            weights |= dict.fromkeys(scheme.shifted(solved[place]), weight / scheme.shifts)
        return weights, limit.error + self.terms.total(Kind.UNRESOLVED, solved[-1])

    def _finished(self, weights: Weights, errors: dict[int, float]) -> Estimate:
        used = {at: weight for at, weight in weights.items() if weight}
        price = float(sum(weight * self.solves[at].prices[0] for at, weight in used.items()))
        if math.inf in errors.values():
            return Estimate(price, used, errors, 0.0)
        floor = self.terms.total(Kind.FLOOR, self.finest)
        unrelated = self.terms.total(Kind.UNRELATED, self.finest)
        error = Estimate(price, used, errors, floor).error
        return Estimate(price, used, errors, floor + (math.hypot(error, unrelated) - error))


class ByControls(Series):
    """Each later sequence measures the *gain* from a denser set of controls.

    A gain is small and close to linear in the spacing, so coarse grids measure it, and a line
    carries it to the fine ones. It is first measured where the grid begins to see the payoff.
    """

    # Two gains show how quickly gains fall.
    _LEVELS_APART, _FIRST_GAINS = 2, 2

    def __init__(self, solves: Solves, terms: Terms) -> None:
        super().__init__(solves, terms)
        self.settings = self.scheme.request.tuning.lattice(self.scheme.problem.assets)

    def opening(self) -> list[int]:
        gains = range(1, 1 + self._FIRST_GAINS * self.scheme.adds_controls)
        return [0, *gains, *[0] * (self.scheme.convergence.least_levels - 1)]

    def next_levels(self, sequence: int) -> list[int]:
        if sequence == len(self.levels):
            return [self.settings.first_gain_level if sequence else 0]
        return [self.levels[sequence][-1] + (self._LEVELS_APART if sequence else 1)]

    def needs(self, sequence: int) -> list[Resolution]:
        if not sequence:
            return super().needs(sequence)
        return list(self._gain_weights(self.next_levels(sequence)[0], sequence))

    def estimate(self) -> Estimate:
        cells = [[self.scheme.cell(level) for level in levels] for levels in self.levels]
        results, gains = self._means(0), {}
        for sequence, levels in enumerate(self.levels[1:], start=1):
            gains[sequence] = np.array([self._gain(level, sequence) for level in levels])
            lines = np.array([extrapolation.line(cells[sequence], cell) for cell in cells[0]])
            results = (lines @ gains[sequence] + results).tolist()
        weights, error = self._limit(0, results)
        # The gains were extrapolated with the prices, which takes their lines to this spacing.
        cell, errors = sum(w * cells[0][at.level] for at, w in weights.items()), {0: error}
        for sequence, gain in gains.items():
            errors[sequence] = extrapolation.line_error(cells[sequence], gain, cell)
            line = extrapolation.line(cells[sequence], cell).tolist()
            for level, weight in zip(self.levels[sequence], line, strict=True):
                self._add_gain(weights, level, sequence, weight)
        if len(gains) >= self._FIRST_GAINS:
            # A gain should fall by the square of this factor, but is trusted to fall by it once.
            factor = self.settings.control_refinement
            *_, before, last = (float(np.abs(gain[-1]).max()) for gain in gains.values())
            errors[len(self.levels)] = max(last, before / factor**2) / factor
        return self._finished(weights, errors)
