"""Which controls a problem needs: one, where that can be proved, or else nested sets."""

import itertools

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.features import sampled_bends
from mpcci.models.control import Control, covariances_of
from mpcci.models.control_sets import ControlSet, EdgeControls, FixedControls
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Problem

# Each set has this many times the intervals of the one before, so it contains it.
CONTROL_REFINEMENT = 4
_DIAGONALS = np.array([[1.0, -1.0], [1.0, 1.0]])


def constant_control(problem: Problem) -> Control | None:
    """Return a control that is optimal everywhere and always, or None if none is provably so.

    Under a fixed control, the value's gamma is an average of the payoffs' bends. So a control
    that gives the most variance along every convex bend, and the least along every concave one,
    cannot be improved on. Convexity alone is not enough: the bends may want different controls.
    Built-in payoffs know their bends. For one asset, any other's are read from a dense sample.
    """
    model = problem.model
    candidates = [*EdgeControls().controls(model), *_steadiest(model)]
    if len(candidates) == 1:
        return candidates[0]
    optimal = np.ones(len(candidates), dtype=bool)
    for rule in problem.conditions:
        bends = rule.payoff._bends(model.assets) if rule.times != (0.0,) else []
        if bends is None and model.assets == 1:
            bends = sampled_bends(problem, rule.payoff, max(rule.times or (problem.maturity,)))
        if bends is None:
            return None
        for sign, directions in bends:
            # Exercise adds a bend of its own, which is known only for one asset.
            if rule.holder and (model.assets == 2 or sign * rule.holder < 0):
                return None
            wanted = problem.sign * sign
            variances = wanted * _variances(covariances_of(candidates), directions)
            best = variances.max(axis=0)
            if model.assets == 2:
                best = np.maximum(best, (wanted * _edge_minima(model, directions)[1]).max(axis=0))
            optimal &= (variances >= best - 1e-14 * np.abs(variances).max()).all(axis=1)
        if rule.holder and not bends and rule.times != (0.0,):
            return None
    return candidates[int(optimal.argmax())] if optimal.any() else None


def nested_controls(model: UncertainVolatility, depth: int) -> ControlSet:
    """Return the corners at depth 0, and ever more of the edges after that."""
    edges = EdgeControls(CONTROL_REFINEMENT**depth)
    listed = edges.controls(model)
    extra = [control for control in _steadiest(model) if control not in listed]
    return FixedControls([*listed, *extra]) if extra else edges


def has_edges(model: UncertainVolatility) -> bool:
    """Whether the optimum can lie between the corners of the ranges."""
    return model.assets == 2 and any(low < high for low, high in model.vols)


def _steadiest(model: UncertainVolatility) -> list[Control]:
    """Return the controls under which the prices' ratio, and their product, vary least.

    Many payoffs want exactly these, and an even set of controls would only come near them.
    """
    if not has_edges(model):
        return []
    points, variances = _edge_minima(model, _DIAGONALS)
    steadiest = (Control(*points[edge, k]) for k, edge in enumerate(variances.argmin(axis=0)))
    return list(dict.fromkeys(steadiest))


def _variances(covariances: Array, directions: Array) -> Array:
    return np.einsum("di,cij,dj->cd", directions, covariances, directions)


def _edge_minima(model: UncertainVolatility, directions: Array) -> tuple[Array, Array]:
    """Return the control of least variance, and that variance, by edge and by direction."""
    points = []
    for free, side, corr in itertools.product((0, 1), (0, 1), model.ranges[2]):
        point = np.full((len(directions), 3), corr)
        point[:, 1 - free] = fixed = model.vols[1 - free][side]
        along = np.where(directions[:, free] == 0, np.inf, directions[:, free])
        point[:, free] = np.clip(-corr * fixed * directions[:, 1 - free] / along, *model.vols[free])
        points.append(point)
    stack = np.array(points)
    x, y = stack[..., 0] * directions[:, 0], stack[..., 1] * directions[:, 1]
    return stack, x**2 + y**2 + 2 * stack[..., 2] * x * y
