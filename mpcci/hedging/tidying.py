"""Making the best quantities fit to trade: no trade that gains nothing, and few decimals."""

import math

import numpy as np

from mpcci.arrays import Array
from mpcci.hedging.descent import Descent

# A change is priced only if the curvature says that it costs under so many times what is allowed.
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
    dealing, allowance = descent.dealing, highest - descent.price(held)
    traded = np.flatnonzero(held)
    give, untried = compliance(descent.curvature[np.ix_(traded, traded)]), set(range(len(traded)))
    while untried:
        losses = {k: held[traded[k]] ** 2 / give[k, k] / 2 for k in untried if give[k, k] > 0}
        if not losses:
            break
        k = min(losses, key=losses.__getitem__)
        if losses[k] > _WORTH_TRYING * allowance:
            break
        untried.remove(k)
        alone, made_up = held.copy(), held.copy()
        made_up[traded] -= held[traded[k]] * give[:, k] / give[k, k]
        alone[traded[k]] = made_up[traded[k]] = 0.0
        # No other trade may change sides, or come back once it has been dropped.
        made_up = np.clip(made_up * (made_up * held > 0), dealing.low, dealing.high)
        prices = [descent.price(quantities) for quantities in (alone, made_up)]
        if min(prices) <= highest:
            held = alone if prices[0] <= prices[1] else made_up
            give = give - np.outer(give[:, k], give[k]) / give[k, k]
    return held + 0.0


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
