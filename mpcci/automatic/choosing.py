"""From a request to the scheme that will answer it."""

import itertools
import math
from typing import Any

import attrs
import numpy as np

from mpcci.automatic.controls import constant_controls
from mpcci.automatic.domain import needed_deviations
from mpcci.automatic.exact_steps import ExactSteps
from mpcci.automatic.horizon import shortened
from mpcci.automatic.kernel_steps import KernelSteps
from mpcci.automatic.lattice_steps import LatticeSteps
from mpcci.automatic.request import Request
from mpcci.automatic.ridge_steps import RidgeSteps
from mpcci.automatic.ridges import is_separable, ridge_of
from mpcci.automatic.scheme import Scheme
from mpcci.errors import InputError
from mpcci.kernels.green import GreenKernel
from mpcci.kernels.lattice import LatticeKernel
from mpcci.models.control import Control, covariances_of
from mpcci.models.control_sets import ControlSet, EdgeControls, FixedControls, checked_controls
from mpcci.models.curve import Curve
from mpcci.models.parameters import pieces_of
from mpcci.problem import Problem
from mpcci.quadrature.kink_aware import KinkAlignedSimpson

# A deviation below this would need nodes closer together than rounding allows.
_NO_MOVE = 1e-12
# Exact steps are taken if their first few levels fit in this share of the budget.
_EXACT_SHARE = 0.25
# Up to this, a correlation costs the lattice too little to be worth removing.
_EASY_CORRELATION = 0.85


def choose_scheme(request: Request) -> Scheme:
    """Study the problem, simplify it where that changes no price, and return its scheme."""
    problem, parts = _without_negligible_volatility(request.problem), request.parts
    problem = problem if parts else _without_idle_correlation(problem)
    is_gaussian = type(parts.get("kernel", GreenKernel())) in (GreenKernel, LatticeKernel)
    corners: ControlSet = parts.get("controls", EdgeControls())
    # A proof that one control is best holds only for the model's own diffusion.
    constant = (
        constant_controls(problem, request.sign)
        if is_gaussian and "controls" not in parts
        else None
    )
    if constant and len(constant) == 1:
        corners = FixedControls(constant)
    elif constant:
        problem = _under(problem, constant, [start for start, _ in problem.pieces])
    listed = [checked_controls(corners, model) for _, model in problem.pieces]
    if is_gaussian and problem.watched:
        highest = np.max([control.vols for own in listed for control in own], axis=0)
        problem = shortened(problem, problem, highest, request.span, request.tol)
    reach, request = needed_deviations(problem, request.tol), request._replace(problem=problem)
    if _allows_exact_steps(request) and all(len(own) == 1 for own in listed):
        exact = ExactSteps(_between_dates(request, constant), corners, reach)
        # A very short step, or a correlation very near ±1, needs too fine a grid for it. And the
        # lattice can put jumps between nodes, where they do not overlap.
        cost, budget = exact.cost(exact.least_levels - 1), request.budget
        fits = cost.memory <= budget.memory and cost.operations <= _EXACT_SHARE * budget.operations
        if fits and not exact.has_close_jumps:
            return exact
    is_lattice = type(parts.get("kernel", LatticeKernel())) is LatticeKernel
    scheme = (LatticeSteps if is_lattice else KernelSteps)(request, corners, reach)
    if parts or not (ridge := ridge_of(scheme.survey)):
        return scheme
    try:
        on_ridge = RidgeSteps(request, corners, reach, ridge)
    except InputError:  # the combination's carry is past any model's
        return scheme
    line = on_ridge.line
    shorter = shortened(problem, line.problem, line.vols.max(axis=0), request.span, request.tol)
    return (
        on_ridge
        if shorter is problem
        else RidgeSteps(request._replace(problem=shorter), corners, reach, ridge)
    )


def _without_idle_correlation(problem: Problem) -> Problem:
    """Take out a strong correlation if the contract is a sum of payments on one asset each."""
    model = problem.model
    if model.corr is None or max(map(abs, model.ranges[2])) <= _EASY_CORRELATION:
        return problem
    if any(leg.name for leg in problem.timetable.legs):
        return problem
    if not all(is_separable(problem, flow.payoff, flow.time) for flow in problem.flows):
        return problem
    return Problem.of(problem.contract, attrs.evolve(model, corr=0.0), problem.spot)


def _allows_exact_steps(request: Request) -> bool:
    own = {"kernel": GreenKernel, "quadrature": KinkAlignedSimpson}
    fits = all(
        type(request.parts[name]) is kind for name, kind in own.items() if name in request.parts
    )
    return fits and not request.problem.watched and "boundary" not in request.parts


def _without_negligible_volatility(problem: Problem) -> Problem:
    names = zip(("vol_x", "vol_y"), problem.deviation.tolist(), strict=False)
    model = problem.model
    still: dict[str, Any] = {
        name: 0.0
        for name, deviation in names
        if deviation < _NO_MOVE and any(high for _, high in pieces_of(getattr(model, name)))
    }
    return (
        Problem.of(problem.contract, attrs.evolve(model, **still), problem.spot)
        if still
        else problem
    )


def _between_dates(request: Request, constant: list[Control] | None) -> Request:
    """Return the request with its curves averaged between dates, which is all that they see."""
    problem = request.problem
    if not constant or len(constant) == 1:
        return request
    dates = [date.time for date in problem.dates[:-1] if date.conditions or date.dividends]
    return request._replace(problem=_under(problem, constant, sorted({0.0, *dates})))


def _under(problem: Problem, controls: list[Control], starts: list[float]) -> Problem:
    """Return the problem with each piece's control known, and averaged between the starts."""
    edges = np.array([*(start for start, _ in problem.pieces), problem.maturity])
    rates = np.array([(model.rate, *model.dividends) for _, model in problem.pieces])
    ends, columns = [*starts[1:], problem.maturity], []
    for start, end in itertools.pairwise([0.0, *ends]):
        shares = np.diff(np.clip(edges, start, end)) / (end - start)
        covariance = np.tensordot(shares, covariances_of(controls), axes=1)
        vols = np.sqrt(covariance.diagonal())
        corr = [np.clip(covariance[0, -1] / (math.prod(vols) or 1), -1, 1)][: problem.assets - 1]
        columns.append([*np.clip(shares @ rates, -1, 1), *vols, *corr])
    names = ["rate", *("dividend_x", "dividend_y")[: problem.assets], "vol_x"]
    names += ["vol_y", "corr"] if problem.assets == 2 else []
    curves: dict[str, Any] = {
        n: Curve(ends, c) for n, c in zip(names, np.array(columns).T, strict=True)
    }
    return Problem.of(problem.contract, attrs.evolve(problem.model, **curves), problem.spot)
