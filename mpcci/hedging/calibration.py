"""Whether some control within the ranges prices every quote between its bid and its ask.

If none does, some trades earn money for nothing, and the hedged price has no least value. Those
trades are the best hedge of no contract at all, with every position limited to one unit.
"""

import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.hedging.dealing import Dealing
from mpcci.hedging.descent import Descent
from mpcci.hedging.grids import Grids
from mpcci.hedging.search import HARDENING, most_steps

# The search aims this far inside each half of the spread, so that it gets within it early.
_INSIDE = 0.3
# Misses worth less than this share of the tolerance, in all, need no more work.
_NEGLIGIBLE = 0.01
# An arbitrage is taken as the best once its gain is within this share of the misses.
_CLOSE = 0.05
# A stage ends when the quotes that are not at their limits have under this share of the misses.
_LOOSE_SHARE, _AT_THE_LIMIT = 0.01, 0.999


class Fit(NamedTuple):
    """The misses of the control that fits best, and the trades that gain from them."""

    misses: Array
    quantities: Array
    gain: float


class Calibration:
    """Fits the quotes on each grid, starting from the fit on the one before."""

    def __init__(self, grids: Grids, dealing: Dealing, descent: Descent, tol: float) -> None:
        self.grids, self.descent, self.tol = grids, descent, tol
        # Only a position that can grow without limit can make the price unbounded.
        low, high = (np.isinf(end) * dealing.unit for end in (dealing.low, dealing.high))
        self.dealing = dealing._replace(low=-low, high=high)
        self.inside = _INSIDE

    def fit(self) -> Fit:
        """Return the best fit on the present grid, or the first that has no misses."""
        dealing, descent = self.dealing, self.descent
        if not (dealing.low.any() or dealing.high.any()):
            return Fit(0 * dealing.unit, 0 * dealing.unit, 0.0)
        half_spreads = (dealing.asks - dealing.bids) / 2
        descent.start(self.grids.objective(0), dealing.widened(-self.inside * half_spreads))
        promise = math.inf
        for _ in range(most_steps(descent)):
            sizes = np.abs(self._misses()) * dealing.unit
            if (missed := float(sizes.sum())) <= _NEGLIGIBLE * self.tol or self.grids.is_spent:
                break
            is_loose = np.abs(descent.quantities) < _AT_THE_LIMIT * dealing.unit
            if sizes[is_loose].sum() <= _LOOSE_SHARE * missed or not promise:
                gain = -descent.price()
                if gain > 0 and self.inside:
                    self.inside = 0.0
                    descent.start(descent.objective, dealing)
                elif gain > (1 - _CLOSE) * missed or descent.softness < _NEGLIGIBLE * self.tol:
                    break
                else:
                    descent.harden(HARDENING)
            promise = descent.step()
        held = descent.quantities
        gain = -descent.objective.residual(held) - dealing.cost(held) if self._misses().any() else 0
        return Fit(self._misses(), held, gain)

    def _misses(self) -> Array:
        misses = self.dealing.misses(self.descent.point.prices)
        return misses * (np.where(misses > 0, self.dealing.high, self.dealing.low) != 0)
