"""The practitioner's entry points: a price to a tolerance."""

import math

import attrs

from mpcci.automatic.both_bounds import both_bounds
from mpcci.automatic.budget import Account, Budget
from mpcci.automatic.error.narrow import looks_empty
from mpcci.automatic.reductions.daily.reduce import with_moved_barriers
from mpcci.automatic.reductions.ignored_assets import FewerAssets
from mpcci.automatic.reductions.restore import as_asked
from mpcci.automatic.refine.european import at_least_european
from mpcci.automatic.refine.price import PriceJob
from mpcci.automatic.request import Request
from mpcci.automatic.schemes.choose import choose_scheme
from mpcci.boundary.condition import BoundaryCondition
from mpcci.contracts.contract import Contract
from mpcci.errors import warn_accuracy
from mpcci.grids.grid import STILL_HALF_WIDTH, Grid
from mpcci.kernels.kernel import Kernel
from mpcci.models.control_sets import ControlSet
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.pricer import Pricer
from mpcci.problem import Bound, Problem, Spot, sign_of
from mpcci.progress import Progress, Report, reporting
from mpcci.quadrature.rule import Quadrature
from mpcci.results.solution import PriceRange, Solution
from mpcci.solver.recorder import Recorder
from mpcci.steppers.stepper import Stepper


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
        An `Option`, `Autocallable`, `Asian`, `Cliquet` or `Portfolio`, or one of your own.
    model : UncertainVolatility
    spot : float or sequence
        Today's price of each asset.
    bound : {"upper", "lower"}
        The supremum or the infimum over the model's ranges.
    tol : float, optional
        The absolute error allowed at the spot. By default 1e-4 of the median amount that the
        contract pays, when it pays, or 5e-4 of it if assets and path variables number three.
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
    fewer = FewerAssets.of(problem, parts)
    request = Request.of(fewer.problem, sign, tol, budget, threads, span, parts)
    with reporting(progress, f"{bound} price") as report:
        return fewer.solution(_answer(request, report), request.span)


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

    The arguments are those of `price`. The budget is for each bound. With two threads or more
    the bounds are found at once.
    """
    parts = (controls, kernel, quadrature, boundary, stepper)
    fewer = FewerAssets.of(Problem.of(option, model, spot), parts)
    request = Request.of(fewer.problem, 1.0, tol, budget, threads, span, parts)
    with reporting(progress, "both prices") as report:
        found = both_bounds(_answer, request, report)
    return PriceRange(*(fewer.solution(solution, request.span) for solution in found))


def _answer(request: Request, report: Report | None) -> Solution:
    """Study the problem, choose a scheme, solve levels, estimate the error, and stop."""
    if request.problem.maturity == 0:
        return _at_expiry(request)
    account = Account(request.budget, report)
    job = PriceJob(choose_scheme(with_moved_barriers(request, account)), account)
    solution = as_asked(at_least_european(job.run(), job), request)
    if looks_empty(job.scheme.frame):
        warn_accuracy(
            "A payoff was zero wherever it was sampled, so a very narrow feature may have been "
            "missed. Declare its kinks, with a kinks method, to have it found."
        )
        return attrs.evolve(solution, converged=False, error=math.inf)
    if not solution.converged:
        warn_accuracy(
            f"The {solution.bound} price {solution.price:.8g} has an estimated error of "
            f"{solution.error:.2g}, more than tol={request.tol:.2g}: {job.obstacle()}."
        )
    return solution


def _at_expiry(request: Request) -> Solution:
    """Return what is paid at once. No step is taken, and the grid only carries the surface."""
    pricer = Pricer(Grid(intervals=64, half_width=10 * STILL_HALF_WIDTH + 1.1 * request.span), 1)
    solution = pricer.solution(Recorder(pricer.plan(request.problem), request.sign, is_shown=True))
    return attrs.evolve(solution, error=0.0, converged=True, tol=request.tol)
