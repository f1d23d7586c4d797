"""Gamma beside a barrier, where the control may switch within a few cells.

Gamma has a kink where the control switches, and a polynomial that is fitted from one side can then
get even its sign wrong at the barrier. Theta has no kink there, and the equation ties the two.
"""

from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array, Mask
from mpcci.results.equation import Equation
from mpcci.results.interpolation import NODES, Jet, blocks_around, gather, spacing_of
from mpcci.results.walls import interpolate_beside, values_beside

# Theta is read from so many nodes either way. A higher degree would magnify its noise.
_THETA_REACH = 2
# The polynomial's gamma stands if the equation would change it by less than this share.
_AGREES = 0.02
# A switch this many cells from a point can spoil it, through the coarser grids of an extrapolation.
_SWITCH_CELLS = 8
# Diffusion that moves the value by less than this share of it in a year has no sign worth knowing.
_NEGLIGIBLE = 1e-6


def fitted_to_theta(
    equation: Equation,
    axes: Sequence[Array],
    theta: Array,
    walls: Mask,
    prices: Sequence[Array],
    jet: Jet,
) -> Array:
    """Return gamma at points beside a wall, corrected across it to fit theta at the nodes."""
    points = np.column_stack(prices)
    across = _towards(axes, walls, prices) / np.array([spacing_of(axis) for axis in axes]) / points
    bend = equation.sign * across[:, :, None] * across[:, None, :]
    measured = values_beside(axes, theta, walls, prices, _THETA_REACH)
    gains, rates = equation.gains(points, jet.gamma), equation.gains(points, bend)
    missing = 2 * equation.sign * (equation.theta(points, jet) - measured)
    # Each control's gain is linear in the correction, and the first to fill the gap wins.
    with np.errstate(all="ignore"):
        amount = ((gains.max(axis=0) + missing - gains) / rates).min(axis=0)
    is_off = np.isfinite(amount) & (np.abs(missing) > _AGREES * np.abs(gains.max(axis=0)))
    return jet.gamma + np.where(is_off, amount, 0.0)[:, None, None] * bend


def changes_sign(
    equation: Equation, axes: Sequence[Array], values: Array, walls: Mask, prices: Sequence[Array]
) -> Mask:
    """Whether the diffusion term changes sign within a few cells, on the way from the wall."""
    cells = np.arange(_SWITCH_CELLS + 1)[:, None, None] * _towards(axes, walls, prices)
    along = np.column_stack(prices) * np.exp(-cells * [spacing_of(axis) for axis in axes])
    along = np.clip(along, *np.transpose([axis[[0, -1]] for axis in axes])).reshape(-1, len(axes))
    jet = interpolate_beside(axes, values, walls, list(along.T))
    gains = equation.gains(along, jet.gamma).max(axis=0).reshape(len(cells), -1)
    noise = _NEGLIGIBLE * np.abs(jet.value).reshape(gains.shape).max(axis=0)
    return np.asarray((gains.max(axis=0) > noise) & (gains.min(axis=0) < -noise))


def _towards(axes: Sequence[Array], walls: Mask, prices: Sequence[Array]) -> Array:
    """Return a unit vector, in cells, from each point's nodes to the walls among them."""
    block = gather(walls, blocks_around(axes, prices)).reshape(len(prices[0]), -1)
    offsets = np.indices((NODES,) * len(axes)).reshape(len(axes), -1).T - (NODES - 1) / 2
    pull = block @ offsets
    return pull / np.maximum(np.linalg.norm(pull, axis=1, keepdims=True), 1e-300)
