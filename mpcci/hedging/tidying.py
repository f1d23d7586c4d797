"""Making the best quantities fit to trade: no trade that gains nothing, and few decimals."""

import bisect
import math
from collections.abc import Iterator

import numpy as np

from mpcci.arrays import Array
from mpcci.hedging.descent import Descent

# A rounding is priced only if the curvature puts its cost under so many times what is allowed.
_WORTH_TRYING = 100.0
# Added to the curvature, as a share of its diagonal, so that it can be inverted.
_REGULARISATION = 1e-6


def compliance(curvature: Array) -> Array:
    """Return the inverse of a curvature.

    Its column k, over its diagonal, is how the quantities best make up for a change in the kth.
    """
    return np.linalg.inv(curvature + _REGULARISATION * np.diag(curvature.diagonal()))


def pruned(descent: Descent, held: Array, highest: float) -> Array:
    """Drop trades, the least useful first, for as long as the price stays at most `highest`."""
    hedges = [held, *_ever_fewer(descent, held)]
    # Each price takes a pass on the finest grid, and there may be hundreds of trades.
    first_too_dear = bisect.bisect_right(hedges, highest, lo=1, key=descent.price)
    return hedges[first_too_dear - 1] + 0.0


def _ever_fewer(descent: Descent, held: Array) -> Iterator[Array]:
    """Drop each trade in turn, and let the others make up for it as the curvature advises."""
    dealing, traded = descent.dealing, np.flatnonzero(held)
    give, left = compliance(descent.curvature[np.ix_(traded, traded)]), set(range(len(traded)))
    while losses := {k: held[traded[k]] ** 2 / give[k, k] for k in left if give[k, k] > 0}:
        left.remove(k := min(losses, key=losses.__getitem__))
        along, made_up = give[:, k] / give[k, k], held.copy()
        made_up[traded] -= held[traded[k]] * along
        give -= np.outer(along, give[k])
        # No other trade may change sides, or come back once it has been dropped.
        held = np.clip(made_up * (made_up * held > 0), dealing.low, dealing.high)
        yield held


def rounded(descent: Descent, held: Array, highest: float) -> Array:
    """Return the quantities with few decimals, so that an exact hedge comes out exact."""
    dealing, allowance = descent.dealing, highest - descent.price(held)
    first = -math.ceil(math.log10(np.abs(held).max() or 1))
    for decimals in range(first, first + 7):
        tried = np.clip(held.round(decimals), dealing.low, dealing.high) + 0.0
        move = tried - held
        is_near = move @ descent.curvature @ move / 2 <= _WORTH_TRYING * allowance
        if is_near and descent.price(tried) <= highest:
            return tried
    return held
