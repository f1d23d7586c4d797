"""Which controls a problem needs: one, where that can be proved, or else nested sets."""

import functools
import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.probe import sampled_convexity
from mpcci.contracts.times import Until
from mpcci.models.control import Control, covariances_of
from mpcci.models.control_sets import ControlSet, EdgeControls, FixedControls
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.convexity import Convexity
from mpcci.payoffs.payoff import Payoff
from mpcci.problem import Problem

# Each set has this many times the intervals of the one before, so it contains it.
CONTROL_REFINEMENT = 4
# The ratio and the product of the prices.
DIAGONALS = ((1.0, -1.0), (1.0, 1.0))


@functools.lru_cache(maxsize=4)
def constant_controls(problem: Problem, sign: float) -> list[Control] | None:
    """Return a control for each of `problem.pieces` that is optimal everywhere, if provably so.

    Under a fixed control, the value's gamma is an average of the payoffs' own. So a control that
    gives the most variance across every convex part, and the least across every concave one,
    cannot be improved on. Convexity alone is not enough: the parts may want different controls.
    """
    models = [model for _, model in problem.pieces]
    if all(low == high for model in models for low, high in model.ranges):
        return [Control(*(low for low, _ in model.ranges)) for model in models]
    # A price that a dividend may wipe out has a concave kink of its own.
    if any(problem.model.cash_dividends) or (convexities := _convexities(problem)) is None:
        return None
    best: dict[object, Control] = {}
    for model in models:
        if not (control := best.get(model.ranges) or _best_for(convexities, sign, model)):
            return None
        best[model.ranges] = control
    return [best[model.ranges] for model in models]


@attrs.frozen
class DenserControls(ControlSet):
    """`EdgeControls` with so many intervals, and the controls that the problem singles out.

    Many payoffs want the control under which the price varies least across a kink, which an even
    set would only come near. So it adds that one for each of `normals`. At a correlation of ±1 it
    also adds the volatilities whose ratio is in `ratios`, since the lattice holds them exactly.
    """

    intervals: int
    normals: tuple[tuple[float, ...], ...] = DIAGONALS
    ratios: tuple[float, ...] = ()

    def controls(self, model: UncertainVolatility) -> list[Control]:
        listed = EdgeControls(self.intervals).controls(model)
        if self.ratios:  # at ±1 the lattice could only mix these from the exact ones
            corners = EdgeControls().controls(model)
            listed = [each for each in listed if abs(each.corr or 0) < 1 or each in corners]
        extra = [*steadiest(model, self.normals), *_on_the_lattice(model, self.ratios)]
        return list(dict.fromkeys([*listed, *extra]))


@attrs.frozen
class ExtremesAcross(ControlSet):
    """The least and the greatest variance across a normal, for a value that feels nothing else."""

    normal: tuple[float, ...]

    def controls(self, model: UncertainVolatility) -> list[Control]:
        listed = [*steadiest(model, [self.normal]), *EdgeControls().controls(model)]
        variances = _variances(covariances_of(listed), np.array([self.normal]))[:, 0]
        return [listed[variances.argmin()], listed[variances.argmax()]]


def nameable(controls: ControlSet, model: UncertainVolatility) -> ControlSet:
    """Return the same controls as a set that a file can name, if the ranges never change."""
    if model.changes():
        return controls
    listed = list(controls.controls(model.at(0)))
    edges = EdgeControls(getattr(controls, "intervals", 1))
    return edges if listed == edges.controls(model.at(0)) else FixedControls(listed)


def has_edges(model: UncertainVolatility) -> bool:
    """Whether the optimum can lie between the corners of the ranges."""
    return model.assets == 2 and any(low < high for low, high in model.vols)


def steadiest(model: UncertainVolatility, normals: Sequence[Sequence[float]]) -> list[Control]:
    """Return, for each direction in log price, the controls with the least variance across it."""
    if not has_edges(model):
        return []
    points, variances = _edge_minima(model, np.array(normals))
    ties = variances <= variances.min(axis=0) + 1e-14 * variances.max()
    found = dict.fromkeys(Control(*point) for point in points.transpose(1, 0, 2)[ties.T].tolist())
    return list(found)


def _on_the_lattice(model: UncertainVolatility, ratios: Sequence[float]) -> list[Control]:
    found = []
    for corr, ratio in itertools.product({-1.0, 1.0} & set(model.corr or ()), ratios):
        (low_x, high_x), (low_y, high_y) = model.vols
        ends = max(low_x, low_y / ratio), min(high_x, high_y / ratio)
        found += [Control(x, x * ratio, corr) for x in ends if ends[0] <= ends[1]]
    return found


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
    found: list[Convexity] = []
    for condition in problem.conditions:
        last = condition.times.time if isinstance(condition.times, Until) else condition.times[-1]
        own = condition.convexity(problem.assets) if last else []
        if own is None and problem.assets == 1 and condition.pays and condition.region is None:
            sampled = sampled_convexity(problem, condition.pays, last)
            own = sampled and condition.changed(pays=_Declared(sampled)).convexity(1)
        if own is None:
            return None
        found += own
    return found


def _best_for(
    convexities: list[Convexity], sign: float, model: UncertainVolatility
) -> Control | None:
    candidates = [*EdgeControls().controls(model), *steadiest(model, DIAGONALS)]
    optimal, covariances = np.ones(len(candidates), dtype=bool), covariances_of(candidates)
    for convexity in convexities:
        wanted, directions = sign * convexity.sign, convexity.across(model.assets)
        variances = wanted * _variances(covariances, directions)
        best = variances.max(axis=0, initial=-math.inf)
        # Only the least variance can lie between the corners.
        if model.assets == 2 and wanted < 0:
            best = np.maximum(best, (wanted * _edge_minima(model, directions)[1]).max(axis=0))
        optimal &= (variances >= best - 1e-14 * np.abs(variances).max()).all(axis=1)
        if not optimal.any():
            return None
    return candidates[int(optimal.argmax())]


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
