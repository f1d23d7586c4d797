"""The ever finer grids on which a hedge is sought, and the work that the search may do on them."""

import math

import attrs
import numpy as np

from mpcci.automatic.analysis.domain import needed_reach
from mpcci.automatic.analysis.traits import Traits
from mpcci.automatic.budget import Account, Budget
from mpcci.automatic.refine.loop import Step
from mpcci.automatic.request import Request
from mpcci.automatic.schemes.lattice import LatticeScheme
from mpcci.automatic.schemes.scheme import Resolution
from mpcci.automatic.schemes.step_count import MOVING
from mpcci.automatic.tuning import current_tuning
from mpcci.contracts.contract import Contract, Portfolio
from mpcci.contracts.option import Option
from mpcci.contracts.regions import ON_THE_LEVEL
from mpcci.hedging.objective import Objective
from mpcci.kernels.decomposition import Discounted
from mpcci.market.quotes import Quotes
from mpcci.models.control_sets import EdgeControls
from mpcci.payoffs.payoff import Cash
from mpcci.pricer import Pricer
from mpcci.problem import Problem
from mpcci.progress import Report
from mpcci.solver.cost import Cost, adjoint_cost
from mpcci.solver.density import TAPE_BYTES, DensitySolve

# If the error is within `_NEAR` times its allowance, the next grid need be only this much finer.
_SHORT_RATIO, _NEAR = 1.4, 3.0
# The first cell is no wider than this share of the standard deviation to the first expiry.
_EXPIRY_SHARE = 0.4
# Quotes weigh this much beside the contract, in choosing where the nodes lie.
_QUOTE_WEIGHT = 1e-3
# Past this density, controls cost more than they change a hedge.
_DENSEST = 3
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
        self.quotes, self.account = quotes, Account(budget, report)
        self.model, self.spot, assets = problem.model, problem.spot, problem.assets
        self.assets, self.tuning = assets, current_tuning().search(assets)
        # A leg that pays nothing keeps every expiry a date, and the book alive until the last.
        self.dates = Portfolio([(0.0, Option(Cash(), time)) for time in quotes.maturities])
        hedges = Portfolio(list(zip(units, quotes.options, strict=True)))
        whole = self._problem(problem.contract + _QUOTE_WEIGHT * hedges)
        reach = max(needed_reach(part, tol) for part in (problem, self._problem(hedges)))
        traits = Traits(Request(whole, 1.0, tol, budget, threads=1), EdgeControls())
        self.scheme = LatticeScheme.of(traits, reach - self.tuning.spare_reach)
        self.hedged = self._problem(problem.contract + self.dates)
        ends = Portfolio([(0.0, Option(Cash(), date.time)) for date in self.hedged.dates[1:]])
        self.bare = self._problem(ends)
        soonest = _EXPIRY_SHARE * math.sqrt(quotes.maturities[0] / whole.maturity)
        widest = self.tuning.first_cell
        first_cell = np.clip(soonest, widest / self.tuning.most_for_expiries, widest)
        self.at = Resolution(self.scheme.level_within(first_cell))

    def objective(self, sign: float) -> Objective:
        """Return `sign` times the contract on the present grid, or for 0 the quotes alone."""
        pricer, problem = self._pricer(self.at), self.hedged if sign else self.bare
        extras = [(option.maturity, option.payoff) for option in self.quotes.options]
        # The quotes alone take few passes, so they get less room to record in.
        room = min(TAPE_BYTES, self.account.budget.memory / 4) / (1 if sign else 4)
        solve = DensitySolve(pricer.plan(problem), pricer.quadrature, sign or 1.0, extras, room)
        cost = _pass_cost(pricer, problem)
        return Objective(solve, lambda: self._charge(cost))

    def finer(self, wanted: float) -> Step:
        """Return the step to a grid that loses `wanted` times less, or towards one."""
        scheme, ratio = self.scheme, _SHORT_RATIO if wanted < _NEAR else self.tuning.long_ratio
        # Near a correlation of ±1 the length of the moves must be refined along with the cell.
        densest = _DENSEST if scheme.lengthens_moves else int(scheme.adds_controls)
        to = scheme.enriched(
            scheme.level_within(self.cell / ratio), min(self.at.density + 1, densest)
        )
        pricer = self._pricer(to)
        samples = 16 * len(self.quotes) * np.prod(pricer.grid.intervals, dtype=float)
        # The contract and the quotes alone are laid at once.
        memory = 2 * (scheme.cost(to).memory + samples)
        return Step(to, Cost(_LEAST_PASSES * _pass_cost(pricer, self.hedged), memory))

    @property
    def cell(self) -> float:
        return self.scheme.cell(self.at.level)

    @property
    def is_spent(self) -> bool:
        return self.account.left < 0

    @property
    def order(self) -> int:
        """The order of convergence. A break that some control keeps sharp is first order."""
        return 2 if self.scheme.traits.is_smooth else 1

    def _pricer(self, at: Resolution) -> Pricer:
        pricer = self.scheme.pricer(at)
        if self.assets == 1:  # where a barrier is a point, which a node may lie on
            pricer = _with_longest_steps(pricer, self.hedged)
        # The adjoint pass updates every node that it has, so it saves work by having fewer.
        tapers = pricer.steps > self.tuning.tapered_steps and not self.scheme.traits.has_choice
        return attrs.evolve(pricer, grid=attrs.evolve(pricer.grid, taper=tapers, radius=None))

    def _problem(self, contract: Contract) -> Problem:
        return Problem.of(contract, self.model, self.spot)

    def _charge(self, cost: float) -> None:
        account = self.account
        account.charge(cost)
        if account.report:  # how many passes are to come is not known
            account.report(account.spent, account.spent + _LEAST_PASSES * cost)


def _pass_cost(pricer: Pricer, problem: Problem) -> float:
    controls = len(pricer.controls.controls(problem.pieces[0][1]))
    return adjoint_cost(
        problem, np.prod(pricer.grid.intervals, dtype=float), pricer.steps, controls
    )


def _with_longest_steps(pricer: Pricer, problem: Problem) -> Pricer:
    """Take back the room that the steps leave for ghost nodes, if every barrier is on a node."""
    regions = [barrier.region for barrier in problem.watched if barrier.region is not None]
    if not regions or any((plan := pricer.plan(problem)).mesh.drift):
        return pricer
    prices = plan.mesh.prices()
    if any(np.abs(region.margin(prices)).min() > ON_THE_LEVEL for region in regions):
        return pricer
    pace = 0.0
    for segment in plan.segments:
        if (table := segment.decomposition.table) is not None:
            stay = table.weights[:, 0].min()
        else:
            kernels = Discounted(segment.decomposition)
            stay = min(kernel[len(kernel) // 2] / kernel.sum() for kernel in kernels)
        pace = max(pace, (1 - stay) / segment.steps.duration)
    return attrs.evolve(pricer, steps=min(int(pace * problem.maturity / MOVING) + 1, pricer.steps))
