"""Rounding a hedge to whole lots."""

import itertools

import numpy as np

from mpcci.arrays import Array
from mpcci.hedging.descent import Descent
from mpcci.hedging.tidying import compliance

# Single lots are added and taken away for at most this many rounds.
_MOST_ROUNDS = 4


def in_whole_lots(descent: Descent, best: Array, lot: float) -> tuple[Array, float]:
    """Return quantities in whole lots near the best ones, and how much dearer they are."""
    dealing = descent.dealing
    low, high = np.ceil(dealing.low / lot - 1e-9), np.floor(dealing.high / lot + 1e-9)

    def price(lots: Array) -> float:
        return descent.price(lot * lots)

    guesses = (0 * best, (best / lot).round(), _one_by_one(best / lot, descent.curvature))
    lots = min((np.clip(guess, low, high) for guess in guesses), key=price)
    least = price(lots)
    for _ in range(_MOST_ROUNDS):
        before = least
        for index, change in itertools.product(np.flatnonzero(best), (1, -1)):
            tried = lots + change * (np.arange(len(lots)) == index)
            if low[index] <= tried[index] <= high[index] and (found := price(tried)) < least:
                lots, least = tried, found
        if least == before:
            break
    return lot * lots + 0.0, max(least - descent.price(best), 0.0)


def _one_by_one(lots: Array, curvature: Array) -> Array:
    """Round each quantity in turn, and let those not yet rounded make up for it."""
    traded, rounded = np.flatnonzero(lots), lots.copy()
    give = compliance(curvature[np.ix_(traded, traded)])
    left = list(range(len(traded)))
    while left:
        left.remove(k := max(left, key=lambda index: give[index, index]))
        value, along = rounded[traded[k]], give[:, k] / give[k, k]
        rounded[traded] += (round(value) - value) * along
        give -= np.outer(along, give[k])
    return rounded.round()
