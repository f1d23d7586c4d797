"""Proving that one control is the best everywhere, from the ways in which a contract curves."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.analysis.least_variance import (
    diagonals,
    least_variance_controls,
    least_variances,
    variances_across,
)
from mpcci.automatic.analysis.probe import sampled_convexity
from mpcci.contracts.conditions import Choice, StepCondition
from mpcci.contracts.legs import Touch
from mpcci.contracts.times import Until
from mpcci.models.control import Control, covariances_of
from mpcci.models.control_sets import EdgeControls
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.convexity import Convexity
from mpcci.payoffs.payoff import Payoff, is_built_in
from mpcci.payoffs.underlyings import Asset
from mpcci.problem import Problem


@functools.lru_cache(maxsize=4)
def constant_controls(problem: Problem, sign: float) -> list[Control] | None:
    """Return a control for each of `problem.pieces` that is optimal everywhere, if provably so.

    Under a fixed control, the value's gamma is an average of the payoffs' own. So a control that
    gives the most variance across every convex part, and the least across every concave one,
    cannot be improved on. Convexity alone is not enough: the parts may want different controls.
    """
    if problem.model.has_skew:  # whose controls are no constant volatilities
        return None
    models = [model for _, model in problem.pieces]
    if all(low == high for model in models for low, high in model.ranges):
        return [Control.of([low for low, _ in model.ranges]) for model in models]
    # A price that a dividend may wipe out has a concave kink of its own.
    if any(problem.model.cash_dividends) or (convexities := _convexities(problem)) is None:
        return None
    best: dict[object, Control] = {}
    for model in models:
        if not (control := best.get(model.ranges) or _best_for(convexities, sign, model)):
            return None
        best[model.ranges] = control
    return [best[model.ranges] for model in models]


class _Declared(Payoff):
    """Stands for a payoff whose convexity was read from a sample."""

    def __init__(self, convexity: Sequence[Convexity]) -> None:
        self.convexity = convexity

    def __call__(self, *prices: Array) -> Array:
        raise NotImplementedError

    def declared_convexity(self, assets: int) -> Sequence[Convexity]:
        return self.convexity


def _convexities(problem: Problem) -> list[Convexity] | None:
    """Return every way in which the contract curves. For one asset, a sample may tell."""
    if problem.variables:
        return None
    if touch := _lone_touch(problem):
        return [touch]
    found: list[Convexity] = []
    for condition in problem.conditions:
        last = condition.times.time if isinstance(condition.times, Until) else condition.times[-1]
        own = condition.convexity(problem.assets) if last else []
        if own is None and problem.assets == 1 and condition.pays and condition.region is None:
            sampled = sampled_convexity(problem, condition.pays, last)
            own = sampled and condition.changed(pays=_Declared(sampled)).convexity(1)
        if own is None:
            own = _on_one_asset(condition, problem.assets)
        if own is None:
            return None
        found += own
    return found


def _on_one_asset(condition: StepCondition, assets: int) -> list[Convexity] | None:
    """Return how a right curves the value, if it ends the contract and pays on one asset alone."""
    if type(condition) is not Choice or condition.to is not None or condition.pays is None:
        return None
    terms = [term for _, term in condition.pays.linear_terms()]
    ons = {getattr(term, "on", None) if is_built_in(term) else None for term in terms}
    own = condition.pays.declared_convexity(assets)
    if own is None or len(ons) > 1 or type(on := ons.pop()) is not Asset:
        return None
    return [*own, Convexity(condition.holder, np.eye(assets)[on.index])]


def _lone_touch(problem: Problem) -> Convexity | None:
    """Return how an American digital curves, unless carry leads toward its strike.

    Its value falls with time, with discounting and with the carry. Only gamma can offset those.
    """
    touch, *others = problem.conditions
    if others or not isinstance(touch, Touch) or len(problem.pieces) > 1 or not touch.region:
        return None
    on, _, highest = touch.region.interval() or (None, 0, 0)
    if not isinstance(on, Asset):
        return None
    toward = problem.pieces[0][1].carry[on.index] * (1 if highest == math.inf else -1)
    return Convexity(touch.holder, np.eye(problem.assets)[on.index]) if toward <= 0 else None


def _best_for(
    convexities: list[Convexity], sign: float, model: UncertainVolatility
) -> Control | None:
    candidates = [
        *EdgeControls().controls(model),
        *least_variance_controls(model, diagonals(model.assets)),
    ]
    optimal, covariances = np.ones(len(candidates), dtype=bool), covariances_of(candidates)
    for convexity in convexities:
        wanted, directions = sign * convexity.sign, convexity.across(model.assets)
        variances = wanted * variances_across(covariances, directions)
        best = variances.max(axis=0, initial=-math.inf)
        # Only the least variance can lie between the corners.
        if model.correlations and wanted < 0:
            best = np.maximum(best, (wanted * least_variances(model, directions)[1]).max(axis=0))
        optimal &= (variances >= best - 1e-14 * np.abs(variances).max()).all(axis=1)
        if not optimal.any():
            return None
    return candidates[int(optimal.argmax())]
