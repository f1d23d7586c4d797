"""Boundary conditions: the values outside the interior."""

from mpcci.boundary.asymptotic import AsymptoticHJB
from mpcci.boundary.condition import BoundaryCondition, BoundaryRule, Exterior
from mpcci.boundary.discounted import DiscountedPayoff

__all__ = ["AsymptoticHJB", "BoundaryCondition", "BoundaryRule", "DiscountedPayoff", "Exterior"]
