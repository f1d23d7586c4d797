"""A rate, a yield or a range that changes on dates."""

import bisect
import itertools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.models.skew import Skew

MOST_PIECES = 10_000

Values = Sequence[float | Sequence[float] | Skew] | Array


def _times(value: Sequence[float] | Array) -> tuple[float, ...]:
    if not checks.is_sequence(value) or not 1 <= len(value) <= MOST_PIECES:
        checks.reject("times", value, f"give a list of 1 to {MOST_PIECES:,} times in years")
    times = tuple(checks.years(f"times[{k}]", t) for k, t in enumerate(checks.as_tuple(value)))
    for k, (before, time) in enumerate(itertools.pairwise((0.0, *times))):
        if time <= before:
            remedy = "each time ends a piece of the curve, so give them in rising order, after 0"
            checks.reject(f"times[{k}]", time, f"it is not after {before:g}; {remedy}")
    return times


def _values(value: Values) -> tuple[Any, ...]:
    if not checks.is_sequence(value):
        checks.reject("values", value, "give a list with one number, or one range, for each time")
    return tuple(_piece(f"values[{k}]", piece) for k, piece in enumerate(checks.as_tuple(value)))


def _piece(name: str, value: Any) -> Any:
    if isinstance(value, Skew):
        return value
    if not checks.is_sequence(value):
        return checks.finite(name, value)
    if len(value) != 2:
        checks.reject(name, value, "give one number, or a range as a pair (low, high)")
    return tuple(checks.finite(name, end) for end in checks.as_tuple(value))


@attrs.frozen
class Curve:
    """A value that is constant between dates: a forward rate, a yield, or a range.

    Parameters
    ----------
    times : sequence of float
        Years from today, rising. Value ``i`` holds up to ``times[i]``, and the last holds on.
    values : sequence
        For each time a number, or for a range a pair ``(low, high)``, or for a volatility a `Skew`.
    """

    times: tuple[float, ...] = attrs.field(converter=_times)
    values: tuple[Any, ...] = attrs.field(converter=_values)

    def __attrs_post_init__(self) -> None:
        if len(self.times) != len(self.values):
            remedy = f"there are {len(self.times)} times; give one value for each"
            checks.reject("values", self.values, remedy)

    @classmethod
    def from_zero_rates(cls, times: Sequence[float] | Array, rates: Values) -> "Curve":
        """Return the forward rates behind continuously compounded zero rates to each time."""
        quoted = cls(times, rates)
        if any(isinstance(rate, tuple | Skew) for rate in quoted.values):
            checks.reject("rates", rates, "give one number for each time")
        return cls(quoted.times, quoted._forward(np.array(quoted.values)))

    @classmethod
    def from_term_volatilities(cls, times: Sequence[float] | Array, vols: Values) -> "Curve":
        """Return the forward volatilities behind those quoted from today to each time.

        Each may be a range ``(low, high)``, whose two ends are converted separately.
        """
        quoted = cls(times, vols)
        if any(isinstance(vol, Skew) for vol in quoted.values):
            remedy = "a Skew holds local volatilities, not term ones; give it to Curve itself"
            checks.reject("vols", vols, remedy)
        ends = np.array([np.broadcast_to(vol, 2) for vol in quoted.values]).T
        variances = quoted._forward(ends**2)
        slack = 1e-12 * ends.max() ** 2
        for k, (low, high) in enumerate(variances.T):
            if ends[:, k].min() < 0:
                checks.reject(f"vols[{k}]", quoted.values[k], "it cannot be negative")
            if min(low, high) < -slack:
                fault = "the total variance falls here, which no forward volatility gives"
                checks.reject(f"vols[{k}]", quoted.values[k], f"{fault}; raise it")
            if low > high + slack:
                fault = "the forward range would be reversed; widen it, or give forward ranges"
                checks.reject(f"vols[{k}]", quoted.values[k], f"{fault} to Curve")
        forward = np.sort(np.sqrt(np.maximum(variances, 0)), axis=0).T
        return cls(quoted.times, forward if (ends[0] != ends[1]).any() else forward[:, 0])

    def at(self, time: float) -> Any:
        """Return the value that holds just after `time`."""
        place = bisect.bisect_right(self.times, checks.years("time", time))
        return self.values[min(place, len(self.times) - 1)]

    def changes(self) -> list[float]:
        """Return the times at which the value really changes."""
        pairs = zip(self.times, self.values, self.values[1:], strict=False)
        return [time for time, before, after in pairs if before != after]

    def _forward(self, means: Array) -> Array:
        """Return each piece's value, given the means from today to each time."""
        return np.diff(means * self.times, prepend=0) / np.diff(self.times, prepend=0)
