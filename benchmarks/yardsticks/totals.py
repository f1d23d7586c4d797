"""True prices for contracts on one price that remember one number.

Explicit differences in price, with a row for each value of that number. A date reads linearly
between rows. The market may have curves, and for an Asian also a skew and cash dividends.
"""

import itertools
import math

import numba
import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks.yardsticks.limits import Truth, richardson
from benchmarks.yardsticks.markets import Steps, before
from benchmarks.yardsticks.path_variables import between
from benchmarks.yardsticks.skews import Skew
from benchmarks.yardsticks.terms import above

# How far the nodes reach, in standard deviations.
_REACH = 4.6


@numba.njit(cache=True, fastmath=True)
def _march(values, prices, span, rate, carry, least, most):
    """Step the upper price back over a span. The ends go on as straight lines."""
    s, up, down = prices[1:-1], prices[2:] - prices[1:-1], prices[1:-1] - prices[:-2]
    a, b = s**2 / (up * (up + down)), s**2 / (down * (up + down))
    c, d = carry * s * down / (up * (up + down)), carry * s * up / (down * (up + down))
    steps = int(span * (most * (a + b)).max() / 0.7) + 1
    dt = span / steps
    growth = math.expm1(carry * dt)
    for row in values:
        old, new = row.copy(), row.copy()
        for _ in range(steps):
            for i in range(len(s)):
                rise, fall = old[i + 2] - old[i + 1], old[i] - old[i + 1]
                bend = a[i] * rise + b[i] * fall
                change = max(least[i] * bend, most[i] * bend) + c[i] * rise - d[i] * fall
                new[i + 1] = old[i + 1] + dt * change
            new[0] = old[0] + growth * prices[0] * (old[1] - old[0]) / down[0]
            new[-1] = old[-1] + growth * prices[-1] * (old[-1] - old[-2]) / up[-1]
            old, new = new, old
        row[:] = old * math.exp(-rate * span)


def _solve(prices, spot, market, bound, times, fix):
    """`fix(k, values)` gives the rows before date k from those after, which are None at the end."""
    sign, values = 1 if bound == "upper" else -1, None
    dates = sorted({0.0, *times, *(time for time in market.dates if time < times[-1])})
    for end, start in itertools.pairwise(dates[::-1]):
        if end in times:
            values = fix(times.index(end), values)
        if amount := dict(market.cash).get(end):
            values = CubicSpline(prices, values, axis=1)(np.maximum(prices - amount, prices[0] / 2))
        rate, dividend, vols = (before(end, setting) for setting in market[:3])
        ends = vols.variances(prices) if isinstance(vols, Skew) else np.square(vols)
        least, most = ((own + 0 * prices)[1:-1] for own in ends)
        values = np.ascontiguousarray(sign * values)
        _march(values, prices, end - start, rate, rate - dividend, least, most)
        values *= sign
    return float(CubicSpline(prices, values[0])(spot))


def _highest(market):
    pieces = market.vols.values if isinstance(market.vols, Steps) else [market.vols]
    return max((own.envelope if isinstance(own, Skew) else own)[1] for own in pieces)


def _even_between(low, high, gap, reach):
    """Return nodes `gap` apart from `low` to `high`, and as far apart in log price beyond."""
    even = np.linspace(low, high, round((high - low) / gap) + 1)
    down, up = (np.arange(1, reach * end / gap + 1) * gap / end for end in (low, high))
    return np.r_[low * np.exp(-down[::-1]), even, high * np.exp(up)]


def asian(pay, times, market, spot, bound):
    """`pay` must be a straight line beyond its strikes."""
    deviation = _highest(market) * math.sqrt(times[-1])
    reach = _REACH * deviation + 0.1 * times[-1] + sum(cash for _, cash in market.cash) / spot
    lowest, highest = min(pay.kinks + pay.jumps), max(pay.kinks + pay.jumps)

    def price(n, shift):
        side = math.ceil(reach / deviation * n)
        prices = spot * np.exp((np.arange(-side, side + 1) + shift) * deviation / n)
        adds = prices / len(times)

        def totals(k):
            """Past the highest strike the value is straight, and far below the mean no path is."""
            least = k / len(times) * spot * math.exp(-reach * math.sqrt(times[k - 1] / times[-1]))
            most = min(highest, k / len(times) * spot * math.exp(reach)) * 1.02
            return np.linspace(min(least, lowest / 2), most, 10 * n + 1) if k else np.zeros(1)

        def fix(k, values):
            after = totals(k)[:, None] + adds
            if values is None:
                cell = np.linspace(-15, 15, 16) / 32 * deviation / n
                return sum(pay(after + adds * move) for move in cell) / len(cell)
            return _cubic(values, totals(k + 1), after)

        return _solve(prices, spot, market, bound, times, fix)

    # Two grids half a cell apart cancel the ripple from where the control switches.
    return richardson(*((price(n, 0.25) + price(n, 0.75)) / 2 for n in (10, 20, 40)))


