"""Nested sets of controls, with those that a contract's kinks single out."""

import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.models.control import Control, covariances_of
from mpcci.models.control_sets import ControlSet, EdgeControls, FixedControls
from mpcci.models.uncertain_volatility import UncertainVolatility

# Each set has this many times the intervals of the one before, so it contains it.
CONTROL_REFINEMENT = 4
# The ratio and the product of the prices.
DIAGONALS = ((1.0, -1.0), (1.0, 1.0))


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
        variances = variances_across(covariances_of(listed), np.array([self.normal]))[:, 0]
        return [listed[variances.argmin()], listed[variances.argmax()]]


@attrs.frozen
class SteeringAcross(ControlSet):
    """The controls for a value that feels only the variance and the drift across a normal.

    Which is best depends on one number, the value's slope over its curvature. That is a `length`
    in log price times the tangent of an angle, and this set has the best for so many `angles`.
    """

    normal: tuple[float, ...]
    length: float
    angles: int

    def controls(self, model: UncertainVolatility) -> list[Control]:
        normal, listed = np.array(self.normal), ExtremesAcross(self.normal).controls(model)
        listed += steadiest(model, [self.normal])
        turns = np.linspace(0, 2 * np.pi, self.angles, endpoint=False)[:, None, None]
        # Twice what the value gains in a year is this quadratic form in the two volatilities.
        forms = np.cos(turns) * np.outer(normal, normal)
        forms = forms - np.sin(turns) * self.length * np.diag(normal)
        points, gains = _least_on_edges(model, forms)
        best = points[gains.argmin(axis=0), np.arange(self.angles)]
        return list(dict.fromkeys([*listed, *(Control(*point) for point in best.tolist())]))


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
    points, variances = edge_minima(model, np.array(normals))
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


def variances_across(covariances: Array, directions: Array) -> Array:
    """Return the variance in log price, by control and by direction."""
    return np.einsum("di,cij,dj->cd", directions, covariances, directions)


def edge_minima(model: UncertainVolatility, directions: Array) -> tuple[Array, Array]:
    """Return the control of least variance, and that variance, by edge and by direction."""
    return _least_on_edges(model, directions[:, :, None] * directions[:, None, :])


def _least_on_edges(model: UncertainVolatility, forms: Array) -> tuple[Array, Array]:
    """Return the control at which each form is least on each edge of the ranges, and its value.

    A form's value is the sum of its entries times those of the covariance.
    """
    points = []
    for free, side, corr in itertools.product((0, 1), (0, 1), model.ranges[2]):
        point = np.full((len(forms), 3), corr)
        point[:, 1 - free] = fixed = model.vols[1 - free][side]
        (low, high), square = model.vols[free], forms[:, free, free]
        cross = corr * fixed * forms[:, 0, 1]
        inside = np.clip(-cross / np.where(square > 0, square, np.inf), low, high)
        at_an_end = np.where(square * (low + high) + 2 * cross < 0, high, low)
        point[:, free] = np.where(square > 0, inside, at_an_end)
        points.append(point)
    stack = np.array(points)
    x, y, corr = np.moveaxis(stack, 2, 0)
    return stack, forms[:, 0, 0] * x**2 + forms[:, 1, 1] * y**2 + 2 * forms[:, 0, 1] * corr * x * y
