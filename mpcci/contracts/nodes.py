"""What a step condition may ask of the places where it is applied."""

from collections.abc import Callable, Sequence
from typing import Protocol

from mpcci.arrays import Array, Mask
from mpcci.contracts.regions import Region
from mpcci.payoffs.payoff import Payoff


class Nodes(Protocol):
    """Where a condition is applied. All values there are `sign` times the contract's."""

    sign: float
    shapes_jumps: bool

    @property
    def prices(self) -> Sequence[Array]:
        """Each asset's price, in shapes that broadcast."""

    def amounts(self, payoff: Payoff | None) -> Array | float:
        """Return the values that stand for a payoff."""

    def share(self, region: Region) -> Array:
        """Return how much of each node's cell lies in a region."""

    def shaped_share(
        self, acts: Mask, acts_at: Callable[[Sequence[Array]], Mask], gain: Array
    ) -> Array:
        """Return the weight at each node of what a rule gains, if `shapes_jumps`.

        `acts_at` says whether the rule acts at positions between the nodes.
        """

    def gain(self, payoff: Payoff | None, given_up: Array, holder: int) -> Array:
        """Return what a right to take a payoff, in exchange for these values, adds."""