def _cubic(values, totals, wanted):
    """As `between`, less the error that the nearest second differences show."""
    bends = np.pad(np.diff(values, 2, axis=0), ((1, 1), (0, 0)))
    place = (wanted - totals[0]) / (totals[1] - totals[0])
    share = np.where((place > 0) & (place < len(totals) - 1), place % 1, 0)
    return between(values, totals, wanted) - share * (1 - share) / 2 * between(
        bends, totals, wanted
    )


def cliquet(times, unit, limits, market, bound):
    """`limits` are the local floor and cap and the global ones, each None or a count of `unit`."""
    floor, cap, least, most = (own if own is None else own * unit for own in limits)
    deviation = _highest(market) * math.sqrt(np.diff(times, prepend=0).max())
    far = math.ceil(min(1.5 * deviation, 0.4) / unit) * unit
    low, high = -far if floor is None else floor, far if cap is None else cap
    spread = math.ceil(_REACH * deviation * math.sqrt(len(times)) / unit) * unit
    ends = (
        -spread if floor is None else max(len(times) * min(floor, 0), -spread),
        2 * spread if cap is None else min(len(times) * max(cap, 0), 2 * spread),
    )

    def price(n):
        prices = _even_between(1 + min(low, 0), 1 + max(high, 0), unit / n, _REACH * deviation)
        totals = np.linspace(*ends, round((ends[1] - ends[0]) / unit) * n + 1)
        adds, start = np.clip(prices - 1, -1 if floor is None else floor, cap), np.zeros(1)

        def fix(k, values):
            after = (totals if k else start)[:, None] + adds
            if values is None:
                return np.clip(after, -np.inf if least is None else least, most)
            return between(values[:, [np.abs(prices - 1).argmin()]] + 0 * prices, totals, after)

        return _solve(prices, 1.0, market, bound, times, fix)

    first = math.ceil(8 * unit / deviation)
    return richardson(*(price(first * n) for n in (1, 2, 4)))


def lookback(times, strike, market, spot, bound):
    """Pays the highest of today's price and the fixings, less `strike` times the last, if more."""
    deviation = _highest(market) * math.sqrt(times[-1])
    cell = math.log(strike) / math.ceil(math.log(strike) / deviation * 10) if strike > 1 else 0

    def price(n):
        gap = (cell or deviation / 10) / n
        side = math.ceil((_REACH * deviation + 0.1 * times[-1]) / gap)
        prices = spot * np.exp(np.arange(-side, side + 1) * gap)
        columns = np.arange(len(prices))

        def fix(k, values):
            highest = np.maximum(columns[side : None if k else side + 1, None], columns)
            if values is None:
                return np.maximum(prices[highest] - strike * prices, 0)
            return values[highest - side, columns]

        return _solve(prices, spot, market, bound, times, fix)

    return richardson(*(price(n) for n in (1, 2, 4)))


def target_forward(times, strike, target, leverage, market, spot, bound):
    """Receives the excess over `strike` until that sums to `target`, or pays the shortfall."""
    deviation = _highest(market) * math.sqrt(times[-1])
    reach = _REACH * deviation + abs(math.log(strike / spot)) + 0.1 * times[-1]

    def price(n):
        prices = _even_between(strike, strike + target, target / n, reach)
        totals = np.linspace(0, target, n + 1)

        def fix(k, values):
            own = totals[: None if k else 1, None]
            after = own + np.maximum(prices - strike, 0)
            flow = np.minimum(after, target) - own - leverage * np.maximum(strike - prices, 0)
            if values is None:
                return flow
            # The last row is the limit from below, so it ends only above the strike.
            ends = np.where(own < target, above(after, target), above(prices, strike))
            return flow + (1 - ends) * between(values, totals, np.minimum(after, target))

        return _solve(prices, spot, market, bound, times, fix)

    first = math.ceil(8 * target / (strike * deviation))
    found = [price(first * n) for n in (1, 2, 4, 8)]
    # Under a control that varies, the jump at the target adds a first-order term.
    coarse, fine = ((8 * c - 6 * b + a) / 3 for a, b, c in (found[:3], found[1:]))
    return Truth(fine, max(abs(fine - coarse), abs(fine - found[-1]) / 10))
