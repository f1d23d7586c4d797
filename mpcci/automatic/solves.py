"""The solves made for one price, each run once and charged to its budget."""

from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.scheme import Scheme
from mpcci.contracts.option import Contract
from mpcci.progress import Report, part_of
from mpcci.results.solution import Solution
from mpcci.solver.defects import defects
from mpcci.solver.guard import rounding_error
from mpcci.solver.recorder import Recorder

# Besides the spot, results are compared at points this many deviations from it.
_NEARBY = 0.2


class Solve(NamedTuple):
    """A solution, its prices at the spot and nearby, and the errors that refinement cannot see."""

    solution: Solution
    prices: Array
    kernel_bias: float
    rounding: float


class Solves(dict[tuple[int, int], Solve]):
    """Maps a level and a depth of controls to their solve, running it when first asked."""

    def __init__(
        self, option: Contract, scheme: Scheme, report: Report | None, spent: float
    ) -> None:
        self.option, self.scheme, self.report, self.spent = option, scheme, report, spent
        moves = np.zeros((scheme.problem.assets, 1))
        if scheme.is_smooth:
            reach = np.diag(np.minimum(_NEARBY * scheme.deviation, _NEARBY))
            moves = np.hstack([moves, -reach, reach])
        self.points = list(np.array(scheme.problem.spot)[:, None] * np.exp(moves))
        # The wider domain is truncated too, and a fine grid feels the boundary a little more.
        self.truncation = 3 * abs(self._run(0, 0, wider=True).prices[0] - self[0, 0].prices[0])

    def __missing__(self, key: tuple[int, int]) -> Solve:
        self[key] = self._run(*key)
        return self[key]

    def _run(self, level: int, depth: int, wider: bool = False) -> Solve:
        pricer, cost = self.scheme.pricer(level, depth, wider), self.scheme.cost(level, depth)
        plan = pricer._plan(self.scheme.problem)
        progress = part_of(self.report, self.spent, cost.operations, self.spent + cost.operations)
        self.spent += cost.operations
        solution = pricer._run(self.option, Recorder(plan, report=progress))
        size, found = abs(solution.price), defects(plan, floor=1.0) if depth == 0 else []
        return Solve(
            solution,
            prices=solution.surface._quote(self.points, self.points[0].shape).price,
            kernel_bias=max((d.price_error + abs(d.log_mass) * size for d in found), default=0.0),
            rounding=rounding_error(plan, pricer.stepper) + 1e-15 * size * (20 + plan.steps / 4),
        )
