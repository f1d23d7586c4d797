"""Nested sets of controls, with those that a contract's kinks single out."""

import itertools

import attrs
import numpy as np

from mpcci.assets import pairs
from mpcci.automatic.analysis.least_variance import (
    least_on_boundary,
    least_variance_controls,
    variances_across,
)
from mpcci.models.control import Control, covariances_of
from mpcci.models.control_sets import BoxControls, ControlSet, EdgeControls, FixedControls
from mpcci.models.uncertain_volatility import UncertainVolatility


@attrs.frozen
class DenserControls(ControlSet):
    """An even set on the boundary of the ranges, and the controls that the problem singles out.

    Many payoffs want the control under which the price varies least across a kink, which an even
    set would only come near. So it adds that one for each of `normals`.
    """

    intervals: int
    normals: tuple[tuple[float, ...], ...]

    def controls(self, model: UncertainVolatility) -> list[Control]:
        listed = EdgeControls(self.intervals).controls(model) + _in_faces(model, self.intervals)
        return list(dict.fromkeys([*listed, *least_variance_controls(model, self.normals)]))


@attrs.frozen
class ExtremesAcross(ControlSet):
    """The least and the greatest variance across a normal, for a value that feels nothing else."""

    normal: tuple[float, ...]

    def controls(self, model: UncertainVolatility) -> list[Control]:
        listed = [*least_variance_controls(model, [self.normal]), *EdgeControls().controls(model)]
        variances = variances_across(covariances_of(listed), np.array([self.normal]))[:, 0]
        return [listed[variances.argmin()], listed[variances.argmax()]]


@attrs.frozen
class ExtremesWithDrift(ControlSet):
    """The controls for a value that feels only the variance and the drift across a normal.

    Which is best depends on one number, the value's slope over its curvature. That is a `length`
    in log price times the tangent of an angle, and this set has the best for so many `angles`.
    """

    normal: tuple[float, ...]
    length: float
    angles: int

    def controls(self, model: UncertainVolatility) -> list[Control]:
        normal, listed = np.array(self.normal), ExtremesAcross(self.normal).controls(model)
        listed += least_variance_controls(model, [self.normal])
        turns = np.linspace(0, 2 * np.pi, self.angles, endpoint=False)[:, None, None]
        # Twice what the value gains in a year is this quadratic form in the two volatilities.
        forms = np.cos(turns) * np.outer(normal, normal)
        forms = forms - np.sin(turns) * self.length * np.diag(normal)
        points, gains = least_on_boundary(model, forms)
        best = points[gains.argmin(axis=0), np.arange(self.angles)]
        return list(dict.fromkeys([*listed, *(Control(*point) for point in best.tolist())]))


def even_controls(intervals: int, assets: int) -> ControlSet:
    """Return the set for a skew, under which what one price singles out is of no use at another."""
    if assets < 3:  # the boundary of the box of volatilities has only edges
        return EdgeControls(intervals)
    return BoxControls((intervals,) * assets + (1,) * len(pairs(assets)))


def nameable(controls: ControlSet, model: UncertainVolatility, intervals: int = 1) -> ControlSet:
    """Return the same controls as a set that a file can name, if the ranges never change."""
    if model.changes():
        return controls
    listed, edges = list(controls.controls(model.at(0))), EdgeControls(intervals)
    return edges if listed == edges.controls(model.at(0)) else FixedControls(listed)


def _in_faces(model: UncertainVolatility, intervals: int) -> list[Control]:
    """Return the controls with one volatility at an end of its range, and two inside theirs."""
    inside = [np.linspace(*ends, intervals + 1)[1:-1].tolist() for ends in model.vols]
    return [
        Control.of(values)
        for axis, ends in enumerate(model.vols if model.assets > 2 else ())
        for values in itertools.product(
            *inside[:axis], ends, *inside[axis + 1 :], *model.correlations
        )
    ]
