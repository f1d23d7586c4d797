"""Refining until the error estimate meets the tolerance, or the budget is spent.

The price is a sum of series. The first is the price with the fewest controls. Each other is what
a denser set of controls adds to the one before; that is small, so coarse grids measure it well
enough. Each turn refines whichever series buys the most accuracy for its cost.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.automatic import extrapolation
from mpcci.automatic.budget import Budget
from mpcci.automatic.controls import CONTROL_REFINEMENT, has_edges
from mpcci.automatic.scheme import Scheme
from mpcci.contracts.option import Contract
from mpcci.models.control import covariances_of
from mpcci.progress import Report
from mpcci.results.interpolation import resample
from mpcci.results.solution import Refinement, Solution, quote_at
from mpcci.solver.defects import defects
from mpcci.solver.guard import rounding_error
from mpcci.solver.recorder import Recorder

# Denser controls are first measured here, where the grid begins to see the payoff.
_FIRST_CONTROL_LEVEL = 1
_DEEPEST = 5
_NEARBY = 0.2


class _Run(NamedTuple):
    solution: Solution
    prices: Array
    bias: float
    rounding: float


class Refiner:
    """Holds the solves made so far for one price, and decides on the next."""

    def __init__(
        self, option: Contract, scheme: Scheme, budget: Budget, report: Report | None, spent: float
    ) -> None:
        self.option, self.scheme, self.budget, self.report = option, scheme, budget, report
        self.problem, self.tol, self.spent = scheme.problem, scheme.request.tol, spent
        self.runs: dict[tuple[int, int], _Run] = {}
        self.series: list[list[int]] = [[]]
        self.history: list[Refinement] = []
        moves = np.zeros((self.problem.assets, 1))
        if scheme.is_smooth:
            moves = np.hstack([moves, *(s * np.diag(_NEARBY * scheme.deviation) for s in (-1, 1))])
        self.points = list(np.array(self.problem.spot)[:, None] * np.exp(np.clip(moves, -0.2, 0.2)))
        wide = self._solve(0, 0, wider=True).prices[0]
        # The wider domain is truncated too, and a coarse grid sees the boundary a little further.
        self.truncation = 3 * abs(wide - self._run(0, 0).prices[0])

    def refine(self) -> Solution:
        """Return the best solution that the budget allows."""
        varies = self.scheme.request.control is None and has_edges(self.problem.model)
        for depth in (1, 2) if varies else ():
            self._extend(depth)
        while len(self.series[0]) < self.scheme.least_levels:
            self._extend(0)
        while sum((errors := self._errors()).values()) + self._floor() > self.tol:
            worth = {
                depth: error / cost
                for depth, error in errors.items()
                # Polishing a part that is already a small share of the error cannot end the job.
                if error
                > max(self.tol, *errors.values()) / 20 + self._floor() * (self._floor() > self.tol)
                and (cost := self._cost(depth)) <= self.budget.operations - self.spent
            }
            if not worth:
                break
            self._extend(max(worth, key=lambda depth: worth[depth]))
        return self._combined()

    def obstacle(self) -> str:
        """Say why the tolerance was not met, and what to do."""
        if self._floor() > self.tol / 2:
            return "rounding and the truncated domain allow no better; raise tol"
        if self.scheme.hidden_value(self.series[0][-1]) > self.tol:
            return (
                "the payoff has a feature narrower than the finest cell within the budget, and "
                "its value may have been missed; raise tol, or pass a larger Budget"
            )
        return "the budget is spent; raise tol, or pass a larger Budget"

    def coarse_rounding(self) -> float:
        return self._run(0, 0).rounding

    def coarse_price(self) -> float:
        return float(self._run(0, 0).prices[0])

    def _next_level(self, depth: int) -> int:
        if depth < len(self.series) and self.series[depth]:
            return self.series[depth][-1] + 1
        return _FIRST_CONTROL_LEVEL if depth else 0

    def _cost(self, depth: int) -> float:
        level = self._next_level(depth)
        if depth > _DEEPEST or self.scheme.cost(level, depth).memory > self.budget.memory:
            return math.inf
        needed = {depth, max(depth - 1, 0)} - {d for at, d in self.runs if at == level}
        return sum((self.scheme.cost(level, each).operations for each in needed), 1.0)

    def _extend(self, depth: int) -> None:
        level = self._next_level(depth)
        if depth == len(self.series):
            self.series.append([])
        self.series[depth].append(level)
        self._results(depth)
        if depth == 0:
            self.history.append(self._refinement(level))

    def _run(self, level: int, depth: int) -> _Run:
        if (level, depth) not in self.runs:
            self.runs[level, depth] = self._solve(level, depth)
        return self.runs[level, depth]

    def _solve(self, level: int, depth: int, wider: bool = False) -> _Run:
        pricer = self.scheme.pricer(level, depth, wider)
        plan = pricer._plan(self.problem)
        before, cost = self.spent, self.scheme.cost(level, depth).operations
        self.spent += cost

        def report(done: float, total: float) -> None:
            if self.report:
                self.report(before + cost * done / total, self.spent)

        solution = pricer._run(self.option, Recorder(plan, report=report if self.report else None))
        prices = solution.surface._quote(self.points, self.points[0].shape).price
        found = defects(plan, floor=1.0) if depth == 0 else []
        size = abs(solution.price)
        bias = max((d.price_error + abs(d.log_mass) * size for d in found), default=0.0)
        rounding = rounding_error(plan, pricer.stepper) + 1e-15 * size * (20 + plan.steps / 4)
        return _Run(solution, prices, bias, rounding)

    def _results(self, depth: int) -> Array:
        return np.array(
            [
                self._run(level, depth).prices
                - (self._run(level, depth - 1).prices if depth else 0)
                for level in self.series[depth]
            ]
        )

    def _cells(self, depth: int) -> list[float]:
        return [self.scheme.cell(level) for level in self.series[depth]]

    def _limit(self, depth: int) -> extrapolation.Limit:
        return extrapolation.limit(self._cells(depth), self._results(depth), self.scheme.orders)

    def _errors(self) -> dict[int, float]:
        """Return the error of each series, and under the next depth that of the controls left."""
        errors = {depth: self._limit(depth).error for depth in range(len(self.series))}
        last = self.series[0][-1]
        # Variance that the kernel had to add extrapolates away only if it falls steadily.
        coarse, fine = (self._run(level, 0).bias for level in (max(last - 1, 0), last))
        lean = self._limit(0).lean
        errors[0] += abs(fine + lean * (fine - coarse)) + self.scheme.hidden_value(last)
        if (depths := len(self.series)) > 2:
            before, gain = (float(np.abs(self._results(depths - k)[-1]).max()) for k in (2, 1))
            errors[depths] = max(gain, before / CONTROL_REFINEMENT**2) / CONTROL_REFINEMENT
        return errors

    def _floor(self) -> float:
        """Return the part of the error that no refinement removes."""
        return self.truncation + self._run(self.series[0][-1], 0).rounding

    def _weights(self) -> dict[tuple[int, int], float]:
        """Return the weight of each solve in the extrapolated sum."""
        weights = dict.fromkeys(self.runs, 0.0)
        for depth, levels in enumerate(self.series):
            lean = self._limit(depth).lean
            for level, weight in zip(levels[::-1], (1 + lean, -lean), strict=False):
                weights[level, depth] += weight
                if depth:
                    weights[level, depth - 1] -= weight
        return {key: weight for key, weight in weights.items() if weight}

    def _refinement(self, level: int) -> Refinement:
        solution, enough = self._run(level, 0).solution, len(self.series[0]) >= 3
        return Refinement(
            intervals=tuple(len(axis) + 1 for axis in solution.axes),
            steps=solution.pricer.steps,
            controls=len(solution.control.controls),
            price=solution.price,
            extrapolated=float(
                sum(w * self.runs[key].prices[0] for key, w in self._weights().items())
            ),
            order=extrapolation.observed_order(self._cells(0), self._results(0)[:, 0].tolist()),
            error=float(sum(self._errors().values()) + self._floor()) if enough else math.inf,
        )

    def _combined(self) -> Solution:
        """Return the finest solve, with its surface extrapolated so that its Greeks are too."""
        finest = self._run(self.series[0][-1], 0).solution
        holding = np.zeros(finest.surface.holding.shape)
        for key, weight in self._weights().items():
            surface = self.runs[key].solution.surface
            holding += weight * resample(surface.axes, surface.holding, finest.axes)
        densest = max(self.runs, key=lambda key: key[1])
        covariances = covariances_of(self.runs[densest].solution.control.controls)
        surface = attrs.evolve(
            finest.surface,
            holding=holding,
            region=finest.surface.exercised,
            equation=finest.surface.equation._replace(covariances=covariances),
        )
        price = quote_at(surface, self.problem.spot).price
        last = self._refinement(self.series[0][-1])
        # Interpolating a coarse surface twice, onto the nodes and then the spot, is not free.
        error = last.error + max(abs(price - last.extrapolated) - last.error / 20, 0)
        last = attrs.evolve(last, extrapolated=price, error=error)
        return attrs.evolve(
            finest,
            price=price,
            surface=surface,
            error=error,
            converged=bool(error <= self.tol),
            tol=self.tol,
            history=(*self.history[:-1], last),
        )
