"""One implicit step in one price, by policy iteration over the drift, the variance and exercise."""

import numba
import numpy as np


@numba.njit(inline="always")
def _variance(table, row, curvature, left, right):
    """Return a row's best variance, raised no more than keeps central differences monotone."""
    drift = table[row, 0]
    return max(table[row, 2] if curvature > 0 else table[row, 1], drift * right, -drift * left)


@numba.njit(inline="always")
def _next_is_better(table, row, slope, curvature, left, right):
    more = _variance(table, row + 1, curvature, left, right)
    more -= _variance(table, row, curvature, left, right)
    if curvature > 0:  # the raised variance is convex in the drift, and would make false peaks
        more = table[row + 1, 2] - table[row, 2]
    return (table[row + 1, 0] - table[row, 0]) * slope + more * curvature > 0


@numba.njit(inline="always")
def _best_row(table, guess, slope, curvature, left, right):
    """Bisect, as the gain is concave in the drift. The guess is usually right."""
    low, high = 0, len(table) - 1
    if guess < high and _next_is_better(table, guess, slope, curvature, left, right):
        low = guess + 1
    elif guess > 0 and not _next_is_better(table, guess - 1, slope, curvature, left, right):
        high = guess - 1
    else:
        return guess
    while low < high:
        middle = (low + high) // 2
        if _next_is_better(table, middle, slope, curvature, left, right):
            low = middle + 1
        else:
            high = middle
    return low


def spacing(prices):
    """Return each inner node's relative gaps, and the weights of its second difference."""
    left, right = 1 - prices[:-2] / prices[1:-1], prices[2:] / prices[1:-1] - 1
    return np.column_stack([left, right, 1 / (left * (left + right)), 1 / (right * (left + right))])


@numba.njit(cache=True, error_model="numpy")
def step(values, known, lead, dt, gaps, tables, rows, sign, floor, cap, precision):
    """Solve lead * v - dt * (best generator) v = known between `floor` and `cap`, in place.

    The two end values stay. Each node has its table of controls in `tables`, and keeps its row of
    that in `rows`, as the next step's guess. The unknown is the correction to `values`, so that
    very small cells lose no digits.
    """
    n = len(values)
    ahead, solved = np.zeros(n), np.zeros(n)
    # An edge of the exercise region may move only one node in a round.
    for turn in range(2 * n):
        # Rounding in the smallest cells can flip a control for ever, so late rounds ask less.
        allowed = precision * max(1.0, turn / 100)
        # Where the control and the holder pull apart they can cycle, which half steps end.
        share = 1.0 if turn < n else 0.5
        for i in range(1, n - 1):
            left, right, down, up = gaps[i - 1, 0], gaps[i - 1, 1], gaps[i - 1, 2], gaps[i - 1, 3]
            fall, rise = values[i - 1] - values[i], values[i + 1] - values[i]
            table, curvature = tables[i], sign * (down * fall + up * rise)
            if len(table) > 1:
                slope = sign * (up * left * rise - down * right * fall)
                best = _best_row(table, rows[i], slope, curvature, left, right)
                more = _variance(table, best, curvature, left, right)
                more -= _variance(table, rows[i], curvature, left, right)
                if (table[best, 0] - table[rows[i], 0]) * slope + more * curvature >= 0:
                    rows[i] = best
            drift, variance = table[rows[i], 0], _variance(table, rows[i], curvature, left, right)
            a, c = dt * down * (variance - drift * right), dt * up * (variance + drift * left)
            b, residual = lead + a + c, known[i] - lead * values[i] + a * fall + c * rise
            if residual < b * (floor[i] - values[i]) or floor[i] == cap[i]:
                ahead[i], solved[i] = 0.0, floor[i] - values[i]
            elif residual > b * (cap[i] - values[i]):
                ahead[i], solved[i] = 0.0, cap[i] - values[i]
            else:
                pivot = 1 / (b - a * ahead[i - 1])
                ahead[i], solved[i] = c * pivot, (residual + a * solved[i - 1]) * pivot
        correction, settled = 0.0, True
        for i in range(n - 2, 0, -1):
            # The tiny term keeps a decaying correction out of the slow subnormal numbers.
            correction = solved[i] + ahead[i] * correction + 1e-100
            values[i] += share * correction
            settled &= abs(correction) <= allowed + 1e-11 * abs(values[i])
        if settled:
            return
    raise ArithmeticError("policy iteration did not settle")
