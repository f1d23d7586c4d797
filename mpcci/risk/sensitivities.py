"""Which assumption a price hangs on."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.automatic.budget import Budget
from mpcci.automatic.pricing import price
from mpcci.automatic.reductions.ignored_assets import FewerAssets
from mpcci.automatic.request import Request
from mpcci.contracts.contract import Contract
from mpcci.errors import collecting_warnings, warn_accuracy
from mpcci.models.control import diffuses_everywhere
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.pricer import Pricer
from mpcci.problem import Bound, Problem, Spot, sign_of
from mpcci.progress import Progress, Report, reporting
from mpcci.results.risk import Sensitivities
from mpcci.results.solution import Solution
from mpcci.risk.bumped import Bumped
from mpcci.risk.bumps import Bump, following, tiny_steps
from mpcci.risk.slopes import Slopes, allowed_errors, for_bumps, prices_on

# Each bump's derivative, and its error.
_Found = dict[Bump, tuple[float, float]]

# The step between whole prices: in a correlation, and for the rest in tiny steps.
_CORRELATION_STEP, _WHOLE_STEP = 0.01, 200
# Such prices are differenced, so each gets this share of the tolerance, and of the budget.
_TOLERANCE_SHARE, _BUDGET_SHARE = 0.1, 0.03
# The share of the change between two slopes that is taken for the error of their combination.
# On one side it grows if the change is large beside the slope, as where the slope is infinite.
_LEFT_BY_CENTRAL, _LEFT_BY_ONE_SIDED = 0.05, 0.1


def sensitivities(
    option: Contract,
    model: UncertainVolatility,
    spot: Spot,
    bound: Bound = "upper",
    *,
    tol: float | None = None,
    budget: Budget | None = None,
    pricer: Pricer | None = None,
    threads: int | None = None,
    progress: Progress = False,
) -> Sensitivities:
    """Return the derivatives of one bound by each end of each range, the rate and the yields.

    For a `Curve` or a `Skew`, a derivative is by a parallel shift. Grids are refined until each
    figure's estimated error is within 0.5% of it, or of a twentieth of the largest figure, or
    within ``50 * tol``. If the budget ends first, there is an `AccuracyWarning`.

    Where the price has a corner, the derivative is that of widening the range, or raising the
    rate or the yield. An end at a volatility of 0 or a correlation of ±1 can only move inwards.
    With a range at or near such an end, figures come from whole prices a step apart, which takes
    far longer and is less accurate. A correlation of three assets that has no room to move alone,
    and still make a matrix with the other two, gets NaN.

    Parameters
    ----------
    option, model, spot, bound, tol, budget, threads, progress
        As for `price`.
    pricer : Pricer, optional
        Differentiate this pricer's price, with its grid held still. There is then no estimate of
        the error. A fixed control that lies on an end of a range moves with that end.
    """
    sign, problem = sign_of(bound), Problem.of(option, model, spot)
    if pricer is not None:
        checks.instance("pricer", pricer, Pricer, "Pricer(Grid(128), steps=50)")
        for name, value in {"tol": tol, "budget": budget, "threads": threads}.items():
            if value is not None:
                checks.reject(name, value, f"a pricer fixes the numerics; drop it, or {name}")
        with reporting(progress, f"{bound} sensitivities") as report:
            return _gathered(bound, _on_one_grid(pricer, problem, bound, report), 0)
    fewer = FewerAssets.of(problem)
    request = Request.of(fewer.problem, sign, tol, budget, threads)
    with reporting(progress, f"{bound} sensitivities") as report:
        found = _to_a_tolerance(request, bound, report)
    figures, errors = np.array(list(found.values())).T
    is_met = errors <= allowed_errors(np.nan_to_num(figures), request.tol)
    missed = [bump for bump, met in zip(found, is_met, strict=True) if not met]
    if missed:
        listed = ", ".join(
            f"{b._replace(name=fewer.names[b.name])} ({found[b][0]:.4g} ± {found[b][1]:.2g})"
            for b in missed
        )
        warn_accuracy(
            f"The {bound} price's derivative did not settle for {listed}. Pass a larger Budget; "
            "but at a volatility of 0 or a correlation of ±1, a derivative may not exist."
        )
    error = _gathered(bound, found, 1)
    risk = attrs.evolve(_gathered(bound, found, 0), error=error, converged=not missed)
    return fewer.sensitivities(risk)


def _to_a_tolerance(request: Request, bound: Bound, report: Report | None) -> _Found:
    problem = request.problem
    found = dict.fromkeys(tiny_steps(problem), (0.0, 0.0))
    if problem.maturity == 0:
        return found
    bumped = Bumped(request)
    figures, errors = Slopes(bumped, report).run()
    found |= zip(bumped.bumps, zip(figures.tolist(), errors.tolist(), strict=True), strict=True)
    budget = Budget(_BUDGET_SHARE * request.budget.operations, request.budget.memory)
    settings: Any = {"tol": _TOLERANCE_SHARE * request.tol, "budget": budget}

    def solve(model: UncertainVolatility) -> Solution:
        return price(
            problem.contract, model, problem.spot, bound, threads=request.threads, **settings
        )

    return found | _from_whole_prices(bumped.singular, problem, solve)


def _on_one_grid(pricer: Pricer, problem: Problem, bound: Bound, report: Report | None) -> _Found:
    model, steps = problem.model, tiny_steps(problem)
    found = dict.fromkeys(steps, (0.0, 0.0))
    pricer.solve(problem.contract, model, problem.spot, bound)  # for its refusals and warnings
    if problem.maturity == 0:
        return found
    plan = pricer.plan(problem)
    widths, regimes = plan.half_width.tolist(), [s.decomposition.regime for s in plan.segments]
    # A kink that nothing smooths sits on the nodes, and a tiny bump would only blur it.
    is_smooth = diffuses_everywhere(np.concatenate([regime.covariances for regime in regimes]))
    if not is_smooth and any(regime.controls[1:] for regime in regimes):
        warn_accuracy(
            "Some control leaves a kink unsmoothed, as at a volatility of 0 or a correlation of "
            "±1, so derivatives on a fixed grid can be far off. Leave out the pricer."
        )
    width = pricer.grid.half_width or checks.as_setting(widths)
    grid = attrs.evolve(pricer.grid, half_width=width)
    pricer = for_bumps(attrs.evolve(pricer, grid=grid), following(pricer.controls, model, steps))
    singular = [b for b in steps if not is_smooth or _is_at_a_limit(b, model, steps[b])]
    bumps = [bump for bump in steps if bump not in singular]
    problems = [problem.bumped(m, m) for b in bumps for m in b.models(model, steps[b])]
    prices = prices_on(pricer, problems, sign_of(bound), report).tolist()
    for bump, before, after in zip(bumps, prices[::2], prices[1::2], strict=True):
        found[bump] = (after - before) / steps[bump], 0.0
    return found | _from_whole_prices(
        singular, problem, lambda moved: pricer.solve(problem.contract, moved, problem.spot, bound)
    )


def _is_at_a_limit(bump: Bump, model: UncertainVolatility, step: float) -> bool:
    return bump.end is not None and not bump.fits(model, step)


def _from_whole_prices(
    bumps: list[Bump], problem: Problem, solve: Callable[[UncertainVolatility], Solution]
) -> _Found:
    """Difference whole prices, to second order: centrally, or for an end on one side of it."""
    solve, model, tiny, found = functools.cache(solve), problem.model, tiny_steps(problem), {}
    for bump in bumps:
        step = _WHOLE_STEP * tiny[bump]
        step = math.copysign(_CORRELATION_STEP, step) if bump.is_correlation else step
        if bump.is_stuck(model, 2 * step):
            found[bump] = math.nan, math.inf
            continue
        step *= 1 if bump.fits(model, 2 * step) else -1
        slopes, noise = [], 0.0
        for size in (step, -step if bump.end is None else 2 * step):
            with collecting_warnings():  # their errors are counted here instead
                before, after = map(solve, bump.models(model, size))
            slopes.append((after.price - before.price) / size)
            noise = max(noise, 2 * math.hypot(before.error or 0, after.error or 0) / abs(size))
        change = abs(slopes[0] - slopes[1])
        if bump.end is None:
            found[bump] = sum(slopes) / 2, noise / 4 + _LEFT_BY_CENTRAL * change
        else:
            left = min(_LEFT_BY_ONE_SIDED + 4 * change / (abs(slopes[0]) or 1e-300), 0.5)
            found[bump] = 2 * slopes[0] - slopes[1], noise + left * change
    return found


def _gathered(bound: Bound, found: _Found, column: int) -> Sensitivities:
    fields: dict[str, Any] = {}
    for bump, pair in found.items():
        value = pair[column] + 0.0
        fields[bump.name] = value if bump.end is None else (*fields.get(bump.name, ()), value)
    return Sensitivities(bound=bound, **fields)
