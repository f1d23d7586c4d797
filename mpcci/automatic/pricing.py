"""The practitioner's entry points: a price to a tolerance."""

import math
from collections.abc import Sequence
from typing import Any

import attrs

from mpcci import checks
from mpcci.automatic.budget import Budget
from mpcci.automatic.choosing import choose_scheme
from mpcci.automatic.hidden import looks_empty
from mpcci.automatic.ladder import Ladder
from mpcci.automatic.refinement import Refiner
from mpcci.automatic.request import Request
from mpcci.automatic.restating import as_asked, at_least_european
from mpcci.boundary.condition import BoundaryCondition
from mpcci.contracts.contract import Contract
from mpcci.errors import warn_accuracy
from mpcci.grids.grid import STILL_HALF_WIDTH, Grid
from mpcci.kernels.kernel import Kernel
from mpcci.machine import check_threads, total_memory
from mpcci.models.control_sets import ControlSet
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.pricer import COMPONENTS, Pricer
from mpcci.problem import BOUNDS, Bound, Problem, Spot, sign_of
from mpcci.progress import Progress, reporting
from mpcci.quadrature.rule import Quadrature
from mpcci.results.solution import PriceRange, Solution
from mpcci.solver.recorder import Recorder
from mpcci.solver.sampling import typical_payout
from mpcci.steppers.stepper import Stepper

RELATIVE_TOLERANCE = 1e-4
"""The default tolerance, as a share of the typical payout: a basis point."""
# A factor of 150 each way. More was far more likely meant in percent.
_WIDEST_SPAN = 5.0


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
    controls: ControlSet | None = None,
    kernel: Kernel | None = None,
    quadrature: Quadrature | None = None,
    boundary: BoundaryCondition | None = None,
    stepper: Stepper | None = None,
) -> Solution:
    """Return one bound on the contract's price, to within `tol`, or warn that it is not.

    Parameters
    ----------
    option : Contract
        An `Option`, an `Autocallable`, a `Portfolio`, or one of your own.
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
    controls, kernel, quadrature, boundary, stepper : optional
        A component to keep fixed while the grid and the steps are refined. The price is then the
        limit with that component. One that has no such limit is refused, with the reason.
    """
    parts = (controls, kernel, quadrature, boundary, stepper)
    sign, problem = sign_of(bound), Problem.of(option, model, spot)
    request = _request(problem, tol, budget, span, threads, parts)
    return _answer(request._replace(sign=sign), progress)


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
    controls: ControlSet | None = None,
    kernel: Kernel | None = None,
    quadrature: Quadrature | None = None,
    boundary: BoundaryCondition | None = None,
    stepper: Stepper | None = None,
) -> PriceRange:
    """Return the lower and the upper price, each to within `tol`.

    The arguments are those of `price`. The budget is for each bound.
    """
    parts = (controls, kernel, quadrature, boundary, stepper)
    request = _request(Problem.of(option, model, spot), tol, budget, span, threads, parts)
    return PriceRange(
        *(_answer(request._replace(sign=sign_of(b), has_twin=True), progress) for b in BOUNDS)
    )


def _answer(request: Request, progress: Progress) -> Solution:
    """Study the problem, choose a scheme, solve levels, estimate the error, and stop."""
    if request.problem.maturity == 0:
        return _at_expiry(request)
    bound = BOUNDS[request.sign > 0]
    with reporting(progress, f"{bound} price") as report:
        scheme = choose_scheme(request)
        refiner = Refiner(Ladder(scheme, report))
        solution = refiner.refine()
        solution = as_asked(at_least_european(solution, refiner), request)
    if looks_empty(scheme.problem, scheme.drift, scheme.scale):
        warn_accuracy(
            "A payoff was zero wherever it was sampled, so a very narrow feature may have been "
            "missed. Declare its kinks, with a kinks method, to have it found."
        )
        return attrs.evolve(solution, converged=False, error=math.inf)
    if not solution.converged:
        warn_accuracy(
            f"The {bound} price {solution.price:.8g} has an estimated error of {solution.error:.2g}"
            f", more than tol={request.tol:.2g}: {refiner.obstacle()}."
        )
    return solution


def _request(
    problem: Problem, tol: Any, budget: Any, span: Any, threads: Any, parts: Sequence[Any]
) -> Request:
    """Check the arguments, and fill in their defaults."""
    if tol is None:
        tol = RELATIVE_TOLERANCE * typical_payout(problem)
    else:
        tol = checks.positive("tol", tol)
    budget = Budget() if budget is None else checks.instance("budget", budget, Budget, "Budget()")
    budget = Budget(budget.operations, min(budget.memory, total_memory() / 2))
    if (span := checks.non_negative("span", span)) > _WIDEST_SPAN:
        remedy = f"it is in log price, so 0.2 is about 20%; give {_WIDEST_SPAN:g} or less"
        checks.reject("span", span, remedy)
    fixed = {
        name: checks.instance(name, part, *COMPONENTS[name])
        for name, part in zip(COMPONENTS, parts, strict=True)
        if part is not None
    }
    return Request(problem, 1.0, tol, budget, span, check_threads(threads), fixed, shared={})


def _at_expiry(request: Request) -> Solution:
    """Return what is paid at once. No step is taken, and the grid only carries the surface."""
    pricer = Pricer(Grid(intervals=64, half_width=10 * STILL_HALF_WIDTH + 1.1 * request.span), 1)
    solution = pricer.solution(Recorder(pricer.plan(request.problem), request.sign))
    return attrs.evolve(solution, error=0.0, converged=True, tol=request.tol)
