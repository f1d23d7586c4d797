"""From a request to the scheme that will answer it."""

import numpy as np

from mpcci.automatic.constant_control import constant_controls
from mpcci.automatic.domain import needed_deviations
from mpcci.automatic.exact_steps import ExactSteps
from mpcci.automatic.horizon import shortened
from mpcci.automatic.kernel_steps import KernelSteps
from mpcci.automatic.lattice_steps import LatticeSteps
from mpcci.automatic.request import Request
from mpcci.automatic.ridge_steps import RidgeSteps
from mpcci.automatic.ridges import ridge_of
from mpcci.automatic.scheme import Scheme
from mpcci.automatic.simplifying import (
    under_controls,
    without_idle_correlation,
    without_negligible_volatility,
)
from mpcci.errors import InputError
from mpcci.kernels.green import GreenKernel
from mpcci.kernels.lattice import LatticeKernel
from mpcci.models.control import Control
from mpcci.models.control_sets import ControlSet, EdgeControls, FixedControls, checked_controls
from mpcci.quadrature.kink_aware import KinkAlignedSimpson

# Exact steps are taken if their first few levels fit in this share of the budget.
_EXACT_SHARE = 0.25


def choose_scheme(request: Request) -> Scheme:
    """Simplify the problem where that changes no price, and return the cheapest scheme for it."""
    request, corners, constant = _simplified(request)
    reach = needed_deviations(request.problem, request.tol)
    if exact := _exact_steps(request, corners, reach, constant):
        return exact
    if type(request.parts.get("kernel", LatticeKernel())) is not LatticeKernel:
        return KernelSteps(request, corners, reach)
    lattice = LatticeSteps(request, corners, reach)
    return _ridge_steps(lattice) or lattice


def _simplified(request: Request) -> tuple[Request, ControlSet, list[Control] | None]:
    """Return the simpler request, its controls, and the best one in each piece if that is known."""
    problem, parts = without_negligible_volatility(request.problem), request.parts
    if not parts:
        problem = without_idle_correlation(problem, request.span)
    corners: ControlSet = parts.get("controls", EdgeControls())
    # A proof that one control is best holds only for the model's own diffusion.
    is_gaussian = type(parts.get("kernel", GreenKernel())) in (GreenKernel, LatticeKernel)
    is_provable = is_gaussian and "controls" not in parts
    constant = constant_controls(problem, request.sign) if is_provable else None
    if constant and len(constant) == 1:
        corners = FixedControls(constant)
    elif constant:
        problem = under_controls(problem, constant, [start for start, _ in problem.pieces])
        constant = constant_controls(problem, request.sign)  # pieces that now agree have merged
    if is_gaussian and problem.watched:
        vols = [c.vols for _, model in problem.pieces for c in checked_controls(corners, model)]
        problem = shortened(problem, problem, np.max(vols, axis=0), request.span, request.tol)
    return request._replace(problem=problem), corners, constant


def _exact_steps(
    request: Request, corners: ControlSet, reach: float, constant: list[Control] | None
) -> ExactSteps | None:
    """Return the scheme of one step between dates, if it applies and is affordable."""
    problem, parts, budget = request.problem, request.parts, request.budget
    if problem.watched or "boundary" in parts:
        return None
    needed = {"kernel": GreenKernel, "quadrature": KinkAlignedSimpson}
    if any(type(parts[name]) is not kind for name, kind in needed.items() if name in parts):
        return None
    if any(len(checked_controls(corners, model)) > 1 for _, model in problem.pieces):
        return None
    if constant and len(constant) > 1:  # the dates see curves only through their averages
        dates = [date.time for date in problem.dates[:-1] if date.conditions or date.dividends]
        request = request._replace(problem=under_controls(problem, constant, sorted({0.0, *dates})))
    exact = ExactSteps(request, corners, reach)
    # A very short step, or a correlation very near ±1, needs too fine a grid for it. And the
    # lattice can put jumps between nodes, where they do not overlap.
    cost = exact.cost(exact.least_levels - 1)
    fits = cost.memory <= budget.memory and cost.operations <= _EXACT_SHARE * budget.operations
    return exact if fits and not exact.has_close_jumps else None


def _ridge_steps(lattice: LatticeSteps) -> RidgeSteps | None:
    """Return the scheme for a contract on one combination of two prices, if it is such."""
    request, corners, reach = lattice.request, lattice.corners, lattice.reach
    if request.parts or not (ridge := ridge_of(lattice.survey, request.span)):
        return None
    try:
        scheme = RidgeSteps(request, corners, reach, ridge)
    except InputError:  # the combination's carry is past any model's
        return None
    problem, line = request.problem, scheme.line
    shorter = shortened(problem, line.problem, line.vols.max(axis=0), request.span, request.tol)
    if shorter is problem:
        return scheme
    return RidgeSteps(request._replace(problem=shorter), corners, reach, ridge)
