"""Monte Carlo under a solution's own optimal controls."""

import math
from statistics import NormalDist

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.errors import InputError
from mpcci.payoffs.evaluation import evaluate
from mpcci.problem import Problem
from mpcci.progress import Progress, reporting
from mpcci.results.points import nearest_nodes
from mpcci.results.solution import Solution
from mpcci.validation.paths import log_moves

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
    the model's lognormal ones, whatever kernel made the solution.

    Parameters
    ----------
    solution : Solution
        From ``Pricer.solve(..., keep_controls=True)``, for a contract without early exercise.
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
    problem = Problem.of(solution.option, solution.model, solution.spot)
    if any(each.holder or each.region for each in problem.conditions) or not problem.model.is_flat:
        raise InputError("monte_carlo does not follow early exercise; use simulate_hedge for that.")
    if not solution.policy:
        raise InputError(
            "solution.policy is empty; solve with keep_controls=True, for example "
            "solution.pricer.solve(option, model, spot, bound, keep_controls=True)."
        )
    total = squares = 0.0
    with reporting(progress, "paths") as report:
        for done in range(0, paths, _BATCH):
            # Measured from the solution's price, so that the squares do not cancel.
            gaps = _payouts(solution, problem, min(_BATCH, paths - done), random) - solution.price
            total, squares = total + gaps.sum(), squares + np.square(gaps).sum()
            if report:
                report(done + len(gaps), paths)
    price = float(solution.price + total / paths)
    error = math.sqrt(max(squares - total**2 / paths, 0) / (paths - 1) / paths)
    reach = NormalDist().inv_cdf((1 + confidence) / 2) * error
    return Estimate(price, error, price - reach, price + reach)


def _payouts(
    solution: Solution, problem: Problem, paths: int, random: np.random.Generator
) -> Array:
    model, due = problem.model, {date.time: date.conditions for date in problem.dates}
    fields = len(model.ranges)
    table = np.array([attrs.astuple(control)[:fields] for control in solution.control.controls]).T
    logs = np.log(problem.spot)[:, None] + np.zeros(paths)
    paid = np.zeros(paths)
    times = [*(step.time for step in solution.policy if problem.maturity), problem.maturity]
    for number, time in enumerate(times):
        for rule in (each for each in due.get(time, ()) if each.pays):
            paid += math.exp(-model.rate * time) * evaluate(rule.pays, list(np.exp(logs)))
        if time < problem.maturity:
            step = solution.policy[number]
            controls = table.take(step.index[nearest_nodes(step.axes, logs)], axis=1)
            logs += log_moves(random, controls, model.carry, times[number + 1] - time)
    return paid
