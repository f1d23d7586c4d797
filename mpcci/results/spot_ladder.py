"""Prices and Greeks at many spots, as the columns of a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.assets import NAMES, by_asset
from mpcci.results.display import as_html, as_text, rows_of
from mpcci.results.points import read_points
from mpcci.results.quote import Quote
from mpcci.results.surface import Surface


class SpotLadder(dict[str, Array]):
    """A dict of columns with a row for each spot, which ``pandas.DataFrame`` takes as it is.

    For one asset the columns are ``spot``, ``lower`` and ``upper``, then ``lower_delta``,
    ``lower_gamma``, ``lower_theta`` and the same for the upper bound. For several, ``spot`` and
    each delta come with ``_x``, ``_y`` and so on, and each gamma with ``_xx``, ``_xy`` and so on.

    Attributes
    ----------
    lower, upper : Quote
        The same figures, in the shape in which the spots were given.
    """

    lower: Quote
    upper: Quote

    def __repr__(self) -> str:
        return as_text(rows_of(self))

    def _repr_html_(self) -> str:
        return as_html(rows_of(self))


def spot_ladder(surfaces: Mapping[str, Surface], spot: tuple[Any, ...]) -> SpotLadder:
    """Return the ladder of these bounds' surfaces, at the spots that `PriceRange.at` takes."""
    axes = next(iter(surfaces.values())).axes
    if len(spot) == 1 < len(axes) and (points := checks.floats("spot", spot[0])).ndim > 1:
        if points.shape[-1] != len(axes):
            names = NAMES[: len(axes)]
            rows = "pairs" if len(names) == 2 else "triples"
            remedy = f"give a list of {rows} ({', '.join(names)}), or call at({'s, '.join(names)}s)"
            checks.reject("spot", spot[0], remedy)
        spot = tuple(np.moveaxis(points, -1, 0))
    prices, shape = read_points(spot, axes)
    names = by_asset("spot", len(axes))
    ladder, greeks = SpotLadder(zip(names, map(np.array, prices), strict=True)), SpotLadder()
    for bound, surface in surfaces.items():
        quote = surface.at(*(price.reshape(shape) for price in prices))
        setattr(ladder, bound, quote)
        columns = quote.columns()
        ladder[bound] = columns.pop("price")
        greeks |= {f"{bound}_{name}": column for name, column in columns.items()}
    ladder.update(greeks)
    return ladder
