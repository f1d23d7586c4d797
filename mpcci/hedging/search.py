"""The search for the cheapest quantities, on ever finer grids, and how far from them it may be."""

import math
from collections.abc import Callable

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.error.extrapolation import richardson_weight
from mpcci.automatic.refine.loop import Step, refine
from mpcci.hedging.dealing import Dealing
from mpcci.hedging.descent import Descent
from mpcci.hedging.grids import Grids
from mpcci.hedging.tidying import pruned, rounded

# On each grid the search stops this share of the tolerance from that grid's best price: its gap.
_GAP_SHARE = 0.2
# The last grid's gap may also use this share of the tolerance that the grid's own error leaves.
_SPARE_SHARE = 0.7
# Each stage is this many times less soft than the last. More would need more steps to catch up.
HARDENING = 3.0
# Soft maxima make the control miss the worst case. What that hides may be this share of the gap.
_HIDDEN_SHARE = 0.8
# A stage ends when so many steps in a row promise under this share of what softness hides.
_SMALL_STEPS, _SMALL_SHARE = 2, 3e-3
# Steps on one grid: this many, and so many more for each quote.
_MOST_STEPS, _MOST_STEPS_A_QUOTE = 600, 15
# The next grid may gain this many times what the order of convergence says.
_SAFETY = 1.5
# Quantities are rounded to the fewest decimals that cost under this share of the tolerance.
_TIDY_SHARE = 0.01
# Dropping small trades may cost this share of it, if the search has that much to spare.
_PRUNING_SHARE = 0.1


class Search:
    """Finds the best quantities on the first grid that the next would hardly improve on."""

    def __init__(
        self,
        grids: Grids,
        sign: float,
        dealing: Dealing,
        descent: Descent,
        margins_on_the_grid: Callable[[], Array],
        tol: float,
    ) -> None:
        self.grids, self.sign, self.dealing, self.descent = grids, sign, dealing, descent
        self.margins_on_the_grid, self.tol, self.aim = margins_on_the_grid, tol, _GAP_SHARE * tol
        # What the best hedge on this grid may lose on finer ones, and how much of that is allowed.
        self.regret, self.allowed = math.inf, grids.tuning.distance_share * tol - self.aim

    def run(self) -> tuple[Array, float]:
        """Return the quantities, and how much better the best hedge may be."""
        self._solve()
        refine(self, self.grids.account)
        descent, tol, aim = self.descent, self.tol, self.aim
        allowed, regret = self.allowed, self.regret
        floor = _certified_floor(descent, self.grids, aim + _SPARE_SHARE * max(allowed - regret, 0))
        price = descent.price()
        spare = allowed + aim - abs(price - floor) - regret - _TIDY_SHARE * tol
        highest = price + float(np.clip(spare, _TIDY_SHARE * tol, _PRUNING_SHARE * tol))
        quantities = pruned(descent, descent.quantities, highest)
        quantities = rounded(descent, quantities, descent.price(quantities) + _TIDY_SHARE * tol)
        return quantities, abs(descent.price(quantities) - floor) + regret

    def next_steps(self) -> list[Step]:
        return [self.grids.finer(self.regret / self.allowed)] if self.regret > self.allowed else []

    def take(self, step: Step) -> None:
        grids, coarser = self.grids, self.grids.cell
        grids.at = step.to
        gain, for_margins = self._solve()
        # Extrapolate: the gain over the coarser grid's hedge predicts the gains on all finer grids.
        share = richardson_weight(coarser, grids.cell, grids.order)
        self.regret = _SAFETY * max(share, share**2) * gain + for_margins

    def _solve(self) -> tuple[float, float]:
        """Descend on the present grid. Return what that gains, and what its wider spreads cost."""
        descent, margins = self.descent, self.margins_on_the_grid()
        descent.start(self.grids.objective(self.sign), self.dealing.widened(margins))
        before = descent.price()
        gain = max(before - _descend(descent, self.grids, self.aim, before), 0)
        return gain, float(margins @ np.maximum(np.abs(descent.quantities), self.dealing.unit))


def most_steps(descent: Descent) -> int:
    return _MOST_STEPS + _MOST_STEPS_A_QUOTE * len(descent.quantities)


def _descend(descent: Descent, grids: Grids, aim: float, before: float) -> float:
    """Descend in ever harder stages until softness hides little, and return the price."""
    hidden, small_steps = _hidden(descent)[0], 0
    for _ in range(most_steps(descent)):
        promise = descent.step()
        small_steps = small_steps + 1 if promise < _SMALL_SHARE * max(hidden, aim) else 0
        if grids.is_spent:
            break
        if small_steps >= _SMALL_STEPS or not promise:
            hidden, price = _hidden(descent)
            if hidden <= max(_HIDDEN_SHARE * aim, grids.tuning.rough_share * (before - price)):
                return price
            descent.harden(HARDENING)
            hidden, small_steps = hidden / HARDENING, 0
    return descent.price()


def _hidden(descent: Descent) -> tuple[float, float]:
    """Return how far the soft control is from the worst case, and the price in the worst case."""
    price = descent.price()
    return abs(price - descent.point.under_its_control(descent.dealing)), price


def _certified_floor(descent: Descent, grids: Grids, aim: float) -> float:
    """Go on descending until the cutting planes prove the price within `aim` of the grid's best."""
    floor, steps, batch, is_stuck = -math.inf, 0, _SMALL_STEPS, False
    while True:
        hidden, price = _hidden(descent)
        floor = max(floor, descent.objective.floor(descent.point, descent.dealing, price - aim))
        if price - floor <= aim or is_stuck or grids.is_spent or steps > most_steps(descent):
            return floor
        if hidden > _HIDDEN_SHARE * aim:
            descent.harden(HARDENING)
        is_stuck = not all(descent.step() and not grids.is_spent for _ in range(batch))
        steps, batch = steps + batch, math.ceil(1.3 * batch)
