"""A price and its Greeks."""

from typing import Any

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.results.display import as_html, rows_of


@attrs.frozen(eq=False)
class Quote:
    """A price and its Greeks, at one spot or an array of spots.

    Attributes
    ----------
    price : float or ndarray
    delta : float or ndarray
        Change in price for a unit rise in each asset's price. Two assets add a last axis of 2.
    gamma : float or ndarray
        Change in delta likewise. Two assets add two last axes of 2, with the cross term.
    theta : float or ndarray
        Change in price as a year of calendar time passes, the spots held fixed.
    """

    price: Any
    delta: Any
    gamma: Any
    theta: Any

    def columns(self) -> dict[str, Array]:
        """Return a flat array for each figure, as ``pandas.DataFrame`` takes them.

        For two assets the names are ``delta_x``, ``delta_y``, ``gamma_xx``, ``gamma_xy`` and so on.
        """
        greeks = {"delta": self.delta, "gamma": self.gamma}
        if np.ndim(self.delta) > np.ndim(self.price):
            (x, y), (xx, xy, _, yy) = (
                np.reshape(self.delta, (-1, 2)).T,
                np.reshape(self.gamma, (-1, 4)).T,
            )
            greeks = {"delta_x": x, "delta_y": y, "gamma_xx": xx, "gamma_xy": xy, "gamma_yy": yy}
        figures = {"price": self.price, **greeks, "theta": self.theta}
        return {name: np.array(values, dtype=float).ravel() for name, values in figures.items()}

    def _repr_html_(self) -> str:
        return as_html(rows_of(self.columns()))
