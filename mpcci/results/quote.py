"""A price and its Greeks."""

import itertools
from typing import Any

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.assets import NAMES
from mpcci.results.display import as_html, rows_of


@attrs.frozen(eq=False)
class Quote:
    """A price and its Greeks, at one spot or an array of spots.

    Attributes
    ----------
    price : float or ndarray
    delta : float or ndarray
        Change in price for a unit rise in each asset's price. Several assets add a last axis.
    gamma : float or ndarray
        Change in delta likewise. Several assets add two last axes, with the cross terms.
    theta : float or ndarray
        Change in price as a year of calendar time passes, the spots held fixed.
    """

    price: Any
    delta: Any
    gamma: Any
    theta: Any

    def columns(self) -> dict[str, Array]:
        """Return a flat array for each figure, as ``pandas.DataFrame`` takes them.

        Several assets have ``delta_x``, ``delta_y``, ``gamma_xx``, ``gamma_xy`` and so on.
        """
        greeks = {"delta": self.delta, "gamma": self.gamma}
        if np.ndim(self.delta) > np.ndim(self.price):
            delta, gamma = np.asarray(self.delta), np.asarray(self.gamma)
            axes = range(delta.shape[-1])
            greeks = {f"delta_{NAMES[i]}": delta[..., i] for i in axes}
            for i, j in itertools.combinations_with_replacement(axes, 2):
                greeks[f"gamma_{NAMES[i]}{NAMES[j]}"] = gamma[..., i, j]
        figures = {"price": self.price, **greeks, "theta": self.theta}
        return {name: np.array(values, dtype=float).ravel() for name, values in figures.items()}

    def _repr_html_(self) -> str:
        return as_html(rows_of(self.columns()))
