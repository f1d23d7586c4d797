"""The practitioner's entry points: a price to a tolerance."""

import functools
import math

import attrs

from mpcci import checks
from mpcci.automatic.budget import Budget
from mpcci.automatic.controls import constant_control
from mpcci.automatic.domain import needed_deviations
from mpcci.automatic.exact_steps import ExactSteps
from mpcci.automatic.features import looks_empty
from mpcci.automatic.lattice_steps import LatticeSteps
from mpcci.automatic.refiner import Refiner
from mpcci.automatic.scheme import Request, Scheme
from mpcci.automatic.solves import Solves
from mpcci.contracts.exercise import European
from mpcci.contracts.option import Contract, Portfolio
from mpcci.errors import warn_accuracy
from mpcci.grids.grid import STILL_HALF_WIDTH, Grid
from mpcci.machine import check_threads, total_memory
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.pricer import Pricer
from mpcci.problem import BOUNDS, Bound, Problem, Spot
from mpcci.progress import Progress, Report, reporting
from mpcci.results.solution import PriceRange, Solution
from mpcci.solver.recorder import Recorder
from mpcci.solver.sampling import typical_payout

RELATIVE_TOLERANCE = 1e-4
_WIDEST_SPAN = 5.0
_MOST_WIDENINGS = 6
_NO_MOVE = 1e-12


def price(
    option: Contract,
    model: UncertainVolatility,
    spot: Spot,
    bound: Bound = "upper",
    *,
    tol: float | None = None,
    budget: Budget | None = None,
    span: float = 0.0,
    threads: int | None = None,
    progress: Progress = False,
) -> Solution:
    """Return one bound on the contract's price, to within `tol`, or warn that it is not.

    Parameters
    ----------
    option : Option or Portfolio
    model : UncertainVolatility
    spot : float or pair
        Today's price of each asset.
    bound : {"upper", "lower"}
        The supremum or the infimum over the model's ranges.
    tol : float, optional
        The absolute error allowed at the spot. By default 1e-4 of the median amount that the
        contract pays, when it pays.
    budget : Budget, optional
        The most work to do. Past it the best price so far comes back with ``converged=False``
        and an `AccuracyWarning`.
    span : float, default 0
        How much further, in log price, the surface should reach on each side of the spot. At 0
        it is good for about one standard deviation of the price at maturity, or more.
    threads : int, optional
        By default the ``MPCCI_THREADS`` environment variable, or else every core.
    progress : bool or callable
        True draws a bar. A function is called with the work done and the work planned so far.
    """
    problem = Problem.of(option, model, spot, bound)
    tol = (
        RELATIVE_TOLERANCE * typical_payout(problem) if tol is None else checks.positive("tol", tol)
    )
    budget = Budget() if budget is None else checks.instance("budget", budget, Budget, "Budget()")
    budget = attrs.evolve(budget, memory=min(budget.memory, total_memory() / 2))
    if (span := checks.non_negative("span", span)) > _WIDEST_SPAN:
        checks.reject(
            "span", span, f"it is in log price, so 0.2 is about 20%; give {_WIDEST_SPAN:g} or less"
        )
    request = Request(problem, tol, span, check_threads(threads))
    if problem.maturity == 0:
        return _at_expiry(option, request)
    request = request._replace(problem=_without_negligible_volatility(problem))
    with reporting(progress, f"{bound} price") as report:
        refiner = _start(option, request, budget, report)
        solution = attrs.evolve(_at_least_european(refiner.refine(), refiner), model=model)
    if looks_empty(problem, refiner.scheme.drift, refiner.scheme.deviation):
        warn_accuracy(
            "A payoff was zero wherever it was sampled, so a very narrow feature may have been "
            "missed. Declare its kinks, with a kinks method, to have it found."
        )
        return attrs.evolve(solution, converged=False, error=math.inf)
    if not solution.converged:
        warn_accuracy(
            f"The {bound} price {solution.price:.8g} has an estimated error of {solution.error:.2g}"
            f", more than tol={tol:.2g}: {refiner.obstacle()}."
        )
    return solution


