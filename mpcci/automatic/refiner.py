"""Refining until the error estimate meets the tolerance, or the budget is spent.

The price is a sum of series. The one at depth 0 is the price with the fewest controls. Each
deeper one is the *gain* from a denser set of controls. A gain is small and close to linear in the
spacing, so coarse grids measure it, and a line carries it to the fine ones. Each turn refines
whichever series buys the most accuracy for its cost.
"""

import math
from collections import defaultdict

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.automatic import extrapolation
from mpcci.automatic.blending import blend
from mpcci.automatic.budget import Budget
from mpcci.automatic.controls import CONTROL_REFINEMENT, has_edges
from mpcci.automatic.solves import Solves
from mpcci.results.solution import Refinement, Solution, quote_at

# Gains are first measured where the grid begins to see the payoff, then at every other level.
_FIRST_GAIN_LEVEL, _GAIN_STRIDE = 2, 2
_DEEPEST, _FINEST = 5, 40
_FOR_GREEKS, _LEVELS_FOR_GREEKS = 4e9, 7


class Refiner:
    """Decides which solve to make next, and combines those made."""

    def __init__(self, solves: Solves, budget: Budget) -> None:
        self.solves, self.scheme, self.budget = solves, solves.scheme, budget
        self.tol = self.scheme.request.tol
        self.levels: list[list[int]] = [[]]  # of each depth's series
        self.history: list[Refinement] = []

    def refine(self) -> Solution:
        """Return the best solution that the budget allows."""
        if self.scheme.request.control is None and has_edges(self.scheme.problem.model):
            self._extend(1)
            self._extend(2)
        while len(self.levels[0]) < self.scheme.least_levels:
            self._extend(0)
        while self._error() > self.tol and (depth := self._best_buy()) is not None:
            self._extend(depth)
        solution = self._combined()
        # Where nothing diffuses across a kink, the price can be exact on a grid too coarse for
        # its Greeks. A little more work often leaves the kink outside their stencil.
        allowance = min(self.solves.spent + _FOR_GREEKS, self.budget.operations)
        for _ in range(_LEVELS_FOR_GREEKS if self.scheme.deviation.any() else 0):
            is_rough = solution.surface._is_rough(self.solves.points)[0]
            if not is_rough or self.solves.spent + self._cost(0) > allowance:
                break
            self._extend(0)
            if (finer := self._combined()).converged or not solution.converged:
                solution = finer
        return solution

    def obstacle(self) -> str:
        """Say why the tolerance was not met, and what to do."""
        if self.scheme.fixed_bias > self.tol / 2:
            return (
                "the lattice cannot match a correlation so near ±1; narrow its range, or raise tol"
            )
        if self._floor() > self.tol / 2:
            return "rounding and the truncated domain allow no better; raise tol"
        if self.scheme.hidden_value(self.levels[0][-1]) > self.tol:
            return (
                "the payoff has a feature narrower than the finest cell within the budget, and "
                "its value may have been missed; raise tol, or pass a larger Budget"
            )
        return "the budget is spent; raise tol, or pass a larger Budget"

    def _best_buy(self) -> int | None:
        errors, floor = self._errors(), self._floor()
        # Polishing a part that is already a small share of the error cannot end the job.
        small = max(errors.values()) / 5 if floor < self.tol else floor
        costs = {depth: self._cost(depth) for depth, error in errors.items() if error > small}
        left = self.budget.operations - self.solves.spent
        worth = {depth: errors[depth] ** 2 / cost for depth, cost in costs.items() if cost <= left}
        return max(worth, key=lambda depth: worth[depth], default=None)

    def _next_level(self, depth: int) -> int:
        if depth == 0:
            return len(self.levels[0])
        return self.levels[depth][-1] + _GAIN_STRIDE if self.levels[depth:] else _FIRST_GAIN_LEVEL

    def _cost(self, depth: int) -> float:
        level = self._next_level(depth)
        if (
            depth > _DEEPEST
            or level > _FINEST
            or self.scheme.cost(level, depth).memory > self.budget.memory
        ):
            return math.inf
        needed = [each for each in {depth, max(depth - 1, 0)} if (level, each) not in self.solves]
        return sum((self.scheme.cost(level, each).operations for each in needed), 1.0)

    def _extend(self, depth: int) -> None:
        level = self._next_level(depth)
        if depth == len(self.levels):
            self.levels.append([])
        self.levels[depth].append(level)
        self._results(depth)
        if depth == 0:
            self.history.append(self._refinement())

    def _cells(self, depth: int) -> list[float]:
        return [self.scheme.cell(level) for level in self.levels[depth]]

    def _results(self, depth: int) -> Array:
        """Return a series, with a row for each level: the prices at depth 0, or else the gains."""
        prices = np.array([self.solves[level, depth].prices for level in self.levels[depth]])
        if depth:
            prices -= [self.solves[level, depth - 1].prices for level in self.levels[depth]]
        return prices

    def _limit(self) -> tuple[extrapolation.Limit, float]:
        """Return the limit of the prices with their gains, and the spacing that a line ends at."""
        cells, results = self._cells(0), self._results(0)
        for depth in range(1, len(self.levels)):
            lines = [extrapolation.line(self._cells(depth), cell) for cell in cells]
            results += lines @ self._results(depth)
        found = extrapolation.limit(cells, results, self.scheme.law)
        return found, cells[-1] + found.lean * (cells[-1] - cells[-1 - found.back])

    def _errors(self) -> dict[int, float]:
        """Return the error of each series, and under the next depth that of the controls left."""
        (lean, back, error), cell = self._limit()
        last, depths = self.levels[0][-1], len(self.levels)
        # Variance that the kernel had to add extrapolates away only if it falls steadily.
        coarse, fine = (self.solves[level, 0].kernel_bias for level in (last - back, last))
        bias = max(abs(fine + lean * (fine - coarse)) - self.scheme.fixed_bias, 0)
        errors = {0: error + bias + self.scheme.hidden_value(last)}
        for depth in range(1, depths):
            errors[depth] = extrapolation.line_error(self._cells(depth), self._results(depth), cell)
        if depths > 2:
            before, gain = (float(np.abs(self._results(depths - k)[-1]).max()) for k in (2, 1))
            errors[depths] = max(gain, before / CONTROL_REFINEMENT**2) / CONTROL_REFINEMENT
        return errors

    def _floor(self) -> float:
        """Return the part of the error that no refinement removes."""
        return (
            self.scheme.fixed_bias
            + self.solves.truncation
            + self.solves[self.levels[0][-1], 0].rounding
        )

    def _error(self) -> float:
        # Each part has its own margin, and they are unrelated, so they add as squares.
        return float(math.hypot(*self._errors().values()) + self._floor())

    def _weights(self) -> dict[tuple[int, int], float]:
        """Return the weight of each solve in the extrapolated sum."""
        (lean, back, _), cell = self._limit()
        weights: dict[tuple[int, int], float] = defaultdict(float)
        weights[self.levels[0][-1], 0] += 1 + lean
        weights[self.levels[0][-1 - back], 0] -= lean
        for depth in range(1, len(self.levels)):
            line = extrapolation.line(self._cells(depth), cell)
            for level, weight in zip(self.levels[depth], line.tolist(), strict=True):
                weights[level, depth] += weight
                weights[level, depth - 1] -= weight
        return {key: weight for key, weight in weights.items() if weight}

    def _refinement(self) -> Refinement:
        solution, weights = self.solves[self.levels[0][-1], 0].solution, self._weights()
        return Refinement(
            intervals=tuple(np.atleast_1d(solution.pricer.grid.intervals).tolist()),
            steps=solution.pricer.steps,
            controls=len(solution.control.controls),
            price=solution.price,
            extrapolated=float(sum(w * self.solves[key].prices[0] for key, w in weights.items())),
            order=extrapolation.observed_order(self._cells(0), self._results(0)[:, 0].tolist()),
            error=self._error() if len(self.levels[0]) >= 3 else math.inf,
        )

    def _combined(self) -> Solution:
        """Return the finest solve, with its surface extrapolated so that its Greeks are too."""
        finest = self.solves[self.levels[0][-1], 0].solution
        parts = [(w, self.solves[key].solution.surface) for key, w in self._weights().items()]
        densest = self.solves[max(self.solves, key=lambda key: key[1])].solution.control.controls
        solution = blend(finest, parts, densest)
        price, last = quote_at(solution.surface, finest.spot).price, self._refinement()
        # Interpolating twice, onto the nodes and then the spot, shows where a surface is rough.
        error = max(last.error, 2 * abs(price - last.extrapolated))
        return attrs.evolve(
            solution,
            price=price,
            error=error,
            converged=error <= self.tol,
            tol=self.tol,
            history=(*self.history[:-1], attrs.evolve(last, extrapolated=price, error=error)),
        )
