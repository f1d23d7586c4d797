"""The paper's boundary condition."""

import attrs

from mpcci.boundary.condition import BoundaryCondition, BoundaryRule, Exterior


@attrs.frozen
class DiscountedPayoff(BoundaryCondition):
    """Each node outside the interior holds its own payoff, discounted.

    It costs nothing, and its error reaches the spot only with the chance of leaving the interior.
    On a grid that moves with the forward it is the price at volatility 0.
    """

    def prepare(self, exterior: Exterior) -> BoundaryRule:
        return lambda later, step: step.discount * later