def price_range(
    option: Contract,
    model: UncertainVolatility,
    spot: Spot,
    *,
    tol: float | None = None,
    budget: Budget | None = None,
    span: float = 0.0,
    threads: int | None = None,
    progress: Progress = False,
) -> PriceRange:
    """Return the lower and the upper price, each to within `tol`.

    The arguments are those of `price`. The budget is for each bound.
    """
    one = functools.partial(price, tol=tol, budget=budget, span=span, threads=threads)
    return PriceRange(*(one(option, model, spot, bound, progress=progress) for bound in BOUNDS))


def _without_negligible_volatility(problem: Problem) -> Problem:
    """Set to 0 a volatility that would need nodes closer together than rounding allows."""
    ranges = zip(("vol_x", "vol_y"), problem.model.vols, strict=False)
    still = {
        name: 0.0 for name, (_, high) in ranges if high * math.sqrt(problem.maturity) < _NO_MOVE
    }
    return attrs.evolve(problem, model=attrs.evolve(problem.model, **still)) if still else problem


def _at_expiry(option: Contract, request: Request) -> Solution:
    pricer = Pricer(Grid(intervals=64, half_width=10 * STILL_HALF_WIDTH + 1.1 * request.span), 1)
    solution = pricer._run(option, Recorder(pricer._plan(request.problem)))
    return attrs.evolve(solution, error=0.0, converged=True, tol=request.tol)


def _start(
    option: Contract, request: Request, budget: Budget, report: Report | None, spent: float = 0.0
) -> Refiner:
    """Choose the scheme, and widen its domain until a wider one no longer changes the price."""
    request = request._replace(
        control=constant_control(request.problem),
        deviations=needed_deviations(request.problem, request.tol),
    )
    solves = Solves(option, _scheme(request, budget), report, spent)
    for _ in range(_MOST_WIDENINGS):
        if solves.truncation <= max(request.tol / 5, 10 * solves[0, 0].rounding):
            break
        request = request._replace(deviations=request.deviations + 0.6)
        solves = Solves(option, _scheme(request, budget), report, solves.spent)
    return Refiner(solves, budget)


def _scheme(request: Request, budget: Budget) -> Scheme:
    if request.control and not request.problem.is_american:
        exact = ExactSteps(request)
        # A very short step, or a correlation very near ±1, needs too fine a grid for it.
        cost = exact.cost(exact.least_levels - 1)
        if cost.memory <= budget.memory and cost.operations <= budget.operations / 4:
            return exact
    return LatticeSteps(request)


def _at_least_european(solution: Solution, refiner: Refiner) -> Solution:
    """Keep the errors of two solves from making a right of exercise look worth less than none."""
    solves, problem, request = refiner.solves, refiner.scheme.problem, refiner.scheme.request
    if not (holder := problem.holder):
        return solution
    european = attrs.evolve(problem, conditions=problem.conditions[:1])
    pricer = refiner.scheme.pricer(0)
    plain = pricer._run(solution.option, Recorder(pricer._plan(european))).price
    if holder * (solves[0, 0].prices[0] - plain) > 20 * max(request.tol, solution.error or 0):
        return solution
    legs = [(q, attrs.evolve(leg, exercise=European())) for q, leg in solution.option.legs]
    request = request._replace(problem=european)
    floor = _start(Portfolio(legs), request, refiner.budget, solves.report, solves.spent).refine()
    if holder * (floor.price - solution.price) <= 0 or (floor.error or 0) > request.tol:
        return solution
    surface = solution.surface
    return attrs.evolve(
        solution,
        price=floor.price,
        error=max(solution.error or 0, floor.error or 0),
        surface=attrs.evolve(surface, holding=surface.holding + floor.price - solution.price),
    )
