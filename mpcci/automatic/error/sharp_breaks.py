"""What a grid gets wrong at a break that the best control would keep sharp.

A control with almost no variance spreads a break over less than a cell, which the grid understates.
It also carries any drift on moves of a whole cell, which is numerical diffusion. Neither error
shrinks much until the spread, or the drift, spans a cell.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.analysis.frame import Frame
from mpcci.automatic.analysis.least_variance import least_variance_controls
from mpcci.automatic.analysis.survey import Line
from mpcci.automatic.schemes.lattice import LatticeScheme
from mpcci.automatic.schemes.one_factor import OneFactorScheme
from mpcci.automatic.schemes.scheme import Resolution, Scheme
from mpcci.automatic.solves import Solves
from mpcci.models.control import covariances_of

# The mean of the positive part of a standard normal.
_RAMP = 0.4
# Paths reach the break part of the way through the life. In trials the error was up to half of
# that of diffusing it over all of the life.
_SHARE_FELT = 0.7
# A sharp jump that is out of place errs like a kink of this many times its size.
_JUMP_AS_KINK = 4.0
# Moving a break by a standard deviation moves the price by up to this share of its anchor's weight.
_WORTH_OF_A_MISS = 0.02
# Where two kinks want different drifts, the one that the nodes do not follow has up to this share
# of the numerical diffusion.
_SHARE_OF_A_SECOND_DRIFT = 0.05


def numerical_diffusion(solves: Solves, at: Resolution) -> float:
    scheme, line = solves.scheme, solves.scheme.resolving
    cell, breaks = line.cell(at.level) * max(line.shape), _sharp_breaks(line)
    error = sum((own.diffused(cell) for own in breaks), 0.0)
    if isinstance(scheme, OneFactorScheme) and len(breaks) > 1:
        # The nodes can follow only one control of least variance, and a kink may want another.
        drifts = scheme.choice_of_drift * line.traits.durations / line.problem.maturity
        others = sum(own._replace(drifts=drifts).diffused(cell) for own in breaks)
        error += _SHARE_OF_A_SECOND_DRIFT * others
    return error


def unresolved_kink(solves: Solves, at: Resolution) -> float:
    line = solves.scheme.resolving
    cell = line.cell(at.level) * max(line.shape)
    return sum((own.unresolved(cell) for own in _sharp_breaks(line)), 0.0)


def misalignment(solves: Solves, at: Resolution) -> float:
    """Return the error from sharp breaks that are too many for the nodes to line up with."""
    if not isinstance(line := solves.scheme.resolving, LatticeScheme):
        return 0.0
    cell, anchors = line.cell(at.level), line.alignment.anchors
    if not any(anchor.is_sharp for anchor in anchors):
        return 0.0
    misses = zip(anchors, line.alignment.misses(cell), strict=True)
    return _WORTH_OF_A_MISS * cell * sum(a.weight * miss for a, miss in misses if a.is_sharp)


class _SharpBreak(NamedTuple):
    """A break's size, and in each piece the least variance across it, with that control's drift."""

    size: float
    variances: Array
    drifts: Array

    @classmethod
    def of(cls, frame: Frame, line: Line) -> "_SharpBreak":
        traits, normal, rows = frame.traits, frame.in_log_price(line.normal), []
        pieces = zip(traits.problem.pieces, frame.covariances_on(line), strict=True)
        for (_, model), covariances in pieces:
            if line.is_oblique and (extra := least_variance_controls(model, [normal.tolist()])):
                covariances = np.concatenate([covariances, covariances_of(extra)])
            variances = np.maximum(covariances @ normal @ normal, 0)
            log_drifts = model.carry - frame.drift - covariances.diagonal(axis1=1, axis2=2) / 2
            is_least = variances <= variances.min() + 1e-9 * variances.max()
            rows.append((variances.min(), np.abs((log_drifts @ normal)[is_least]).min()))
        seen, (variances, drifts) = line.seen, np.transpose(rows) * traits.durations
        size = seen.nearness * (abs(seen.kink) + _JUMP_AS_KINK * abs(seen.jump))
        return cls(size, variances, drifts)

    def unresolved(self, cell: float) -> float:
        """Return about the most that cells of this width miss of the control's own spread."""
        if not (moves := float(self.variances.sum()) / cell**2):
            return 0.0
        from scipy.special import i0e, i1e

        # Half the mean distance of a walk with so many moves on average, and of a normal's.
        walked = moves * float(i0e(moves) + i1e(moves)) / 2
        return self.size * cell * (math.sqrt(moves / (2 * math.pi)) - walked)

    def diffused(self, cell: float) -> float:
        """Return about the most that the drift moves the price by, on cells of this width."""
        own, needed = self.variances.sum(), np.maximum(self.variances, self.drifts * cell).sum()
        shift = min(_RAMP * (math.sqrt(needed) - math.sqrt(own)), float(self.drifts.sum()))
        return _SHARE_FELT * self.size * shift


@functools.lru_cache(maxsize=2)
def _sharp_breaks(scheme: Scheme) -> list[_SharpBreak]:
    lines = scheme.sharp_lines if isinstance(scheme, LatticeScheme) else []
    return [_SharpBreak.of(scheme.frame, line) for line in lines]
