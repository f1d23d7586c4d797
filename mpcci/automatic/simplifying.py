"""Simpler problems with the same price."""

import itertools
import math
from typing import Any

import attrs
import numpy as np

from mpcci.automatic.ridges import is_separable
from mpcci.models.control import Control, covariances_of
from mpcci.models.curve import Curve
from mpcci.models.parameters import pieces_of
from mpcci.problem import Problem

# A deviation below this would need nodes closer together than rounding allows.
_NO_MOVE = 1e-12
# Up to this, a correlation costs the lattice too little to be worth removing.
_EASY_CORRELATION = 0.85


def without_negligible_volatility(problem: Problem) -> Problem:
    """Set to 0 a volatility that moves the price by less than rounding."""
    deviations = zip(("vol_x", "vol_y"), problem.deviation.tolist(), strict=False)
    still = {
        name: 0.0
        for name, deviation in deviations
        if deviation < _NO_MOVE and any(high for _, high in pieces_of(getattr(problem.model, name)))
    }
    return _with_parameters(problem, still) if still else problem


def without_idle_correlation(problem: Problem, span: float = 0.0) -> Problem:
    """Take out a strong correlation if the contract is a sum of payments on one asset each."""
    model = problem.model
    if model.corr is None or max(map(abs, model.ranges[2])) <= _EASY_CORRELATION:
        return problem
    if any(leg.name for leg in problem.timetable.legs):
        return problem
    if not all(is_separable(problem, flow.payoff, flow.time, span) for flow in problem.flows):
        return problem
    return _with_parameters(problem, {"corr": 0.0})


def under_controls(problem: Problem, controls: list[Control], starts: list[float]) -> Problem:
    """Return the problem with each piece's control known, and averaged between the starts."""
    edges = np.array([*(start for start, _ in problem.pieces), problem.maturity])
    rates = np.array([(model.rate, *model.dividends) for _, model in problem.pieces])
    ends, rows = [*starts[1:], problem.maturity], []
    for start, end in itertools.pairwise([0.0, *ends]):
        shares = np.diff(np.clip(edges, start, end)) / (end - start)
        covariance = np.tensordot(shares, covariances_of(controls), axes=1)
        vols = np.sqrt(covariance.diagonal())
        rows.append([*np.clip(shares @ rates, -1, 1), *vols])
        if problem.assets == 2:
            rows[-1].append(np.clip(covariance[0, 1] / (math.prod(vols) or 1), -1, 1))
    names = ["rate", "dividend_x", "vol_x"]
    if problem.assets == 2:
        names = ["rate", "dividend_x", "dividend_y", "vol_x", "vol_y", "corr"]
    columns = zip(names, np.array(rows).T, strict=True)
    return _with_parameters(problem, {name: Curve(ends, values) for name, values in columns})


def _with_parameters(problem: Problem, changes: dict[str, Any]) -> Problem:
    return problem.under(attrs.evolve(problem.model, **changes))
