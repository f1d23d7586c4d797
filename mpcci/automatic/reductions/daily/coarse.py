"""The coarse solves that the approximation needs. No scheme is chosen for them, to save set-up."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

import attrs
import numpy as np

from mpcci import checks
from mpcci.automatic.analysis.domain import needed_reach
from mpcci.automatic.budget import Account
from mpcci.automatic.reductions.daily.regions import levels_along_axes
from mpcci.automatic.request import Request
from mpcci.contracts.contract import Contract
from mpcci.contracts.regions import Region
from mpcci.grids.grid import Grid
from mpcci.kernels.lattice import LatticeKernel
from mpcci.pricer import Pricer
from mpcci.problem import Problem
from mpcci.quadrature.shaped_jumps import ShapedJumps
from mpcci.results.solution import at_the_spot
from mpcci.solver.cost import Cost, cost_of
from mpcci.solver.plan import Plan
from mpcci.solver.recorder import Recorder
from mpcci.steppers.stencil import StencilStepper

# The least reach in standard deviations, since only differences between two solves on one grid are
# read, and how far it goes past a barrier.
_LEAST_REACH, _PAST_A_BARRIER = 3.0, 1.5
# The greatest chance of moving in a step: along one axis, and at all.
_MOVING_ALONG, _MOVING = 2 / 3, 0.9
# Multiply-adds for each node and control.
_TAPS = 5.0
_Kind = TypeVar("_Kind", bound=Recorder)
_Made = TypeVar("_Made")


@attrs.frozen
class Coarse:
    """Solves a request's model and spot for other contracts.

    `levels` has a price for each asset to lay midway between two nodes, so that grids err alike.
    """

    request: Request
    account: Account
    levels: Sequence[float]
    reach: float

    @classmethod
    def around(cls, regions: Iterable[Region], request: Request, account: Account) -> "Coarse":
        """Reach past the edge of each region, unless it is too far off to matter."""
        problem = request.problem
        spot, deviation = problem.spot, problem.deviation
        edges = [levels_along_axes(region, problem.assets) for region in regions]
        levels = [edges[0].get(axis, price) for axis, price in enumerate(spot)]
        distances = (abs(math.log(own[k] / spot[k])) / deviation[k] for own in edges for k in own)
        furthest = max(distances) if all(edges) else math.inf
        reach = min(furthest + _PAST_A_BARRIER, needed_reach(problem, request.tol) + 1)
        return cls(request, account, levels, max(reach, _LEAST_REACH))

    def pricer(self, cell: float, is_whole: bool = False) -> Pricer:
        """Return the pricer whose cell is so many standard deviations of the whole life."""
        problem = self.request.problem
        # Under a skew, a cell goes by the range at the level.
        cells = cell * attrs.evolve(problem, spot=tuple(self.levels)).deviation_at_the_spot
        halves = np.ceil((self.reach * problem.deviation + problem.excursion(0 * cells)) / cells)
        offsets = np.log(np.divide(self.levels, problem.spot)) / cells % 1 - 0.5
        fields = (2 * halves.astype(int), halves * cells, offsets)
        intervals, width, offset = (checks.as_setting(own.tolist()) for own in fields)
        # A line has no corners to leave out.
        radius = None if is_whole or problem.assets == 1 else self.reach
        paces = (np.array(problem.model.vols)[:, 1] / cells) ** 2 * problem.maturity
        return Pricer(
            Grid(intervals, width, offset=offset, radius=radius),
            math.ceil(max(paces.max() / _MOVING_ALONG, paces.sum() / _MOVING)),
            kernel=LatticeKernel(martingale=True),
            quadrature=ShapedJumps(),
            stepper=StencilStepper(self.request.threads, mixed_precision=True),
        )

    def affords(self, pricer: Pricer, problem: Problem, solves: int) -> bool:
        """Whether the budget allows so many solves."""
        operations, memory = _cost(pricer, problem)
        return not self.account.refusal(Cost(solves * operations, memory))

    def problem(self, contract: Contract) -> Problem:
        return Problem.of(contract, self.request.problem.model, self.request.problem.spot)

    def run(self, pricer: Pricer, problem: Problem, kind: Callable[[Plan, float], _Kind]) -> _Kind:
        self.account.charge(_cost(pricer, problem).operations)
        plan = self.once((problem, pricer), lambda: pricer.plan(problem))
        pricer.run(recorder := kind(plan, self.request.sign))
        return recorder

    def once(self, key: Hashable, make: Callable[[], _Made]) -> _Made:
        """Return some set-up that does not depend on the bound, which the other may have made."""
        shared, key = self.request.shared, (self.request.problem, key)
        if key not in shared:
            shared[key] = make()
        return shared[key]

    def price(self, pricer: Pricer, problem: Problem) -> float:
        """Return the upper price, or minus the lower."""
        return self.price_of(self.run(pricer, problem, Recorder))

    def price_of(self, recorder: Recorder) -> float:
        prices = recorder.today(is_bare=True).prices_at(at_the_spot(self.request.problem.spot))
        return self.request.sign * float(prices[0])


def _cost(pricer: Pricer, problem: Problem) -> Cost:
    controls = len(pricer.controls.controls(problem.pieces[0][1]))
    shape = np.atleast_1d(pricer.grid.intervals).tolist()
    return cost_of(problem, shape, pricer.steps, controls, _TAPS)
