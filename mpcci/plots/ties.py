"""Where today's optimal control is a real choice, and where any would do as well."""

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.assets import pairs
from mpcci.contracts.forward import ENDED
from mpcci.models.local_controls import local_covariances
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.results.branches import follow
from mpcci.results.solution import Solution
from mpcci.results.surface import Surface

# A parameter's two ends tie if they are this close, as a share of what the best control gains over
# the worst where that is large: at this quantile of the nodes, since a barrier has outliers.
_TIE, _LARGE = 2e-3, 0.97
# Below this share of the value in a year, a gain is the error of the differences.
_NOISE = 1e-6
# Nodes across the narrowest patch that is shown as a tie.
_THINNEST = 3


def decided_control(solution: Solution, field: str) -> Array:
    """Return one field of today's optimal control at each node, or NaN where it is a tie.

    Beyond a barrier it is that of the state which follows. Where the contract ends today, knocked
    out or exercised, all controls tie.
    """
    surface, control = solution.surface, solution.control
    tried = np.array([getattr(point, field) for point in control.controls])
    prices, after = np.ix_(*surface.axes), {}
    for state, values in zip(surface.states or (ENDED,), surface.stack, strict=True):
        in_state = attrs.evolve(control, index=control.by_state.get(state, control.index))
        chosen = getattr(in_state, field)
        matters = _matters(solution, values, tried) if np.ptp(tried) else np.ones(values.shape)
        after[state] = np.stack([values, chosen, matters], axis=-1)

    def paid(payoff: Payoff) -> Array:
        return evaluate(payoff, prices)[..., None] * (1, 0, 0)

    columns, _ = follow(surface.conditions, after, surface.state, prices, paid, surface.region)
    return np.where(columns[..., 2] > 0, columns[..., 1], np.nan)


def _matters(solution: Solution, values: Array, tried: Array) -> Array:
    """Return 1 where the best control beats the best at one end of the field's range, or else 0."""
    from scipy import ndimage

    surface, skews = solution.surface, solution.control.skews
    cash_gamma = surface.equation.sign * _cash_gamma(surface, values)
    # What each control adds to the value in a year. One at a time, as there may be hundreds.
    best, at_low, at_high = np.full((3, *values.shape), -np.inf)
    worst = np.full(values.shape, np.inf)
    for control, own in zip(solution.control.controls, tried, strict=True):
        covariance = local_covariances(np.array(control.values), skews, np.ix_(*surface.axes))
        gain = np.einsum("...ij,ij...->...", covariance, cash_gamma) / 2
        best, worst = np.maximum(best, gain), np.minimum(worst, gain)
        at_low = np.maximum(at_low, gain) if own == tried.min() else at_low
        at_high = np.maximum(at_high, gain) if own == tried.max() else at_high
    least = _TIE * np.quantile(best - worst, _LARGE) + _NOISE * np.abs(values)
    ties = best - np.minimum(at_low, at_high) <= least
    # Along a switching surface the controls tie too, in a line so thin that it would be speckle.
    return 1.0 - ndimage.binary_opening(ties, np.ones((_THINNEST,) * ties.ndim, dtype=bool))


def _cash_gamma(surface: Surface, values: Array) -> Array:
    """Return gamma times the two prices, by differences that are 0 for a linear value."""
    axes, prices = surface.axes, np.ix_(*surface.axes)
    gamma = np.zeros((len(axes), len(axes), *values.shape))
    for k, axis in enumerate(axes):
        slopes = np.diff(np.moveaxis(values, k, -1)) / np.diff(axis)
        inner = 2 * np.diff(slopes) / (axis[2:] - axis[:-2])
        padded = np.concatenate([inner[..., :1], inner, inner[..., -1:]], axis=-1)
        gamma[k, k] = np.moveaxis(padded, -1, k) * prices[k] ** 2
    for i, j in pairs(len(axes)):
        cross = np.gradient(np.gradient(values, axes[i], axis=i), axes[j], axis=j)
        gamma[i, j] = gamma[j, i] = cross * prices[i] * prices[j]
    return gamma
