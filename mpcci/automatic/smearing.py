"""What a grid gets wrong at a break that the best control would keep sharp.

A control with almost no variance spreads a break over less than a cell, which the grid understates.
It also carries any drift on moves of a whole cell, which smear the break. Neither error shrinks
much until the spread, or the drift, spans a cell. So the levels can agree and still be wrong.
"""

import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.controls import steadiest
from mpcci.automatic.scheme import Scheme
from mpcci.automatic.survey import Line
from mpcci.models.control import covariances_of

# The mean of the positive part of a standard normal.
_RAMP = 0.4
# Paths reach the break part of the way through the life. In trials the error was up to half of
# that of a smear over all of it.
_SHARE_FELT = 0.7
# A lasting jump that is out of place errs like a kink of this many times its size.
_JUMP_AS_KINK = 4.0


class Smear(NamedTuple):
    """A break's size, and the calmest control's variance and drift across it in each piece."""

    size: float
    variances: Array
    drifts: Array

    @classmethod
    def of(cls, scheme: Scheme, line: Line) -> "Smear":
        """Lengths are in deviations."""
        normal = np.divide(line.normal, np.where(scheme.scale > 0, scheme.scale, 1))
        rows = []
        for (_, model), listed in zip(scheme.problem.pieces, scheme.covariances, strict=True):
            extra = steadiest(model, [normal.tolist()]) if all(normal) else []
            each = np.concatenate([listed, covariances_of(extra)]) if extra else listed
            variances = np.maximum(each @ normal @ normal, 0)
            drifts = (model.carry - scheme.drift - each.diagonal(axis1=1, axis2=2) / 2) @ normal
            is_calm = variances <= variances.min() + 1e-9 * variances.max()
            rows.append((variances.min(), np.abs(drifts[is_calm]).min()))
        seen, (variances, drifts) = line.seen, np.transpose(rows) * scheme.durations
        size = seen.nearness * (abs(seen.kink) + _JUMP_AS_KINK * abs(seen.jump))
        return cls(size, variances, drifts)

    def unspread(self, cell: float) -> float:
        """Return about the most that cells of this width miss of the control's own spread."""
        if not (moves := float(self.variances.sum()) / cell**2):
            return 0.0
        from scipy.special import i0e, i1e

        # Half the mean distance of a walk with so many moves on average, and of a normal's.
        walked = moves * float(i0e(moves) + i1e(moves)) / 2
        return self.size * cell * (math.sqrt(moves / (2 * math.pi)) - walked)

    def smeared(self, cell: float) -> float:
        """Return about the most that the drift moves the price by, on cells of this width."""
        own, needed = self.variances.sum(), np.maximum(self.variances, self.drifts * cell).sum()
        shift = min(_RAMP * (math.sqrt(needed) - math.sqrt(own)), float(self.drifts.sum()))
        return _SHARE_FELT * self.size * shift
