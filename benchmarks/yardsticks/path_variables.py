"""A running total on the one-asset yardstick: a speed yardstick and an independent check.

The total changes only on dates, so each of its values is one state of `one_asset.solve`, and a
date interpolates between states. `n` sets the nodes of both the price and the total.
"""

import numpy as np

from benchmarks.yardsticks.one_asset import solve


def between(values, totals, wanted):
    """Interpolate each price's column linearly in the total, and extend it past the last."""
    place = (wanted - totals[0]) / (totals[1] - totals[0])
    below = np.clip(place.astype(int), 0, len(totals) - 2)
    low, high = (np.take_along_axis(values, k, axis=0) for k in (below, below + 1))
    return low + (place - below) * (high - low)


def running_total(
    n, sign, spot, levels, times, totals, adds, pays, market, resets=False, flow=None, reach=1.0
):
    """On each date `flow(s, total)` is paid and `adds(s)` joins the total.

    `pays(s, total)` follows the last. With `resets`, the price is measured against the last
    fixing, as in a cliquet.
    """

    def fix(s, v, last):
        after = totals[:, None] + adds(s)
        later = v[:, [np.abs(s - spot).argmin()]] + 0 * s if resets else v
        v[:] = pays(s, after) if last else between(later, totals, after)
        if flow:
            v += flow(s, totals[:, None])

    events = {t: lambda s, v, t=t: fix(s, v, t == times[-1]) for t in times}
    return solve(n, sign, spot, levels, events, lambda t: market, len(totals), reach=reach)


def cliquet(n, sign, times, floor, cap, global_floor, global_cap, market):
    """Pays the clipped sum of the clipped returns. The total counts from the local floors."""
    least = floor * len(times)
    totals = np.linspace(0, (cap - floor) * len(times), len(times) * (n // 25) * 4 + 1)
    return running_total(
        n,
        sign,
        1.0,
        [1 + floor, 1 + cap],
        times,
        totals,
        lambda s: np.clip(s - 1, floor, cap) - floor,
        lambda s, total: np.clip(total + least, global_floor, global_cap),
        market,
        resets=True,
    )


def asian(n, sign, spot, times, payoff, market, highest, reach=1.0):
    """Pays `payoff(last price, average)`, which must be linear in the average beyond `highest`."""
    totals = np.linspace(0, highest, 4 * n + 1)
    return running_total(
        n, sign, spot, [], times, totals, lambda s: s / len(times), payoff, market, reach=reach
    )
