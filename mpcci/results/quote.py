"""A price and its Greeks."""

from typing import Any

import attrs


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
