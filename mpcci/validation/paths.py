"""Exact lognormal steps for simulated paths."""

import math

import numpy as np

from mpcci.arrays import Array


def log_moves(random: np.random.Generator, controls: Array, carry: Array, duration: float) -> Array:
    """Return one step of the log prices, with a row for each asset and a column for each path.

    `controls` has the rows vol_x, and for two assets vol_y and corr.
    """
    vols = controls[: len(carry)]
    shocks = random.standard_normal(vols.shape)
    if len(carry) == 2:
        corr = controls[2]
        shocks[1] = corr * shocks[0] + np.sqrt(np.maximum(1 - corr**2, 0)) * shocks[1]
    return carry[:, None] * duration + vols * (math.sqrt(duration) * shocks - duration / 2 * vols)
