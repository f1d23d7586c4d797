"""Refining until the error meets the tolerance, or until nothing more can be done.

Each turn refines whichever series buys the most accuracy for its cost.
"""

import math

import attrs
import numpy as np

from mpcci.automatic.blending import blend
from mpcci.automatic.estimate import ByControls, ByMoves, Estimate
from mpcci.automatic.extrapolation import observed_order
from mpcci.automatic.ladder import Key, Ladder
from mpcci.results.interpolation import BEHIND
from mpcci.results.solution import Refinement, Solution, at_the_spot

# The next depth would pass the limit on controls, and the next level that on steps.
_DEEPEST, _FINEST = 5, 40
# Polishing a part that is under this share of the largest cannot end the job.
_WORTH_POLISHING = 0.2
# Longer moves start the levels afresh, so they wait until the cap costs this share of tol, and
# more than the levels do.
_WORTH_LENGTHENING = 0.6
# The most operations and levels that are spent only so that the Greeks exist.
_FOR_GREEKS, _LEVELS_FOR_GREEKS = 4e9, 7


class Refiner:
    """Decides which solve to make next, and when to stop."""

    def __init__(self, ladder: Ladder) -> None:
        self.ladder, self.scheme = ladder, ladder.scheme
        self.tol, self.budget = self.scheme.request.tol, self.scheme.request.budget
        self.series = (ByMoves if self.scheme.lengthens_moves else ByControls)(ladder)
        # The estimate after each level of the main series.
        self.history: dict[tuple[int, int], Estimate] = {}
        self.estimate = Estimate(math.nan, {}, {0: math.inf}, 0.0)

    def refine(self) -> Solution:
        """Return the best solution that the budget allows."""
        for depth in self.series.opening():
            self._extend(depth)
        while True:
            while self.estimate.error > self.tol and (best := self._best_buy()) is not None:
                self._extend(best)
            solution = self._solution()
            # The blended surface can disagree with the estimate, where the value is rough.
            if (
                solution.converged
                or self.estimate.error > self.tol
                or self._hindrance(self.series.main)
            ):
                return self._with_greeks(solution)
            self._extend(self.series.main)

    def obstacle(self) -> str:
        """Say why the tolerance was not met, and what to do."""
        last, errors, floor = self._finest()[0], self.estimate.errors, self.estimate.floor
        is_held_back = any(self._hindrance(d) and e > self.tol + floor for d, e in errors.items())
        if floor > self.tol / 2 and not is_held_back:
            return "rounding and the truncated domain allow no better; raise tol"
        worst = max(errors, key=lambda depth: errors[depth])
        hindrance = self._hindrance(worst) or self._hindrance(self.series.main)
        hindrance = hindrance or (
            "no grid within the budget would resolve it; raise tol, or pass a larger Budget"
        )
        if self.scheme.hidden_in_features(last) > self.tol:
            return (
                "the payoff has a feature narrower than the finest cell, whose value may be "
                f"missed, and {hindrance}"
            )
        if self.scheme.hidden_in_layers(last) > self.tol:
            return (
                "carry confines some value to a layer that is thinner than the finest cell, and "
                f"{hindrance}"
            )
        if self.scheme.smeared(last) + self.scheme.unspread(last) > self.tol / 2:
            return (
                "a control with almost no variance keeps a kink or a jump sharper than the finest "
                f"cell, and {hindrance}"
            )
        return hindrance

    def _hindrance(self, depth: int) -> str:
        """Say what keeps a series from its next solve, or nothing."""
        level = self.series.next_levels(depth)[-1]
        if depth > _DEEPEST or level > _FINEST:
            return f"the {'controls' if depth else 'levels'} can be refined no further; raise tol"
        if (memory := self.ladder.cost(level, depth).memory) > self.budget.memory:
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

    def _best_buy(self) -> int | None:
        """Return the depth to refine next, if any is worth it and affordable."""
        errors, floor = self.estimate.errors, self.estimate.floor
        if self._is_stuck_in_a_layer():
            return None
        small = _WORTH_POLISHING * max(errors.values()) if floor < self.tol else floor
        able = [
            depth for depth, error in errors.items() if error > small and not self._hindrance(depth)
        ]
        deeper = self.series.main + 1
        rest = math.hypot(*(error for depth, error in errors.items() if depth != deeper))
        is_early = errors.get(deeper, 0) < max(_WORTH_LENGTHENING * self.tol, rest)
        if self.scheme.lengthens_moves and is_early:
            able = [depth for depth in able if depth != deeper] or able
        if len(able) == 1:
            return able[0]
        return max(able, key=lambda depth: errors[depth] ** 2 / self._cost(depth), default=None)

    def _is_stuck_in_a_layer(self) -> bool:
        """Whether much of the error is in a layer that no level within the budget resolves."""
        level, depth = self._finest()
        least = max(self.tol, _WORTH_POLISHING * self.estimate.error)
        left = self.budget.operations - self.ladder.spent
        while self.scheme.hidden_in_layers(level) > least:
            level += 1
            if level > _FINEST or (left := left - self.ladder.cost(level, depth).operations) < 0:
                return True
        return False

    def _cost(self, depth: int) -> float:
        needed = (key for key in self.series.needs(depth) if key not in self.ladder)
        return sum((self.ladder.cost(key.level, key.depth).operations for key in needed), 1.0)

    def _extend(self, depth: int) -> None:
        self.series.extend(depth)
        self.estimate = self.series.estimate()
        if depth == self.series.main:
            self.history[self._finest()] = self.estimate

    def _finest(self) -> tuple[int, int]:
        return self.series.levels[self.series.main][-1], self.series.main

    def _refinement(self, level: int, depth: int) -> Refinement:
        solve, found = self.ladder[Key(level, depth)], self.history[level, depth]
        recent = [each for each in self.series.levels[depth] if level - 2 <= each <= level]
        prices = [self.ladder.mean(each, depth)[0] for each in recent]
        return Refinement(
            intervals=solve.recorder.plan.mesh.intervals,
            steps=solve.pricer.steps,
            controls=len(solve.recorder.plan.today.controls),
            price=solve.prices[0],
            extrapolated=found.price,
            order=observed_order([self.scheme.cell(each) for each in recent], prices),
            error=found.error,
        )

    def _with_greeks(self, solution: Solution) -> Solution:
        """Refine a little more if the price is right on a grid too coarse for its Greeks.

        That happens where nothing diffuses across a kink, until it is outside their stencil.
        """
        allowance = self.ladder.spent + _FOR_GREEKS
        for _ in range(_LEVELS_FOR_GREEKS if self.scheme.scale.any() else 0):
            main = self.series.main
            if not self._is_rough(solution) or self._hindrance(main):
                break
            if self.ladder.spent + self._cost(main) > allowance:
                break
            self._extend(main)
            if (finer := self._solution()).converged or not solution.converged:
                solution = finer
        return solution

    def _is_rough(self, solution: Solution) -> bool:
        """Whether a kink spoils the Greeks, or the coarser values that were blended beside them."""
        if solution.surface.is_rough(at_the_spot(solution.spot))[0]:
            return True
        if self.scheme.is_smooth:
            return False
        pairs = zip(solution.spot, solution.axes, strict=True)
        around = [
            price * (axis[1] / axis[0]) ** np.array([-BEHIND, BEHIND + 1]) for price, axis in pairs
        ]
        corners = [each.ravel() for each in np.meshgrid(*around)]
        main = (key for key in self.estimate.weights if key[1] == self.series.main)
        return bool(self.ladder[min(main)].surface.is_rough(corners).any())

    def _solution(self) -> Solution:
        """Return the finest solve, with its surface extrapolated so that its Greeks are too."""
        ladder, found = self.ladder, self.estimate
        finest, densest = ladder[Key(*self._finest())], ladder[max(ladder, key=lambda key: key[1])]
        parts = [(weight, ladder[key].surface) for key, weight in found.weights.items()]
        controls = densest.recorder.plan.today.controls
        solution = blend(finest.pricer.solution(finest.recorder), parts, controls)
        price = float(solution.surface.prices_at(at_the_spot(solution.spot))[0])
        # Interpolating twice, onto the nodes and then the spot, shows where a surface is rough.
        error = float(max(found.error, 2 * abs(price - found.price)))
        *earlier, last = (self._refinement(*key) for key in self.history)
        last = attrs.evolve(last, price=solution.price, extrapolated=price, error=error)
        return attrs.evolve(
            solution,
            price=price,
            error=error,
            converged=error <= self.tol,
            tol=self.tol,
            history=(*earlier, last),
        )
