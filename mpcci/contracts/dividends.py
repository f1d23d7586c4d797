"""Cash dividends, as a step condition."""

from collections.abc import Sequence

import attrs
import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.nodes import Nodes
from mpcci.grids.lagrange import lagrange_weights, read_along

# A price that a dividend wipes out stays just positive, since a payoff need not be finite at 0.
_LEAST_SHARE = 1e-12
# Below the grid, values go on along a chord this share of the axis long. A shorter one would
# magnify the boundary's error.
_CHORD = 0.15


def dropped(prices: Sequence[Array], amounts: Sequence[float]) -> list[Array]:
    """Return the prices just after each asset pays its amount."""
    pairs = zip(prices, amounts, strict=True)
    return [np.maximum(p - paid, _LEAST_SHARE * paid) if paid else p for p, paid in pairs]


def drop_weights(axis: Array, amount: float) -> tuple[Indices, Array]:
    """Return four nodes for each price, and their weights in its value after the drop."""
    (after,) = dropped([axis], [amount])
    nodes = np.clip(np.searchsorted(axis, after) - 2, 0, len(axis) - 4)[:, None] + np.arange(4)
    weights = lagrange_weights(axis, nodes, after)[:, 0]
    below, far = after < axis[0], max(int(_CHORD * len(axis)), 1)
    share = (after[below] - axis[0]) / (axis[far] - axis[0])
    nodes[below] = (0, far, 0, 0)
    weights[below] = np.column_stack([1 - share, share, 0 * share, 0 * share])
    return nodes, weights


@attrs.frozen(eq=False)
class DividendDrop(StepCondition):
    """Each price falls by its amount, so the value is read, by a cubic, at the lower prices."""

    amounts: tuple[float, ...] = attrs.field(kw_only=True)

    def acts(self, prices: Sequence[Array], staying: Array, leaving: Array) -> Mask:
        return np.ones(np.shape(staying), dtype=bool)

    def apply(self, staying: Array, following: Array, nodes: Nodes) -> Array:
        for axis, amount in enumerate(self.amounts):
            if amount:
                sources, weights = drop_weights(nodes.prices[axis].ravel(), amount)
                following = read_along(following, axis, sources, weights)
        return following
