"""How many time steps the lattice needs on a cell, for its weights to stay positive.

All steps are as short as that. Longer ones away from maturity, on sparser stencils, do not pay: the
irregular error comes from the switching surfaces at all times, so refinement loses what they save.
"""

import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.frame import residual_carry
from mpcci.automatic.scheme import Scheme

# The chance of moving in a step, under the liveliest control. A ghost node takes from the chance
# of staying put, which must be a third for the scheme to stay monotone beside a barrier.
MOVING, _LEAST_MOVING = 0.94, 2 / 3


class StepCount(NamedTuple):
    """The steps to maturity that variance needs on a cell of 1, and those that drift needs."""

    for_variance: float
    for_drift: float

    @classmethod
    def of(
        cls, scheme: Scheme, sides: Array, liveliest: float, first_cell: float, steering: float
    ) -> "StepCount":
        """`sides` are those of a cell of 1 in log price, and `liveliest` is the greatest variance
        of a year on it. `steering` is how much further a control may move the carry.
        """
        maturity, has_one_asset = scheme.problem.maturity, scheme.problem.assets == 1
        speeds = residual_carry(scheme) + steering
        if scheme.is_strongly_correlated:
            speeds = speeds + scheme.vols.max(axis=0) ** 2 / 2
        variance = max(liveliest * maturity, 1.0)
        drift = sum(speeds / np.where(scheme.scale > 0, sides, np.inf)) * maturity
        # Leave room for the drift once and for all, so that steps stay the square of the spacing.
        peclet = drift * first_cell / variance
        moving = MOVING / (1 + (peclet**2 if has_one_asset else peclet))
        moving = _LEAST_MOVING if scheme.has_barriers else max(moving, _LEAST_MOVING)
        if scheme.survey.has_jumps:  # or odd and even nodes would take a jump differently
            along_an_axis = (scheme.vols / np.where(scheme.scale > 0, sides, np.inf)).max() ** 2
            moving = min(moving, _LEAST_MOVING * variance / max(along_an_axis * maturity, 1.0))
        room = math.sqrt(1 - moving) if has_one_asset else 1 - moving
        return cls(variance / moving, drift / (MOVING * room))

    def on(self, cell: float) -> int:
        """Return the number of steps on a cell of this many deviations."""
        return math.ceil(max(self.for_variance / cell**2, self.for_drift / cell))
