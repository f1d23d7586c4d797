"""Moving a barrier by its overshoot, in as few windows of time as will do."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.reductions.daily.exposure import Exposure
from mpcci.automatic.reductions.daily.overshoot import RATIOS, Overshoot
from mpcci.automatic.reductions.daily.regions import moved
from mpcci.automatic.reductions.daily.watches import Looks, Watch
from mpcci.contracts.regions import Region
from mpcci.contracts.times import SAME_DATE, Until
from mpcci.problem import Problem

# Each window costs a laying of the barrier on every grid.
_MOST_HALVINGS = 4
# Where the exposure is under this share of its mean, the sign is that of the whole life.
_NEGLIGIBLE = 0.02
# The ends of a shorter window could be taken for one date.
_SLIVER = 4 * SAME_DATE


class Window(NamedTuple):
    """A time with one shift, for a highest volatility of 1 and each of the `RATIOS`."""

    start: float
    end: float
    shifts: Array

    @classmethod
    def whole(cls, watch: Watch) -> "Window":
        """Return all of a watch, with no shift."""
        return cls(watch.dates[0], watch.dates[-1], 0 * RATIOS)


class Shifted:
    """A watch as windows that are watched at all times, and the error that their shifts may make.

    `spread` is the sum over time of the exposure and the squared shift, to which the residual of
    the whole approximation is in proportion.
    """

    def __init__(
        self, watch: Watch, found: Overshoot, exposure: Exposure, ratio: float, allowed: float
    ) -> None:
        """`ratio` is typical of the volatilities, and a window may err by about `allowed`."""
        self.edges, self.allowed = np.array(watch.dates), allowed
        self.gaps = np.diff(self.edges)
        gains, losses = exposure.at(watch.level, self.edges[1:] - self.gaps / 2)
        net, self.size = gains - losses, gains + losses
        loses = (net + _NEGLIGIBLE * net.mean() < 0).astype(int)
        dates = np.arange(len(self.gaps))
        nearest = abs(RATIOS - ratio).argmin()
        self.shifts, both = found.shifts[dates, loses], found.shifts[..., nearest]
        self.typical = self.shifts[:, nearest]
        # The places on the other side have the wrong one of the two shifts.
        self.error = float(self.gaps @ (np.where(loses, gains, losses) * np.ptp(both, axis=1)))
        self.error += float(self.gaps @ (self.size * found.doubts[dates, loses, nearest]))
        self.spread = float(self.gaps @ (self.size * self.typical**2))
        self.windows = list(self._windows(0, len(self.gaps), _MOST_HALVINGS))

    def _windows(self, first: int, last: int, halvings: int) -> Iterator[Window]:
        gaps, typical = self.gaps[first:last], self.typical[first:last]
        ahead = abs(np.cumsum(gaps * (typical - gaps @ typical / gaps.sum())))
        error = float(ahead.max() * self.size[first:last].max())
        if error > self.allowed and halvings and (cut := first + int(ahead.argmax()) + 1) < last:
            yield from self._windows(first, cut, halvings - 1)
            yield from self._windows(cut, last, halvings - 1)
            return
        self.error += error
        shares, (start, end) = gaps / gaps.sum(), self.edges[[first, last]].tolist()
        yield Window(start, end, shares @ self.shifts[first:last])


def looks(windows: list[Window], more: float, region: Region, problem: Problem) -> Looks:
    """Return each window's times, and its region moved by `more` beyond its shifts.

    Windows are cut where a range changes.
    """
    changes = [
        time
        for (_, old), (time, new) in itertools.pairwise(problem.pieces)
        if old.given_ranges != new.given_ranges
    ]
    found = []
    for start, end, shifts in windows:
        inside = (time for time in changes if start + _SLIVER < time < end - _SLIVER)
        for early, late in itertools.pairwise([start, *inside, end]):
            model = problem.model_at((early + late) / 2)
            found.append((Until(late, start=early), moved(region, shifts + more, model)))
    return found
