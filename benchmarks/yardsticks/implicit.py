"""An implicit finite-difference solver for one asset, as an independent source of true prices.

It works in the price itself, on nodes crowded around the kinks, with second-order backward
differences in time and policy iteration for the volatility and for exercise.
"""

import itertools

import numba
import numpy as np

# The edge of a Bermudan exercise region is a kink between nodes, which needs a finer grid.
FINENESS, BERMUDAN_FINENESS = 8, 32


@numba.njit(cache=True)
def march(values, prices, times, rate, carry, low, high, floor):
    """Step the upper price over `times` to maturity, never letting it fall below `floor`."""
    n = len(prices)
    left, right = prices[1:-1] - prices[:-2], prices[2:] - prices[1:-1]
    down, up = prices[1:-1] ** 2 / (left + right) / left, prices[1:-1] ** 2 / (left + right) / right
    pull = carry * prices[1:-1] / (left + right)
    older, ahead, solved = values.copy(), np.zeros(n), np.zeros(n)
    for k in range(1, len(times)):
        dt = times[k] - times[k - 1]
        w = dt / (times[k - 1] - times[k - 2]) if k > 4 else 0.0
        lead = (1 + 2 * w) / (1 + w)
        known = (1 + w) * values - w * w / (1 + w) * older
        new = values.copy()
        for end in (0, n - 1):
            new[end] = solved[end] = max(values[end] * np.exp(-rate * dt), floor[end])
        for _ in range(200):
            for i in range(1, n - 1):
                j, fall, rise = i - 1, new[i - 1] - new[i], new[i + 1] - new[i]
                variance = high if down[j] * fall + up[j] * rise > 0 else low
                a = dt * (variance * down[j] - pull[j] * right[j] / left[j])
                c = dt * (variance * up[j] + pull[j] * left[j] / right[j])
                b, d = lead + a + c + dt * rate, known[i]
                if (d + a * new[i - 1] + c * new[i + 1]) / b < floor[i]:
                    a, b, c, d = 0.0, 1.0, 0.0, floor[i]
                pivot = b - a * ahead[i - 1]
                ahead[i], solved[i] = c / pivot, (d + a * solved[i - 1]) / pivot
            change = 0.0
            for i in range(n - 2, 0, -1):
                value = solved[i] + ahead[i] * new[i + 1]
                change = max(change, abs(value - new[i]) / (1e-2 * prices[n // 2] + abs(value)))
                new[i] = value
            if change < 1e-11:
                break
        older, values = values, new
    return values


def nodes(spot, kinks, deviation, reach, fineness):
    """Return prices that include the spot and the kinks, and crowd around the kinks."""
    places = [k for k in np.log(np.array(kinks) / spot) if abs(k) < reach] if kinks else []
    parts = []
    for a, b in itertools.pairwise(sorted({-reach, 0.0, reach, *places})):
        x = a + (b - a) * (1 - np.cos(np.linspace(0, np.pi, 20001))) / 2
        nearest = np.min([abs(x - k) for k in places], axis=0) / deviation if places else np.inf
        density = 1 / (1 + 0.1 * (x / deviation) ** 2) + 0.15 / (nearest + 1e-4)
        length = np.r_[0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(x))] / deviation
        count = fineness * max(1, round(20 * length[-1]))
        parts.append(np.interp(np.linspace(0, length[-1], count + 1)[:-1], length, x))
    return spot * np.exp(np.concatenate([*parts, [reach]]))


def solve(flows, kinks, spot, rate, dividend, vols, bound, exercise=(), fineness=None):
    """Return the price of cash flows [(time, function)], extrapolated from two grids.

    `exercise` lists the dates on which the last flow may be taken early, or is None for any time.
    """
    fineness = fineness or (BERMUDAN_FINENESS if exercise else FINENESS)
    maturity, last = max(flows, key=lambda flow: flow[0])
    deviation = vols[1] * np.sqrt(maturity)
    reach = 7.5 * deviation + deviation**2 / 2 + abs(rate - dividend) * maturity
    dates = sorted({0.0, *(time for time, _ in flows), *(exercise or ())}, reverse=True)
    low, high = np.square(vols if bound == "upper" else vols[::-1])

    def on_grid(fineness):
        prices = nodes(spot, kinks, deviation, reach, fineness)
        floor = last(prices) if exercise is None else np.full(len(prices), -np.inf)
        values = np.zeros(len(prices))
        for end, start in itertools.pairwise(dates):
            for time, pay in flows:
                if time == end:  # a node on a jump takes the middle value
                    values += (pay(prices * (1 - 1e-13)) + pay(prices * (1 + 1e-13))) / 2
            if end in (exercise or ()):
                values = np.maximum(values, last(prices))
            times = (end - start) * np.linspace(0, 1, 60 * fineness + 1) ** 3
            values = march(values, prices, times, rate, rate - dividend, low, high, floor)
        return values[np.argmin(abs(prices - spot))]

    coarse, fine = on_grid(fineness), on_grid(2 * fineness)
    return fine + (fine - coarse) / 3
