"""The job of refining one price."""

import math

import attrs
import numpy as np

from mpcci.automatic.budget import Account
from mpcci.automatic.error.extrapolation import observed_order
from mpcci.automatic.error.long_moves import ByMoves
from mpcci.automatic.error.series import ByControls, Estimate, Weights
from mpcci.automatic.error.terms import Terms
from mpcci.automatic.error.truncation import wide_enough
from mpcci.automatic.refine.blend import blend, with_best_controls
from mpcci.automatic.refine.loop import FINEST, Step, hindrance, refine
from mpcci.automatic.refine.outer import joined
from mpcci.automatic.schemes.scheme import Resolution, Scheme
from mpcci.models.control import Control
from mpcci.results.interpolation import BEHIND
from mpcci.results.solution import Refinement, Solution, at_the_spot
from mpcci.solver.cost import Cost

# Polishing a part that is under this share of the largest cannot end the job.
_WORTH_POLISHING = 0.2
# The most operations and levels that are spent only so that the Greeks exist.
_FOR_GREEKS, _LEVELS_FOR_GREEKS = 4e9, 7


class PriceJob:
    """Extends whichever sequence of solves holds the most error for its cost."""

    def __init__(self, scheme: Scheme, account: Account) -> None:
        self.account, self.tol = account, scheme.request.tol
        self.solves = wide_enough(scheme, account)
        self.scheme, self.terms = self.solves.scheme, Terms(self.solves)
        self.series = (ByMoves if scheme.lengthens_moves else ByControls)(self.solves, self.terms)
        self.estimate = Estimate(math.nan, {}, {0: math.inf}, 0.0)
        # The estimate after each level of the main sequence.
        self.history: dict[Resolution, Estimate] = {}
        self._blended: Solution | None = None

    def run(self) -> Solution:
        """Return the best solution that the budget allows."""
        for sequence in self.series.opening():
            self.take(self._step(sequence))
        refine(self, self.account)
        solution, finest = self._with_greeks()
        return with_best_controls(self._whole(solution, finest), self._densest_controls())

    def next_steps(self) -> list[Step]:
        errors, floor, main = self.estimate.errors, self.estimate.floor, self.series.main
        if self.estimate.error <= self.tol:
            # The blended surface can disagree with the estimate, where the value is rough.
            return [] if self._solution().converged else [self._step(main)]
        if self._is_hopeless():
            return []
        small = _WORTH_POLISHING * max(errors.values()) if floor < self.tol else floor
        return [self._step(own, self._benefit(own)) for own in errors if errors[own] > small]

    def take(self, step: Step) -> None:
        self.series.extend(step.to.density)
        self.estimate, self._blended = self.series.estimate(), None
        if step.to.density == self.series.main:
            self.history[self.series.finest] = self.estimate

    def obstacle(self) -> str:
        """Say why the tolerance was not met, and what to do."""
        errors, floor = self.estimate.errors, self.estimate.floor
        held_back = {own: hindrance(self._step(own), self.account) for own in errors}
        is_held_back = any(held_back[own] and errors[own] > self.tol + floor for own in errors)
        if floor > self.tol / 2 and not is_held_back:
            return self.terms.main_floor(self.series.finest)
        remedy = held_back[max(errors, key=errors.__getitem__)] or held_back[self.series.main]
        remedy = (
            remedy
            or "no grid within the budget would resolve it; raise tol, or pass a larger Budget"
        )
        sizes = self.terms.by_cause(self.series.finest)
        cause = next((cause for cause, size in sizes.items() if size > self.tol / 2), None)
        return f"{cause}, and {remedy}" if cause else remedy

    def _benefit(self, sequence: int) -> float:
        """Return what halving a sequence's error takes off the excess over the tolerance.

        No more than the excess counts, so the job ends with the cheapest step that will do.
        """
        now = self.estimate
        if math.isinf(now.error):
            return now.errors[sequence]
        halved = now._replace(errors=now.errors | {sequence: now.errors[sequence] / 2})
        return now.error - max(halved.error, self.tol)

    def _step(self, sequence: int, benefit: float = 1.0) -> Step:
        finest = self.scheme.enriched(self.series.next_levels(sequence)[-1], sequence)
        needed = (at for at in self.series.needs(sequence) if at not in self.solves)
        operations = sum((self.solves.cost(at).operations for at in needed), 1.0)
        return Step(finest, Cost(operations, self.solves.cost(finest).memory), benefit)

    def _is_hopeless(self) -> bool:
        """Whether much of the error is in something that no level within the budget resolves."""
        at, left = self.series.finest, self.account.left
        while self.terms.foreseen(at) > max(self.tol, _WORTH_POLISHING * self.estimate.error):
            at = self.scheme.enriched(at.level + 1, at.density)
            if at.level > FINEST or (left := left - self.solves.cost(at).operations) < 0:
                return True
        return False

    def _with_greeks(self) -> tuple[Solution, Resolution]:
        """Refine a little more if the price is right on a grid too coarse for its Greeks.

        That happens where nothing diffuses across a kink, until it is outside their stencil. A
        finer level may lose the tolerance, so the level that was kept is returned too.
        """
        solution, finest = self._solution(), self.series.finest
        allowance = self.account.spent + _FOR_GREEKS
        for _ in range(_LEVELS_FOR_GREEKS if self.scheme.frame.scale.any() else 0):
            if not self._is_rough(solution):
                break
            step = self._step(self.series.main)
            is_too_dear = self.account.spent + step.cost.operations > allowance
            if is_too_dear or hindrance(step, self.account):
                break
            self.take(step)
            if (finer := self._solution()).converged or not solution.converged:
                solution, finest = finer, self.series.finest
        return solution, finest

    def _is_rough(self, solution: Solution) -> bool:
        """Whether a kink spoils the Greeks, or the coarser values that were blended beside them."""
        if solution.surface.is_rough(at_the_spot(solution.spot))[0]:
            return True
        if self.scheme.resolving.traits.is_smooth:
            return False
        stencil = np.array([-BEHIND, BEHIND + 1])
        axes = zip(solution.spot, solution.axes, strict=True)
        around = [price * (axis[1] / axis[0]) ** stencil for price, axis in axes]
        corners = [prices.ravel() for prices in np.meshgrid(*around)]
        coarsest = min(at for at in self.estimate.weights if at.density == self.series.main)
        return bool(self.solves[coarsest].surface.is_rough(corners).any())

    def _solution(self) -> Solution:
        """Return the finest solve, with its surface extrapolated so that its Greeks are too."""
        if self._blended is not None:
            return self._blended
        estimate = self.estimate
        solution = self._blend(self.series.finest, estimate.weights)
        price = float(solution.surface.prices_at(at_the_spot(solution.spot))[0])
        # Interpolating twice, onto the nodes and then the spot, shows where a surface is rough.
        error = float(max(estimate.error, 2 * abs(price - estimate.price)))
        *earlier, last = map(self._refinement, self.history)
        last = attrs.evolve(last, price=solution.price, extrapolated=price, error=error)
        figures = {"price": price, "error": error, "converged": error <= self.tol, "tol": self.tol}
        self._blended = attrs.evolve(solution, history=(*earlier, last), **figures)  # type: ignore[arg-type]
        return self._blended

    def _blend(self, finest: Resolution, weights: Weights) -> Solution:
        solve = self.solves[finest]
        parts = [(weight, self.solves[at].surface) for at, weight in weights.items()]
        return blend(solve.pricer.solution(solve.recorder), parts, self._densest_controls())

    def _densest_controls(self) -> tuple[Control, ...]:
        densest = max(self.solves, key=lambda at: at.density)
        return self.solves[densest].recorder.plan.today.controls

    def _whole(self, solution: Solution, finest: Resolution) -> Solution:
        """Fill in what narrow solves left out, from an earlier estimate on the whole domain."""
        if not finest.is_narrow or (cone := self.solves[finest].recorder.plan.cone) is None:
            return solution
        behind = self.scheme.request.tuning.lattice(len(solution.spot)).outer_levels
        level = max(finest.level - behind, self.scheme.narrow_from - 1)
        at = max(self.history, key=lambda at: (-abs(at.level - level), at.density))
        weights = self.history[at].weights
        whole = {own._replace(is_narrow=False): weight for own, weight in weights.items()}
        return joined(solution, cone, self._blend(at._replace(is_narrow=False), whole))

    def _refinement(self, at: Resolution) -> Refinement:
        solve, estimate = self.solves[at], self.history[at]
        recent = [k for k in self.series.levels[at.density] if at.level - 2 <= k <= at.level]
        prices = [self.solves.mean(self.scheme.enriched(k, at.density))[0] for k in recent]
        return Refinement(
            intervals=solve.recorder.plan.mesh.intervals,
            steps=solve.pricer.steps,
            controls=len(solve.recorder.plan.today.controls),
            price=solve.prices[0],
            extrapolated=estimate.price,
            order=observed_order([self.scheme.cell(level) for level in recent], prices),
            error=estimate.error,
        )
