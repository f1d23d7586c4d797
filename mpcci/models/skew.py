"""A range of volatility that depends on the asset's own price."""

import itertools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mpcci import checks
from mpcci.arrays import Array
from mpcci.lazily import lazily

MOST_LEVELS = 10_000

# Below this change of volatility, as a share, a series is more accurate than the logarithm.
_SMALL_CHANGE = 1e-4
_NO_VOLATILITY = 1e-12  # stands in for 0 as a divisor


def _levels(value: Sequence[float] | Array) -> tuple[float, ...]:
    if not checks.is_sequence(value) or not 1 <= len(value) <= MOST_LEVELS:
        checks.reject("levels", value, f"give a list of 1 to {MOST_LEVELS:,} prices")
    listed = enumerate(checks.as_tuple(value))
    levels = tuple(checks.positive(f"levels[{k}]", level) for k, level in listed)
    for k, (before, level) in enumerate(itertools.pairwise(levels), start=1):
        if level <= before:
            remedy = f"it is not above {before:g}; give the levels in rising order"
            checks.reject(f"levels[{k}]", level, remedy)
    return levels


def _values(value: Sequence[float | Sequence[float]] | Array) -> tuple[tuple[float, float], ...]:
    if not checks.is_sequence(value):
        remedy = "give a list with one volatility, or one range (low, high), for each level"
        checks.reject("values", value, remedy)
    return tuple(
        checks.value_or_range(f"values[{k}]", ends, checks.non_negative)
        for k, ends in enumerate(checks.as_tuple(value))
    )


@attrs.frozen(slots=False, cache_hash=True)
class Skew:
    """An asset's range of local volatility, as a function of its own price.

    Both ends are linear in the log of the price between the levels, and flat beyond them. A skew
    goes wherever a volatility's range does, alone or as a value of a `Curve`.

    Parameters
    ----------
    levels : sequence of float
        Prices of the asset, rising.
    values : sequence
        For each level a range ``(low, high)``, or one number. Both are stored as pairs.
    """

    levels: tuple[float, ...] = attrs.field(converter=_levels)
    values: tuple[tuple[float, float], ...] = attrs.field(converter=_values)

    def __attrs_post_init__(self) -> None:
        if len(self.levels) != len(self.values):
            remedy = f"there are {len(self.levels)} levels; give one value for each"
            checks.reject("values", self.values, remedy)

    @lazily
    def envelope(self) -> tuple[float, float]:
        """The lowest and the highest volatility at any price."""
        return min(low for low, _ in self.values), max(high for _, high in self.values)

    @lazily
    def least_ratio(self) -> float:
        """The least, over all prices, of the low end over the high end."""
        return min((low / high for low, high in self.values if high), default=1.0)

    @lazily
    def is_flat(self) -> bool:
        """Whether the range is the same at every price."""
        return len(set(self.values)) == 1

    @lazily
    def is_known(self) -> bool:
        """Whether the two ends are equal at every price."""
        return all(low == high for low, high in self.values)

    def at(self, price: ArrayLike) -> tuple[Any, Any]:
        """Return the low end and the high end at a price, or at each of an array of prices."""
        prices = checks.floats("price", price)
        if not (prices >= 0).all():
            checks.reject("price", price, "give prices of 0 or more")
        low, high = self._at_logs(np.log(np.maximum(prices, self.levels[0])))
        return (low, high) if prices.ndim else (float(low), float(high))

    def place_of(self, vol: Any) -> Any:
        """Return where a control's volatility lies in the `envelope`, from 0 to 1."""
        low, high = self.envelope
        return (vol - low) / (high - low)

    def on_nodes(self, prices: Array, spacing: float) -> Array:
        """Return the two ends, as rows, for nodes that are `spacing` apart in log price.

        A second difference is the mean of the curvature under a hat function, and the curvature
        goes as one over the variance. So each node takes the harmonic mean of the variance under
        its hat. The error is then the same wherever the skew's corners fall among the nodes.
        """
        nodes = np.log(prices[0]) + spacing * np.arange(-1.0, len(prices) + 1)
        corners = self._log_levels[(self._log_levels > nodes[0]) & (self._log_levels < nodes[-1])]
        cuts = np.sort(np.concatenate([nodes, corners]))
        cells = np.searchsorted(nodes[:-1], cuts[:-1], side="right") - 1
        starts, lengths = (cuts[:-1] - nodes[cells]) / spacing, np.diff(cuts) / spacing
        ends = []
        for vols in self._at_logs(cuts):
            mean, moment = _inverse_variance(np.maximum(vols, _NO_VOLATILITY))
            rising = lengths * (starts * mean + lengths * moment)
            from_below = np.bincount(cells, rising)[:-1]
            from_above = np.bincount(cells, np.maximum(lengths * mean - rising, 0))[1:]
            ends.append((from_below + from_above) ** -0.5)
        return np.clip(ends, *self.envelope)

    @lazily
    def _log_levels(self) -> Array:
        return np.log(self.levels)

    @lazily
    def _ends(self) -> Array:
        return np.array(self.values).T.copy()

    def _at_logs(self, log_prices: Array) -> list[Array]:
        return [np.interp(log_prices, self._log_levels, end) for end in self._ends]


def _inverse_variance(vols: Array) -> tuple[Array, Array]:
    """Return the means of 1 / vol² and of t / vol², as t goes from 0 to 1 between each two vols.

    They are exact. A rule of quadrature would miss the same share of a narrow dip on every grid.
    """
    first, last = vols[:-1], vols[1:]
    change = 1 - first / last
    is_small = np.abs(change) < _SMALL_CHANGE
    exact = (np.log(last / first) - change) / np.where(is_small, 1, change) ** 2
    series = 1 / 2 + change / 3 + change**2 / 4
    return 1 / (first * last), np.where(is_small, series, exact) / last**2
