"""One surface, and one map of controls, from the solves behind an extrapolated price."""

from collections.abc import Sequence

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.models.control import Control
from mpcci.results.maps import ControlMap
from mpcci.results.solution import Solution
from mpcci.results.surface import Surface
from mpcci.results.walls import resample_beside

# A gain in the equation this small, beside the values, is rounding.
_TIE = 1e-10
# The gains of every control at this many nodes stay in the cache.
_NODES_AT_ONCE = 1024


def blend(
    finest: Solution, parts: Sequence[tuple[float, Surface]], controls: tuple[Control, ...]
) -> Solution:
    """Return the finest solve with the weighted sum of the surfaces, and these controls."""
    has_right = any(not own.is_certain for own in finest.surface.conditions)
    surface = attrs.evolve(
        finest.surface,
        stack=_weighted_sum(finest.surface, parts),
        region=finest.surface.exercised if has_right else None,
        equation=finest.surface.equation.with_controls(controls),
    )
    return attrs.evolve(finest, surface=surface)


def with_best_controls(solution: Solution, controls: tuple[Control, ...]) -> Solution:
    """Choose again among denser controls than the finest solve had, which were only the corners.

    With three assets that would take longer than the price did.
    """
    if len(controls) <= len(solution.control.controls) or len(solution.spot) > 2:
        return solution
    return attrs.evolve(solution, control=_best_controls(solution.surface, controls))


def _weighted_sum(finest: Surface, parts: Sequence[tuple[float, Surface]]) -> Array:
    """Sum where every part has nodes. Further out, the correction to the finest is continued."""
    shared, nearest = [], []
    for k, axis in enumerate(finest.axes):
        low = max(surface.axes[k][0] for _, surface in parts) * (1 - 1e-12)
        high = min(surface.axes[k][-1] for _, surface in parts) * (1 + 1e-12)
        first, end = axis.searchsorted((low, high)).tolist()
        shared.append(slice(first, end))
        nearest.append(np.minimum(np.maximum(np.arange(len(axis)) - first, 0), end - first - 1))
    axes = [axis[part] for axis, part in zip(finest.axes, shared, strict=True)]
    own, correction = finest.stack[:, *shared], np.zeros(finest.stack[:, *shared].shape)
    for weight, part in parts:  # the weights sum to 1
        has_same_nodes = all(map(np.array_equal, part.axes, finest.axes))
        if not has_same_nodes or (part.stack != finest.stack).any():
            correction += weight * (resampled(part, axes) - own)
    if finest.walls is not None:
        correction[finest.walls[:, *shared]] = 0.0
    return finest.stack + correction[:, *np.ix_(*nearest)]


def resampled(surface: Surface, axes: list[Array]) -> Array:
    """Return a surface's stack on other axes, which lie within its own."""
    walls = [None] * len(surface.stack) if surface.walls is None else surface.walls
    rows = zip(surface.stack, walls, strict=True)
    return np.array([resample_beside(surface.axes, values, own, axes) for values, own in rows])


def _best_controls(surface: Surface, controls: tuple[Control, ...]) -> ControlMap:
    """Return the control that the equation picks at each node, given the gammas."""
    axes, values, count = surface.axes, surface.holding, len(surface.axes)
    gammas = np.empty((values.size, count, count))
    for i, axis in enumerate(axes):
        delta = np.gradient(values, axis, axis=i, edge_order=2)
        for j in range(i, count):
            gamma = np.gradient(delta, axes[j], axis=j, edge_order=2)
            gammas[:, i, j] = gammas[:, j, i] = gamma.ravel()
    prices = np.column_stack([own.ravel() for own in np.meshgrid(*axes, indexing="ij")])
    # Where controls tie, the earliest wins by this.
    handicaps = _TIE * np.abs(values).max() * np.arange(len(controls))
    index = np.empty(values.size, dtype=np.min_scalar_type(len(controls)))
    for start in range(0, values.size, _NODES_AT_ONCE):
        part = slice(start, start + _NODES_AT_ONCE)
        gains = surface.equation.gains(prices[part], gammas[part]).T
        gains -= handicaps
        index[part] = gains.argmax(axis=1)
    return ControlMap(
        0.0, axes, controls, index.reshape(values.shape), skews=surface.equation.skews
    )
