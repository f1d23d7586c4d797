"""The ever finer grids on which a hedge is sought, and the work that the search may do on them."""

import math

import attrs
import numpy as np

from mpcci.automatic.budget import Budget
from mpcci.automatic.domain import needed_deviations
from mpcci.automatic.lattice_steps import LatticeSteps
from mpcci.automatic.request import Request
from mpcci.automatic.step_count import MOVING
from mpcci.contracts.contract import Contract, Portfolio
from mpcci.contracts.option import Option
from mpcci.contracts.regions import ON_THE_LEVEL
from mpcci.hedging.objective import Objective
from mpcci.hedging.tuning import tuning_for
from mpcci.kernels.decomposition import Discounted
from mpcci.market.quotes import Quotes
from mpcci.models.control_sets import EdgeControls
from mpcci.payoffs.payoff import Cash
from mpcci.pricer import Pricer
from mpcci.problem import Problem
from mpcci.progress import Report
from mpcci.solver.density import TAPE_BYTES, DensitySolve

# When a grid loses under `_NEAR` times what is allowed, the next need be only this much finer.
_SHORT_RATIO, _NEAR = 1.4, 3.0
# With one asset, a tapered grid repays its Python past this many steps.
_TAPERED_STEPS = 2000
# The first cell is no wider than this share of the standard deviation to the first expiry.
_EXPIRY_SHARE = 0.4
# Quotes weigh this much beside the contract, in choosing where the nodes lie.
_QUOTE_WEIGHT = 1e-3
# In a `Budget`'s operations: one soft maximum with its sums, and the Python around one pass.
_SOFT_NODE, _PASS = 60.0, 1e7
# Each depth has more controls, and past this one they cost more than they change a hedge.
_DEEPEST = 3
# A grid is worth starting if the budget allows this many passes on it.
_LEAST_PASSES = 20


class Grids:
    """Lays the problem on each grid in turn, and counts the passes against the budget."""

    def __init__(
        self,
        problem: Problem,
        quotes: Quotes,
        units: list[float],
        tol: float,
        budget: Budget,
        report: Report | None,
    ) -> None:
        self.quotes, self.budget, self.report, self.spent = quotes, budget, report, 0.0
        self.model, self.spot, assets = problem.model, problem.spot, problem.assets
        self.assets, self.tuning = assets, tuning_for(assets)
        # A leg that pays nothing keeps every expiry a date, and the book alive until the last.
        self.dates = Portfolio([(0.0, Option(Cash(), time)) for time in quotes.maturities])
        hedges = Portfolio(list(zip(units, quotes.options, strict=True)))
        whole = self._problem(problem.contract + _QUOTE_WEIGHT * hedges)
        reach = max(needed_deviations(each, tol) for each in (problem, self._problem(hedges)))
        request = Request(whole, 1.0, tol, budget, 0.0, 1, {}, {})
        self.scheme = LatticeSteps(request, EdgeControls(), reach - self.tuning.spare_reach)
        self.hedged = self._problem(problem.contract + self.dates)
        ends = Portfolio([(0.0, Option(Cash(), date.time)) for date in self.hedged.dates[1:]])
        self.bare = self._problem(ends)
        soonest = _EXPIRY_SHARE * math.sqrt(quotes.maturities[0] / whole.maturity)
        widest = self.tuning.first_cell
        self.level = self._level_within(
            np.clip(soonest, widest / self.tuning.most_for_expiries, widest)
        )
        self.depth, self.ratio = 0, math.nan

    def objective(self, sign: float) -> Objective:
        """Return `sign` times the contract on the present grid, or for 0 the quotes alone."""
        pricer, problem = self._pricer(self.level, self.depth), self.hedged if sign else self.bare
        extras = [(option.maturity, option.payoff) for option in self.quotes.options]
        # The quotes alone take few passes, so they get less room to record in.
        room = min(TAPE_BYTES, self.budget.memory / 4) / (1 if sign else 4)
        solve = DensitySolve(pricer.plan(problem), pricer.quadrature, sign or 1.0, extras, room)
        cost = _pass_cost(pricer, problem)
        return Objective(solve, lambda: self._charge(cost))

    def refine(self, wanted: float) -> bool:
        """Move to a grid that loses `wanted` times less, or towards one, if the budget allows."""
        scheme, ratio = self.scheme, _SHORT_RATIO if wanted < _NEAR else self.tuning.long_ratio
        level = self._level_within(scheme.cell(self.level) / ratio)
        # Near a correlation of ±1 the length of the moves must be refined along with the cell.
        depth = min(
            self.depth + 1, _DEEPEST if scheme.lengthens_moves else int(scheme.adds_controls)
        )
        pricer = self._pricer(level, depth)
        needed = _LEAST_PASSES * _pass_cost(pricer, self.hedged)
        memory = scheme.cost(level, depth).memory + 16 * len(self.quotes) * _nodes(pricer)
        if self.spent + needed > self.budget.operations or 2 * memory > self.budget.memory:
            return False
        self.ratio = scheme.cell(self.level) / scheme.cell(level)
        self.level, self.depth = level, depth
        return True

    @property
    def is_spent(self) -> bool:
        return self.spent > self.budget.operations

    @property
    def order(self) -> int:
        """The order of convergence. A break that some control keeps sharp is first order."""
        return 2 if self.scheme.is_smooth else 1

    def _pricer(self, level: int, depth: int) -> Pricer:
        pricer = self.scheme.pricer(level, depth)
        if self.assets == 1:
            pricer = _with_longest_steps(pricer, self.hedged)
            tapers = pricer.steps > _TAPERED_STEPS and not self.scheme.has_choice
            pricer = attrs.evolve(pricer, grid=attrs.evolve(pricer.grid, taper=tapers))
        return pricer

    def _problem(self, contract: Contract) -> Problem:
        return Problem.of(contract, self.model, self.spot)

    def _level_within(self, cell: float) -> int:
        level = 0
        while self.scheme.cell(level) > cell:
            level += 1
        return level

    def _charge(self, cost: float) -> None:
        self.spent += cost
        if self.report:
            self.report(self.spent, self.spent + _LEAST_PASSES * cost)


def _nodes(pricer: Pricer) -> int:
    return int(np.prod(pricer.grid.intervals))


def _pass_cost(pricer: Pricer, problem: Problem) -> float:
    controls = len(pricer.controls.controls(problem.pieces[0][1]))
    maxima = problem.states * controls + len(problem.watched)
    return _PASS + _SOFT_NODE * maxima * _nodes(pricer) * pricer.steps


def _with_longest_steps(pricer: Pricer, problem: Problem) -> Pricer:
    """Take back the room that the steps leave for ghost nodes, if every barrier is on a node."""
    regions = [each.region for each in problem.watched if each.region is not None]
    if not regions or any((plan := pricer.plan(problem)).mesh.drift):
        return pricer
    if any(np.abs(each.margin(plan.mesh.prices())).min() > ON_THE_LEVEL for each in regions):
        return pricer
    pace = 0.0
    for segment in plan.segments:
        stay = min(
            kernel[len(kernel) // 2] / kernel.sum() for kernel in Discounted(segment.decomposition)
        )
        pace = max(pace, (1 - stay) / segment.steps.duration)
    return attrs.evolve(pricer, steps=min(int(pace * problem.maturity / MOVING) + 1, pricer.steps))
