"""Testing for a kink or a jump, in a payoff or in a surface of values."""

from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array, Mask


def is_rough(values: Sequence[Array] | Array, noise: Array | float) -> Mask:
    """Whether five evenly spaced samples straddle a kink or jump.

    A smooth function's third differences are far below its second. A kink's are not.
    """
    second = [values[k] - 2 * values[k + 1] + values[k + 2] for k in range(3)]
    third = np.maximum(np.abs(second[1] - second[0]), np.abs(second[2] - second[1]))
    size = np.minimum(np.minimum(np.abs(second[0]), np.abs(second[1])), np.abs(second[2]))
    return third > 0.5 * size + noise + 1e-14 * np.abs(values[2])


def noise_level(values: Array, prices: Sequence[Array]) -> Array:
    """Return the rounding to expect in a payoff, which may cancel terms as large as the prices."""
    total = sum(prices, np.zeros(()))
    return 1e-13 * total * min(1.0, 1e3 * float(np.max(np.abs(values) / total)))


def rough_nodes(values: Array, noise: Array | float) -> Mask:
    """Flag the nodes within two cells of a kink or jump, along any axis."""
    flagged = np.zeros(values.shape, dtype=bool)
    for axis, size in enumerate(values.shape):
        lines, level = (
            np.moveaxis(np.broadcast_to(a, values.shape), axis, 0) for a in (values, noise)
        )
        fives = [lines[k : size - 4 + k] for k in range(5)]
        np.moveaxis(flagged, axis, 0)[2:-2] |= is_rough(fives, level[2:-2])
    return flagged
