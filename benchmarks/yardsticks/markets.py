"""Markets as plain numbers, and the drifts and variances that they allow one price.

A table of controls has rows (drift, least variance, most variance), in order of drift.
"""

import bisect
import itertools
import math
from typing import NamedTuple

import numpy as np

# Along each side of the box of volatilities. A variance is then off by under 1e-7.
_SAMPLES = 513


class Steps(NamedTuple):
    """Value i holds up to times[i], and the last one holds on."""

    times: tuple
    values: tuple


def before(time, setting):
    if not isinstance(setting, Steps):
        return setting
    return setting.values[min(bisect.bisect_left(setting.times, time), len(setting.times) - 1)]


def _changes(*settings):
    return [time for each in settings if isinstance(each, Steps) for time in each.times]


class Market(NamedTuple):
    """One asset. `cash` lists dividends as (time, amount); the rest may be `Steps`."""

    rate: object
    dividend: object
    vols: object
    cash: tuple = ()

    @property
    def dates(self):
        return _changes(*self) + [time for time, _ in self.cash]

    def at(self, time):
        """Return the rate and the table of controls just before `time`."""
        rate, dividend, (low, high) = (before(time, each) for each in self[:3])
        return rate, np.array([[rate - dividend, low**2, high**2]])


class Pair(NamedTuple):
    """Two assets, each a `Market` with the same rate, and the range of their correlation."""

    x: Market
    y: Market
    corr: object

    def ratio(self):
        """Return the market of y / x, with x as the unit of account."""
        times = sorted(set(_changes(self.x.vols, self.y.vols, self.corr))) or [math.inf]
        variances = (self._moves(time, -1, 1)[1] for time in times)
        vols = tuple((math.sqrt(each.min()), math.sqrt(each.max())) for each in variances)
        vols = Steps(tuple(times), vols) if len(times) > 1 else vols[0]
        return Market(self.x.dividend, self.y.dividend, vols)

    def power(self, a, b):
        """Return the market of x**a * y**b, without curves."""
        drifts, variances = self._moves(0.0, a, b)
        drifts = drifts.round(9)  # rows must differ by more than rounding
        least, most = _floor(drifts, variances), _floor(drifts, -variances)
        rows = np.union1d(least[0], most[0])
        table = np.column_stack([rows, np.interp(rows, *least), -np.interp(rows, *most)])
        return Controlled(self.x.rate, table)

    def _moves(self, time, a, b):
        """Return drifts and variances of x**a * y**b whose convex hull holds all the others.

        Both are linear in the correlation and along rays of squared volatility, so the sides of
        the box are enough. Each side also has its point of least variance.
        """
        ranges, points = [before(time, each.vols) for each in self[:2]], []
        for corr, free in itertools.product(before(time, self.corr), (0, 1)):
            slope = -corr * (a, b)[1 - free] / ((a, b)[free] or math.inf)
            for end in ranges[1 - free]:
                calmest = np.clip(slope * end, *ranges[free])
                side = np.r_[np.linspace(*ranges[free], _SAMPLES), calmest]
                points.append(np.broadcast_arrays(*((end, side) if free else (side, end)), corr))
        x, y, corr = np.hstack(points)
        variances = (a * x + corr * b * y) ** 2 + (1 - corr**2) * (b * y) ** 2
        carry_x, carry_y = (each.at(time)[1][0, 0] for each in self[:2])
        return a * (carry_x - x**2 / 2) + b * (carry_y - y**2 / 2) + variances / 2, variances


class Controlled(NamedTuple):
    """A constant market that is given by its table of controls."""

    rate: float
    table: np.ndarray
    dates = cash = ()

    def at(self, time):
        return self.rate, self.table


def _floor(xs, ys):
    """Return the corners of the lower side of the points' convex hull."""
    hull = []
    for x, y in sorted(zip(xs.tolist(), ys.tolist(), strict=True)):
        if hull and hull[-1][0] == x:
            continue
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return np.array(hull).T
