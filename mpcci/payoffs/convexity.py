"""How a payoff curves, which can prove that one control is optimal everywhere."""

import itertools

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mpcci import checks
from mpcci.arrays import Array

# The steps along each side of a fan of directions, by the number of assets that it spans. Between
# neighbours a variance differs by about the square of a step: 1e-6 for two, and 2e-4 for three.
_FAN_STEPS = {2: 1024, 3: 64}


def fan(signs: ArrayLike) -> Array:
    """Return evenly spread directions whose entries have these signs and sizes that sum to 1."""
    spanned = np.flatnonzero(signs)
    steps = _FAN_STEPS[len(spanned)]
    first = np.indices((steps + 1,) * (len(spanned) - 1)).reshape(len(spanned) - 1, -1).T
    shares = np.column_stack([first, steps - first.sum(axis=1)])
    shares = shares[shares[:, -1] >= 0] / steps
    directions = np.zeros((len(shares), np.size(signs)))
    directions[:, spanned] = shares
    return directions * np.asarray(signs, dtype=float)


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
        For several assets, a row for each direction in log price across which it curves:
        ``[1, -1]`` for a kink along which x / y is constant. By default, any direction.
    """

    sign: float = attrs.field(converter=_sign)
    directions: Array | None = attrs.field(default=None, converter=_directions)

    def across(self, assets: int) -> Array:
        """Return the directions, with a fan of them in place of "any"."""
        if assets == 1:  # a line has just one direction
            return np.ones((1, 1))
        if self.directions is None:  # a direction and its opposite are one
            orthants = itertools.product((1,), *[(1, -1)] * (assets - 1))
            return np.vstack([fan(signs) for signs in orthants])
        if self.directions.shape[1] != assets:
            remedy = f"give each direction one entry for each of the {assets} assets"
            checks.reject("directions", self.directions.tolist(), remedy)
        return self.directions
