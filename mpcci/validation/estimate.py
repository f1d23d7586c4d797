"""Monte Carlo under a solution's own optimal controls."""

import bisect
import math
from statistics import NormalDist

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Indices
from mpcci.contracts.forward import rows_of_states
from mpcci.contracts.memory import variables_in
from mpcci.errors import InputError
from mpcci.models.local_controls import local_values
from mpcci.pricer import Pricer
from mpcci.problem import Problem
from mpcci.progress import Progress, reporting
from mpcci.results.maps import ControlMap
from mpcci.results.points import nearest_nodes
from mpcci.results.solution import Solution
from mpcci.results.surface import Surface
from mpcci.solver.rows.laying import Layout
from mpcci.validation.bridge import Diffusion
from mpcci.validation.paths import Paths
from mpcci.validation.snapshots import solve_keeping

_BATCH = 2**15
MOST_PATHS = 10**9


@attrs.frozen
class Estimate:
    """A Monte Carlo price.

    Attributes
    ----------
    price, standard_error : float
    low, high : float
        The confidence interval.
    """

    price: float
    standard_error: float
    low: float
    high: float


def monte_carlo(
    solution: Solution,
    paths: int = 100_000,
    *,
    seed: int = 0,
    confidence: float = 0.95,
    progress: Progress = False,
) -> Estimate:
    """Price the contract again, on paths that follow the stored control of the nearest node.

    Those controls are one admissible strategy, and each step is simulated exactly. So the mean
    lies *inside* the true interval: below the upper price, and above the lower. The paths are
    the model's lognormal ones, whatever kernel made the solution. Between two steps, a Brownian
    bridge says whether a path touched a barrier that is watched at all times.

    Under a `Skew` each step holds the local volatility of its start, which leaves a bias of the
    order of the step.

    A right that falls on dates is used as the solution would use it, which takes one more solve.
    The mean may then err to either side, if the right's holder works against the bound.

    Parameters
    ----------
    solution : Solution
        From ``Pricer.solve(..., keep_controls=True)``, for a contract with no American right.
    paths : int
        They run in batches, so memory does not grow with their number.
    seed : int
    confidence : float
        The level of the interval.
    progress : bool or callable
    """
    checks.instance("solution", solution, Solution, "the result of Pricer.solve")
    paths = checks.count("paths", paths, least=2, most=MOST_PATHS)
    random = np.random.default_rng(checks.count("seed", seed, least=0, most=2**53))
    if not 0 < checks.finite("confidence", confidence) < 1:
        checks.reject("confidence", confidence, "give a level between 0 and 1, such as 0.95")
    if solution.option is None or solution.model is None:
        raise InputError("This solution was loaded without its contract or model; solve again.")
    problem = Problem.of(solution.option, solution.model, solution.spot)
    if problem.is_american:
        raise InputError(
            "monte_carlo does not follow early exercise at all times; use simulate_hedge for that."
        )
    if not solution.policy:
        raise InputError(
            "solution.policy is empty; solve with keep_controls=True, for example "
            "solution.pricer.solve(option, model, spot, bound, keep_controls=True). If the "
            "contract ignores one of three assets, first price it on a model without that asset."
        )
    policy = {step.time: step for step in solution.policy}
    layout = _layout_of(solution, problem)
    surfaces, total, squares = _for_decisions(solution, problem), 0.0, 0.0
    with reporting(progress, "paths") as report:
        for done in range(0, paths, _BATCH):
            batch = _Controlled(
                problem, min(_BATCH, paths - done), random, surfaces, policy, layout
            )
            for _ in batch.walk(list(policy)):
                pass
            # Measured from the solution's price, so that the squares do not cancel.
            gaps = batch.paid - solution.price
            total, squares = total + gaps.sum(), squares + np.square(gaps).sum()
            if report:
                report(done + len(gaps), paths)
    price = float(solution.price + total / paths)
    error = math.sqrt(max(squares - total**2 / paths, 0) / (paths - 1) / paths)
    reach = NormalDist().inv_cdf((1 + confidence) / 2) * error
    return Estimate(price, error, price - reach, price + reach)


def _layout_of(solution: Solution, problem: Problem) -> Layout | None:
    """Return what the states of the stored controls stand for, if there are path variables."""
    if not problem.variables:
        return None
    watched = (condition for date in problem.dates for condition in date.watched)
    if variables_in(watched) or not all(own.is_certain for own in problem.conditions):
        raise InputError(
            "monte_carlo does not follow a contract that has both path variables and a right, or a "
            "barrier on them that is watched at all times; check it against a second grid instead."
        )
    if not isinstance(solution.pricer, Pricer):
        raise InputError("This solution was loaded without its pricer; solve again.")
    return solution.pricer.plan(problem).layout


def _for_decisions(solution: Solution, problem: Problem) -> dict[float, Surface]:
    """Return the surfaces of the dates on which something is decided by the values."""
    dates = problem.dates[:-1]
    times = [date.time for date in dates if not all(c.is_certain for c in date.conditions)]
    if not times:
        return {}
    if not isinstance(solution.pricer, Pricer):
        raise InputError("This solution was loaded without its pricer; solve again.")
    return solve_keeping(solution.pricer, problem, solution.bound, times)[1]


class _Controlled(Paths):
    """Paths under the stored control of the nearest node, in each path's own state."""

    def __init__(
        self,
        problem: Problem,
        count: int,
        random: np.random.Generator,
        surfaces: dict[float, Surface],
        policy: dict[float, ControlMap],
        layout: Layout | None,
    ) -> None:
        super().__init__(problem, count, random, surfaces)
        self.policy, self.layout = policy, layout

    def diffusion(self, which: Indices, duration: float) -> Diffusion:
        step = self.policy[self.time]
        state: Indices = self.state[which]
        logs = self.logs.take(which, axis=1)
        if self.layout is None:
            nodes = nearest_nodes(step.axes, logs)
        else:
            date = bisect.bisect_right(self.problem.dates, self.time, key=lambda own: own.time) - 1
            state, in_row = self.layout.nearest(date, state, logs, self.memory_of(which))
            nodes = nearest_nodes(step.axes, in_row)
        if len(step.by_state) > 1:
            rows = rows_of_states(list(step.by_state), state)
            index = np.array(list(step.by_state.values()))[rows, *nodes]
        else:
            index = next(iter(step.by_state.values()), step.index)[nodes]
        table = np.array([control.values for control in step.controls]).T
        values = table.take(index, axis=1)
        if any(step.skews):
            values = local_values(values.T, step.skews, list(np.exp(logs))).T
        return Diffusion(values, self.market.carry)
