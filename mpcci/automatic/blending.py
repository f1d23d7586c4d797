"""One surface, and one map of controls, from the solves behind an extrapolated price."""

from collections.abc import Sequence

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.models.control import Control, covariances_of
from mpcci.results.interpolation import resample
from mpcci.results.maps import ControlMap
from mpcci.results.solution import Solution
from mpcci.results.surface import Surface

# A gain in the equation this small, beside the values, is rounding.
_TIE = 1e-10


def blend(
    finest: Solution, parts: Sequence[tuple[float, Surface]], controls: tuple[Control, ...]
) -> Solution:
    """Return the finest solve with the weighted sum of the surfaces, and these controls."""
    surface = attrs.evolve(
        finest.surface,
        holding=_weighted_sum(finest.surface, parts),
        region=finest.surface.exercised,
        equation=finest.surface.equation._replace(covariances=covariances_of(controls)),
    )
    # The finest solve chose only among the corners of the ranges.
    is_denser = len(controls) > len(finest.control.controls)
    control = _best_controls(surface, controls) if is_denser else finest.control
    return attrs.evolve(finest, surface=surface, control=control)


def _weighted_sum(finest: Surface, parts: Sequence[tuple[float, Surface]]) -> Array:
    """Sum where every part has nodes. Further out, the correction to the finest is continued."""
    shared, margins = [], []
    for k, axis in enumerate(finest.axes):
        low = max(surface.axes[k][0] for _, surface in parts) * (1 - 1e-12)
        high = min(surface.axes[k][-1] for _, surface in parts) * (1 + 1e-12)
        first, end = np.searchsorted(axis, (low, high)).tolist()
        shared.append(slice(first, end))
        margins.append((first, len(axis) - end))
    axes = [axis[part] for axis, part in zip(finest.axes, shared, strict=True)]
    total = sum(weight * resample(each.axes, each.holding, axes) for weight, each in parts)
    return finest.holding + np.pad(total - finest.holding[tuple(shared)], margins, mode="edge")


def _best_controls(surface: Surface, controls: tuple[Control, ...]) -> ControlMap:
    """Return the control that the equation picks at each node of two assets, given the gammas."""
    (x, y), values = surface.axes, surface.equation.sign * surface.holding
    along_x, along_y = np.gradient(values, x, y, edge_order=2)
    xx, xy = np.gradient(along_x, x, y, edge_order=2)
    yy = np.gradient(along_y, y, axis=1, edge_order=2)
    cash = np.stack([x[:, None] ** 2 * xx, 2 * np.outer(x, y) * xy, y**2 * yy], axis=-1)
    terms = surface.equation.covariances[:, (0, 0, 1), (0, 1, 1)].T
    index = np.empty(values.shape, dtype=np.min_scalar_type(len(controls)))
    tie = _TIE * np.abs(values).max()
    for row, gammas in zip(index, cash, strict=True):  # a row at a time keeps memory small
        gains = gammas @ terms
        row[:] = (gains >= gains.max(axis=1, keepdims=True) - tie).argmax(axis=1)
    return ControlMap(0.0, surface.axes, controls, index)
