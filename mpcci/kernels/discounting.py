"""Telling weights that discount from weights that the grid does not resolve.

Neither sums to 1. Over a quarter of the step, on cells half as wide, a diffusion spreads over as
many cells as before. So a fault of sampling stays as it was, while a discount falls to a quarter.
"""

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.errors import MpcciError
from mpcci.kernels.kernel import Kernel, Transition, Weights

# A sum this near 1 is rounding.
_ROUNDING = 1e-13
# Weights discount if no more than this share of what they lose stays in the shorter step.
_MOST_FAULT = 0.1


def mass_before_discount(kernel: Kernel, transition: Transition, weights: Weights) -> float | None:
    """Return the weights' sum less their own discount, at the worst node; None without one."""
    if checks.is_ours(type(kernel)):
        return None
    lost = _log_mass(weights)
    if (size := np.abs(lost).max()) < _ROUNDING:
        return None
    try:
        shorter = _log_mass_on_finer_cells(kernel, transition, 2)
        faults = (4 * shorter - lost) / 3
        # A factor such as 1 / (1 + rate * step) has a term of second order, which goes likewise.
        if _ROUNDING < np.abs(faults).max() <= size**2:
            shortest = _log_mass_on_finer_cells(kernel, transition, 4)
            faults = (64 * shortest - 20 * shorter + lost) / 45
    except MpcciError:
        return None
    fault = np.ravel(faults)[np.abs(faults).argmax()]
    if not abs(fault) <= _MOST_FAULT * size:
        return None
    return 1.0 if abs(fault) <= size**3 / 100 else float(np.exp(fault))  # its third-order term


def _log_mass_on_finer_cells(kernel: Kernel, transition: Transition, factor: int) -> Array:
    mesh = attrs.evolve(
        transition.mesh,
        spacing=tuple(cell / factor for cell in transition.mesh.spacing),
        intervals=tuple(factor * count for count in transition.mesh.intervals),
    )
    step = attrs.evolve(transition, duration=transition.duration / factor**2, mesh=mesh)
    lost = _log_mass(kernel.weights(step))
    in_common = (slice(factor - 1 if size > 1 else 0, None, factor) for size in lost.shape)
    return lost[tuple(in_common)]


def _log_mass(weights: Weights) -> Array:
    moves = tuple(range(-len(weights.reach), 0))
    return np.asarray(np.log(np.maximum(weights.values.sum(axis=moves), 1e-300)))
