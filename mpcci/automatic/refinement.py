"""Refining until the error meets the tolerance, or until nothing more can be done.

Each turn refines whichever series buys the most accuracy for its cost.
"""

import math

import attrs

from mpcci.automatic.blending import blend
from mpcci.automatic.estimate import Estimate, estimate
from mpcci.automatic.extrapolation import observed_order
from mpcci.automatic.ladder import Ladder
from mpcci.results.solution import Refinement, Solution, at_the_spot

# Gains are first measured where the grid begins to see the payoff, then at every other level.
_FIRST_GAIN_LEVEL, _GAIN_STRIDE = 2, 2
# The next depth would pass the limit on controls, and the next level that on steps.
_DEEPEST, _FINEST = 5, 40
# Polishing a part that is under this share of the largest cannot end the job.
_WORTH_POLISHING = 0.2
# The most operations and levels that are spent only so that the Greeks exist.
_FOR_GREEKS, _LEVELS_FOR_GREEKS = 4e9, 7


class Refiner:
    """Decides which solve to make next, and when to stop."""

    def __init__(self, ladder: Ladder) -> None:
        self.ladder, self.scheme = ladder, ladder.scheme
        self.tol, self.budget = self.scheme.request.tol, self.scheme.request.budget
        self.levels: list[list[int]] = [[]]  # of each depth's series
        self.history: list[Refinement] = []
        self.estimate = Estimate(math.nan, {}, {0: math.inf}, 0.0)

    def refine(self) -> Solution:
        """Return the best solution that the budget allows."""
        self._extend(0)
        for depth in (1, 2) if self.scheme.has_depths else ():
            self._extend(depth)
        while len(self.levels[0]) < self.scheme.least_levels:
            self._extend(0)
        while True:
            while self.estimate.error > self.tol and (depth := self._best_buy()) >= 0:
                self._extend(depth)
            solution = self._solution()
            # The blended surface can disagree with the estimate, where the value is rough.
            if solution.converged or self.estimate.error > self.tol or self._lack(0):
                return self._with_greeks(solution)
            self._extend(0)

    def obstacle(self) -> str:
        """Say why the tolerance was not met, and what to do."""
        last, errors = self.levels[0][-1], self.estimate.errors
        if self.estimate.floor > self.tol / 2 and not any(
            self._lack(d) and e > self.tol + self.estimate.floor for d, e in errors.items()
        ):
            return "rounding and the truncated domain allow no better; raise tol"
        lack = self._lack(max(errors, key=lambda depth: errors[depth])) or self._lack(0)
        if self.scheme.hidden_in_features(last) > self.tol:
            cause = (
                "the payoff has a feature narrower than the finest cell, whose value may be missed"
            )
            return f"{cause}, and {lack}"
        if self.scheme.hidden_in_layers(last) > self.tol:
            cause = (
                "carry confines some value to a layer beside the spot, thinner than the finest cell"
            )
            return f"{cause}, and {lack}"
        return lack

    def _lack(self, depth: int) -> str:
        """Say what keeps a series from its next solve, or nothing."""
        level = self._next_level(depth)
        if depth > _DEEPEST or level > _FINEST:
            return f"the {'controls' if depth else 'levels'} can be refined no further; raise tol"
        if (memory := self.scheme.cost(level, depth).memory) > self.budget.memory:
            return (
                f"the next solve needs {memory / 1e9:.2g} GB, more than the budget's "
                f"{self.budget.memory / 1e9:.2g} GB; raise tol, or pass a Budget with more memory"
            )
        if (cost := self._cost(depth)) > (left := self.budget.operations - self.ladder.spent):
            return (
                f"the budget is spent, as the next solve needs {cost:.1g} operations and "
                f"{max(left, 0):.1g} are left; raise tol, or pass a larger Budget"
            )
        return ""

    def _best_buy(self) -> int:
        """Return the depth to refine next, or -1."""
        errors, floor = self.estimate.errors, self.estimate.floor
        small = _WORTH_POLISHING * max(errors.values()) if floor < self.tol else floor
        able = [depth for depth, error in errors.items() if error > small and not self._lack(depth)]
        if len(able) == 1:
            return able[0]
        return max(able, key=lambda depth: errors[depth] ** 2 / self._cost(depth), default=-1)

    def _next_level(self, depth: int) -> int:
        if depth == 0:
            return len(self.levels[0])
        return self.levels[depth][-1] + _GAIN_STRIDE if self.levels[depth:] else _FIRST_GAIN_LEVEL

    def _cost(self, depth: int) -> float:
        level = self._next_level(depth)
        needed = [each for each in {depth, max(depth - 1, 0)} if (level, each) not in self.ladder]
        return sum((self.scheme.cost(level, each).operations for each in needed), 1.0)

    def _extend(self, depth: int) -> None:
        level = self._next_level(depth)
        if depth == len(self.levels):
            self.levels.append([])
        self.levels[depth].append(level)
        self.estimate = estimate(self.ladder, self.levels)
        if depth == 0:
            solve, recent = self.ladder[level, 0], self.levels[0][-3:]
            prices = [self.ladder[each, 0].prices[0] for each in recent]
            self.history.append(
                Refinement(
                    intervals=solve.recorder.plan.mesh.intervals,
                    steps=solve.pricer.steps,
                    controls=len(solve.recorder.plan.today.controls),
                    price=prices[-1],
                    extrapolated=self.estimate.price,
                    order=observed_order([self.scheme.cell(each) for each in recent], prices),
                    error=self.estimate.error,
                )
            )

    def _with_greeks(self, solution: Solution) -> Solution:
        """Refine a little more if the price is right on a grid too coarse for its Greeks.

        That happens where nothing diffuses across a kink, until it is outside their stencil.
        """
        allowance, spot = self.ladder.spent + _FOR_GREEKS, at_the_spot(solution.spot)
        for _ in range(_LEVELS_FOR_GREEKS if self.scheme.scale.any() else 0):
            if not solution.surface.is_rough(spot)[0]:
                break
            if self._lack(0) or self.ladder.spent + self._cost(0) > allowance:
                break
            self._extend(0)
            if (finer := self._solution()).converged or not solution.converged:
                solution = finer
        return solution

    def _solution(self) -> Solution:
        """Return the finest solve, with its surface extrapolated so that its Greeks are too."""
        ladder, found = self.ladder, self.estimate
        finest, densest = ladder[self.levels[0][-1], 0], ladder[max(ladder, key=lambda key: key[1])]
        parts = [(weight, ladder[key].surface) for key, weight in found.weights.items()]
        controls = densest.recorder.plan.today.controls
        solution = blend(finest.pricer.solution(finest.recorder), parts, controls)
        price = float(solution.surface.prices_at(at_the_spot(solution.spot))[0])
        # Interpolating twice, onto the nodes and then the spot, shows where a surface is rough.
        error = max(found.error, 2 * abs(price - found.price))
        last = attrs.evolve(self.history[-1], price=solution.price, extrapolated=price, error=error)
        return attrs.evolve(
            solution,
            price=price,
            error=error,
            converged=error <= self.tol,
            tol=self.tol,
            history=(*self.history[:-1], last),
        )
