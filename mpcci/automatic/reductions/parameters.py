"""Simpler models under which a contract has the same price."""

from typing import Any

import attrs
import numpy as np

from mpcci.assets import CORRELATIONS, DIVIDENDS, VOLS, pairs, range_names
from mpcci.automatic.analysis.constant_control import constant_controls
from mpcci.automatic.analysis.one_factor import is_separable
from mpcci.automatic.analysis.traits import Traits
from mpcci.models.control import Control, covariances_of
from mpcci.models.control_sets import FixedControls
from mpcci.models.curve import Curve
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Problem

# A standard deviation below this would need nodes closer together than rounding allows.
_NO_MOVE = 1e-12
# Up to this, a correlation costs the lattice too little to be worth removing.
_EASY_CORRELATION = 0.85


def without_negligible_volatility(traits: Traits) -> Traits:
    """Set to 0 a volatility that moves the price by less than rounding."""
    problem = traits.problem
    assets = zip(VOLS, problem.deviation.tolist(), problem.model.vols, strict=False)
    still = {name: 0.0 for name, deviation, (_, high) in assets if deviation < _NO_MOVE and high}
    return _with_model(traits, _changed(problem.model, still)) if still else traits


def without_idle_correlation(traits: Traits) -> Traits:
    """Take out strong correlations if the contract is a sum of payments on one asset each."""
    problem, request = traits.problem, traits.request
    if np.abs(correlations := problem.model.correlations).max(initial=0) <= _EASY_CORRELATION:
        return traits
    if request.parts or any(leg.name for leg in problem.timetable.legs):
        return traits
    if not all(is_separable(problem, f.payoff, f.time, request.span) for f in problem.flows):
        return traits
    none = dict.fromkeys(CORRELATIONS[: len(correlations)], 0.0)
    return _with_model(traits, _changed(problem.model, none))


def with_constant_control(traits: Traits) -> Traits:
    """Keep only the best control in each piece, if one is provably best everywhere."""
    if not (controls := _proven(traits)):
        return traits
    if len(controls) == 1:
        return Traits(traits.request, FixedControls(controls))
    starts = [start for start, _ in traits.problem.pieces]
    return _with_model(traits, under_controls(traits.problem, controls, starts))


def with_averaged_curves(traits: Traits) -> Traits:
    """Average the curves between dates, which is all that they see of a constant control."""
    problem = traits.problem
    if len(problem.pieces) == 1 or not (controls := _proven(traits)):
        return traits
    dates = [date.time for date in problem.dates[:-1] if date.conditions or date.dividends]
    return _with_model(traits, under_controls(problem, controls, sorted({0.0, *dates})))


def under_controls(
    problem: Problem, controls: list[Control], starts: list[float]
) -> UncertainVolatility:
    """Return the model with each piece's control known, and averaged between the starts."""
    edges = np.array([*(start for start, _ in problem.pieces), problem.maturity])
    rates = np.array([(model.rate, *model.dividends) for _, model in problem.pieces])
    assets, ends = problem.assets, [*starts[1:], problem.maturity]
    begin, end = np.array([0.0, *starts[1:]])[:, None], np.array(ends)[:, None]
    # The share of each period that each piece takes.
    shares = np.diff(np.clip(edges, begin, end)) / (end - begin)
    covariances = np.tensordot(shares, covariances_of(controls), axes=1)
    vols = np.sqrt(covariances.diagonal(axis1=1, axis2=2)).T
    moving = np.where(vols > 0, vols, 1)
    correlations = [covariances[:, i, j] / (moving[i] * moving[j]) for i, j in pairs(assets)]
    columns = [*np.clip(shares @ rates, -1, 1).T, *vols, *np.clip(correlations, -1, 1)]
    names = ("rate", *DIVIDENDS[:assets], *range_names(assets))
    curves = {name: Curve(ends, own.tolist()) for name, own in zip(names, columns, strict=True)}
    return _changed(problem.model, curves)


def _proven(traits: Traits) -> list[Control] | None:
    request = traits.request
    is_provable = traits.is_gaussian and "controls" not in request.parts
    return constant_controls(request.problem, request.sign) if is_provable else None


def _changed(model: UncertainVolatility, fields: dict[str, Any]) -> UncertainVolatility:
    return attrs.evolve(model, **fields)


def _with_model(traits: Traits, model: UncertainVolatility) -> Traits:
    return traits.about(traits.problem.under(model))
