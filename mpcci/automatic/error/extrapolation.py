"""Richardson extrapolation: from ever finer results to their limit, with its likely error."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.schemes.convergence import Convergence, Orders

# The slowest that three changes of one sign are taken to fall, from one level to the next. Two
# can be alike by chance, which says less.
_SLOWEST_DECAY, _CHANCE_DECAY = 0.85, 0.7
# An observed order below this is taken for first order, where second was expected.
_FIRST_ORDER_BELOW = 1.4
# Noise can mimic that for several levels. So all that it adds stays in the error, until there
# are this many levels, and the order is this near 1 over two spans of them.
_STEADY_FROM, _STEADY_WITHIN = 9, 0.2
# The estimate looks at the changes among this many of the last levels.
_RECENT_LEVELS = 5
# A gain can turn, and look flat on two levels. It is taken to change by at least this multiple of
# itself for each deviation of spacing.
_LEAST_SLOPE = 4.0
_ORDERS = np.linspace(0.05, 12, 240)


class Limit(NamedTuple):
    """The limit is the sum of the results, by level, with these weights."""

    weights: dict[int, float]
    error: float


def richardson_weight(coarse: float, fine: float, order: float) -> float:
    """Return the multiple of the change from a coarse to a fine result that is still to come."""
    return 1 / ((coarse / fine) ** order - 1)


def richardson(cells: Sequence[float], level: int, orders: Orders, stride: int) -> dict[int, float]:
    """Return the weights on a level and those before it that cancel errors of these orders."""
    if len(orders) == 1:
        partner = max(level - stride, 0)
        weight = richardson_weight(cells[partner], cells[level], orders[0])
        return {level: 1 + weight, partner: -weight}
    apart = min(stride, level // len(orders))
    levels = [level - k * apart for k in range(len(orders) + 1)]
    powers = [[(cells[k] / cells[level]) ** order for k in levels] for order in (0, *orders)]
    return dict(zip(levels, np.linalg.inv(powers)[:, 0].tolist(), strict=True))


def observed_order(cells: Sequence[float], prices: Sequence[float]) -> float | None:
    """Return the order that the last three results fit, if they close in from one side."""
    if len(prices) < 3 or (prices[-1] - prices[-2]) * (prices[-2] - prices[-3]) <= 0:
        return None
    coarse, middle = ((cell / cells[-1]) ** _ORDERS for cell in cells[-3:-1])
    ratio = (prices[-2] - prices[-3]) / (prices[-1] - prices[-2])
    order = np.interp(ratio, (coarse - middle) / (middle - 1), _ORDERS, math.nan, math.nan)
    return None if math.isnan(order) else float(order)


def limit(
    cells: Sequence[float],
    results: Sequence[Sequence[float]],
    how: Convergence,
    biases: Sequence[float] = (),
) -> Limit:
    """Extrapolate at the orders that the results bear out.

    `results` has a row for each level. Its first entry is at the spot, and the others are near
    it, where two levels are unlikely to agree by the same accident. `biases` has the size of an
    error that each level is known to have, of which what does not extrapolate away counts.
    """
    if len(cells) < 3:
        return Limit({len(cells) - 1: 1.0}, math.inf)
    tried = [(orders, how) for orders in how.expected]
    if how.slower:
        tried += _slower(cells, [row[0] for row in results], how)
    found = (_at_orders(cells, results, own, p) for p, own in tried if len(cells) > 2 * len(p))
    if any(biases):
        found = (
            Limit(weights, error + abs(sum(weight * biases[k] for k, weight in weights.items())))
            for weights, error in found
        )
    return min(found, key=lambda own: own.error)


def _slower(
    cells: Sequence[float], prices: Sequence[float], how: Convergence
) -> list[tuple[Orders, Convergence]]:
    """Return the slower orders, if the results suggest them, each with how far to trust it."""
    if not (order := observed_order(cells, prices)) or order >= _FIRST_ORDER_BELOW:
        return []
    span = slice(-_RECENT_LEVELS, None, 2)
    longer = observed_order(cells[span], prices[span]) if len(cells) >= _RECENT_LEVELS else None
    if longer and longer >= _FIRST_ORDER_BELOW:
        return []
    if len(cells) < _STEADY_FROM or max(abs(order - 1), abs((longer or 0) - 1)) > _STEADY_WITHIN:
        how = how._replace(correction_share=max(how.correction_share, 1.0))
    return [(orders, how) for orders in how.slower]


def _least_squares(cells: Sequence[float], results: Sequence[Sequence[float]], order: int) -> Array:
    """Return the limit of a fit to the recent levels, whose leading error is of order 1 or 2.

    Where the best controls tie, the bound takes whichever errs in its favour. Beside a kink that
    gives the second order a logarithm, which extrapolation from two levels misses.
    """
    h = np.array(cells[-_RECENT_LEVELS:]) / cells[-1]
    # Each level's noise is of second order, so each row is divided by that.
    terms = np.column_stack([1 / h**2, np.ones(len(h)), 1 / h if order == 1 else np.log(h)])
    changes = np.subtract(results[-_RECENT_LEVELS:], results[-1]) / h[:, None] ** 2
    return results[-1] + np.linalg.solve(terms.T @ terms, terms.T @ changes)[0]


def _at_orders(
    cells: Sequence[float], results: Sequence[Sequence[float]], how: Convergence, orders: Orders
) -> Limit:
    def extrapolated(weights: dict[int, float]) -> list[float]:
        terms = ([weight * value for value in results[k]] for k, weight in weights.items())
        return list(map(sum, zip(*terms, strict=True)))

    def gap(first: Sequence[float], second: Sequence[float]) -> float:
        return max(abs(a - b) for a, b in zip(first, second, strict=True))

    last = len(cells) - 1
    levels = range(max(last - 3, len(orders)), last + 1)
    weights = [richardson(cells, level, orders, how.levels_apart) for level in levels]
    limits = [extrapolated(own) for own in weights]
    changes = [after[0] - before[0] for before, after in itertools.pairwise(limits)]
    # The last change can be small by luck. So also ask what the other recent ones would have
    # become by now, and how large the next term may be beside the last one removed.
    recent = range(1, min(len(changes), _RECENT_LEVELS - 1 - how.levels_apart) + 1)
    next_order = orders[0] + 2
    evidence = [
        gap(limits[-k], limits[-k - 1]) * (cells[-1] / cells[-k]) ** next_order for k in recent
    ]
    fewer = (
        extrapolated(richardson(cells, last, orders[:1], how.levels_apart))
        if orders[1:]
        else results[-1]
    )
    evidence.append(gap(limits[-1], fewer) * cells[-1])
    if len(changes) == 1:
        evidence.append(2 * evidence[0])
    elif changes[-1] * changes[-2] > 0:
        # Changes of one sign add up, the more so the more slowly they fall.
        is_steady = len(changes) > 2 and changes[-3] * changes[-1] > 0
        ratio = min(changes[-1] / changes[-2], _SLOWEST_DECAY if is_steady else _CHANCE_DECAY)
        evidence.append(abs(changes[-1]) * ratio / (1 - ratio))
    error = max(how.safety * max(evidence), how.correction_share * gap(limits[-1], results[-1]))
    if how.fit_gap_factor and len(cells) >= _RECENT_LEVELS:
        fitted = _least_squares(cells, results, 1 if how.fits_first_order else orders[0]).tolist()
        error = max(error, how.fit_gap_factor * gap(limits[-1], fitted))
    return Limit(weights[-1], error)


def line(cells: Sequence[float], cell: float) -> Array:
    """Return the weights that carry the last two results along a straight line to `cell`."""
    weights = np.zeros(len(cells))
    weights[-1] = 1.0
    if len(cells) > 1:
        weights[-2:] += np.array([-1, 1]) * (cells[-1] - cell) / (cells[-2] - cells[-1])
    return weights


def line_error(cells: Sequence[float], results: Array, cell: float) -> float:
    """Return how far that line may be off: as far as it reaches past the last result."""
    now = line(cells, cell) @ results
    if len(cells) == 1:
        return 2 * float(np.abs(now).max())
    # In case the last two agree by luck, also see how far the last level moved the line.
    moved = now - line(cells[:-1], cell) @ results[:-1]
    least = _LEAST_SLOPE * max(cells[-1] - cell, 0) * np.abs(results[-1])
    return float(np.max([np.abs(now - results[-1]), np.abs(moved) / 3, least]))
