"""What a right pays on the point of touching a barrier that would end it.

The nodes just beyond the barrier stand for that moment. If the payoff jumps or turns between the
barrier and such a node, the node must not see it, as no path gets there with the right alive.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.regions import Region

# Slopes are differences over this much log price, and the barrier is read this far short of it.
_HAIR = 1e-8
# Each step of Newton's method doubles the digits of the barrier's place.
_NEWTON_STEPS = 3
# Past the barrier a smooth payoff changes about as much as it did before it. More is a break.
_SMOOTH_CHANGE = 2.0


def short_of(
    region: Region,
    paid: Array,
    pay: Callable[[Sequence[Array]], Array],
    prices: Sequence[Array],
    reach: float,
) -> Array:
    """Return `paid`, the values of `pay` at the nodes, with no break that lies in the region.

    Only the nodes within `reach` of its edge, in log price, are looked at.
    """
    inside = np.broadcast_to(region.contains(prices), paid.shape)
    nodes = np.log([np.broadcast_to(price, paid.shape)[inside] for price in prices])
    edge = nodes
    for _ in range(_NEWTON_STEPS):
        margin = region.margin(list(np.exp(edge)))
        nudged = (edge + hair[:, None] for hair in _HAIR * np.eye(len(edge)))
        slopes = np.array([region.margin(list(np.exp(at))) - margin for at in nudged]) / _HAIR
        steepness = np.linalg.norm(slopes, axis=0) + 1e-100
        inward = slopes / steepness
        edge = edge - inward * np.clip(margin / steepness, -2 * reach, 2 * reach)
    last = edge - _HAIR * inward
    is_near = np.linalg.norm(nodes - edge, axis=0) <= reach
    at_edge, before = (pay(list(np.exp(places))) for places in (last, 2 * last - nodes))
    breaks = np.abs(paid[inside] - at_edge) > _SMOOTH_CHANGE * np.abs(at_edge - before)
    found = np.array(paid)
    found[inside] = np.where(is_near & breaks, at_edge, paid[inside])
    return found
