"""How many time steps the lattice needs on a cell, for its weights to stay positive.

All steps are as short as that. Longer ones away from maturity, on sparser stencils, do not pay: the
irregular error comes from the switching surfaces at all times, so refinement loses what they save.
"""

import math
from typing import NamedTuple

import numpy as np

from mpcci.automatic.analysis.frame import Frame
from mpcci.automatic.schemes.long_moves import LongMoves

# The chance of moving in a step, at the stability limit. A ghost node takes from the chance of
# staying put, which must be a third for the scheme to stay monotone beside a barrier.
MOVING, _LEAST_MOVING = 0.94, 2 / 3


class StepCount(NamedTuple):
    """The steps to maturity that variance needs on a cell of 1, and those that drift needs."""

    for_variance: float
    for_drift: float

    @classmethod
    def of(
        cls, frame: Frame, moves: LongMoves, first_cell: float, controlled_drift: float
    ) -> "StepCount":
        """`controlled_drift` is how much further than the model says a control may move carry."""
        traits, maturity = frame.traits, frame.traits.problem.maturity
        sides = np.where(frame.scale > 0, moves.cells, np.inf)
        speeds = frame.residual_carry + controlled_drift
        if traits.is_strongly_correlated:
            speeds = speeds + traits.vols.max(axis=0) ** 2 / 2
        variance = max(moves.stability_limit * maturity, 1.0)
        drift = sum(speeds / sides) * maturity
        # Leave room for the drift once and for all, so that steps stay the square of the spacing.
        # On a line it adds only its square to the chance of moving.
        peclet, power = drift * first_cell / variance, 2 if len(sides) == 1 else 1
        moving = max(MOVING / (1 + peclet**power), _LEAST_MOVING)
        moving = _LEAST_MOVING if traits.has_barriers else moving
        if frame.survey.has_jumps:  # or odd and even nodes would take a jump differently
            along_an_axis = (traits.vols / sides).max() ** 2 * maturity
            moving = min(moving, _LEAST_MOVING * variance / max(along_an_axis, 1.0))
        return cls(variance / moving, drift / (MOVING * (1 - moving) ** (1 / power)))

    def on(self, cell: float) -> int:
        """Return the number of steps on a cell of this many standard deviations."""
        return math.ceil(max(self.for_variance / cell**2, self.for_drift / cell))
