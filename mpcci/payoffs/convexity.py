"""How a payoff curves, which can prove that one control is optimal everywhere."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mpcci import checks
from mpcci.arrays import Array

# Directions that stand for a whole fan of them. The variance between two differs by about 1e-6.
FAN = 1025


def _sign(value: float) -> float:
    if value not in (1, -1):
        checks.reject("sign", value, "give 1 for convex, or -1 for concave")
    return float(value)


def _directions(value: ArrayLike | None) -> Array | None:
    return None if value is None else np.atleast_2d(np.asarray(value, dtype=float))


@attrs.frozen(eq=False)
class Convexity:
    """One way in which a payoff curves.

    Parameters
    ----------
    sign : {1, -1}
        1 for convex in the prices, -1 for concave.
    directions : array, optional
        For two assets, a row for each direction in log price across which it curves:
        ``[1, -1]`` for a kink along which x / y is constant. By default, any direction.
    """

    sign: float = attrs.field(converter=_sign)
    directions: Array | None = attrs.field(default=None, converter=_directions)

    def across(self, assets: int) -> Array:
        """Return the directions, with a fan of them in place of "any"."""
        if assets == 1:
            return np.ones((1, 1))
        if self.directions is not None:
            return self.directions
        angles = np.linspace(0, np.pi, FAN)
        return np.column_stack([np.cos(angles), np.sin(angles)])
