"""The hedged price on one grid, as a function of the quantities, and a bound on its least value.

Both bounds are one problem: the least, over quantities ``h``, of the upper price of
``sign * contract - h·g``, plus the cost of the trades.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.hedging.dealing import Dealing
from mpcci.solver.density import DensitySolve

# The linear programme takes the latest cuts: this many for each quote traded, and this many more.
_CUTS_A_QUOTE, _LEAST_CUTS = 3, 30
# Every quantity may move at once, by so many times the largest over the root of their number.
_REACH = 3.0


class Point(NamedTuple):
    """Some quantities, with the soft upper price of what they leave, and its optimal control."""

    quantities: Array
    residual: float
    # Under that control: the price of the contract, and of each quoted option.
    contract: float
    prices: Array

    def under_its_control(self, dealing: Dealing) -> float:
        """Return the hedged price under that one control, which the worst case is not below."""
        return self.contract - float(self.prices @ self.quantities) + dealing.cost(self.quantities)


class Objective:
    """Evaluates the residual, tells `charge` of each pass, and keeps every cutting plane."""

    def __init__(self, solve: DensitySolve, charge: Callable[[], None]) -> None:
        self.solve, self.charge = solve, charge
        self.points: list[Point] = []

    def residual(self, quantities: Array, softness: float = 0.0) -> float:
        """Take the backward pass."""
        self.charge()
        self._last = quantities, self.solve.value(-quantities, softness)
        return self._last[1]

    def point(self) -> Point:
        """Take the forward pass that goes with the last backward one."""
        self.charge()
        self.points.append(Point(*self._last, *self.solve.expectations()))
        return self.points[-1]

    def floor(self, around: Point, dealing: Dealing, enough: float) -> float:
        """Return a price that no hedge beats, unless it is much further off than no trade is.

        Under any one control the price is linear in the quantities, and no more than the worst
        case. The floor is the least of the highest of those planes. One plane may be `enough`.
        """
        from scipy.optimize import linprog

        held, unit = around.quantities, dealing.unit
        reach = unit * max(np.abs(held / unit).max(), 1.0) * min(_REACH / len(held) ** 0.5, 1.0)
        low, high = np.maximum(held - reach, dealing.low), np.minimum(held + reach, dealing.high)

        def floor_under(contract: float, prices: Array) -> float:
            corners = np.array([low, np.clip(0, low, high), high])
            costs = corners * (np.where(corners > 0, dealing.asks, dealing.bids) - prices)
            return contract + float(costs.min(axis=0).sum())

        if (alone := floor_under(around.contract, around.prices)) >= enough:
            return alone
        cuts = self.points[-_CUTS_A_QUOTE * int(np.count_nonzero(held)) - _LEAST_CUTS :]
        contracts = np.array([cut.contract for cut in cuts])
        prices = np.array([cut.prices for cut in cuts])
        # A quote that is not traded, and that every control explains, cannot lower the floor.
        used = (held != 0) | dealing.misses(prices).any(axis=0)
        # Measured from this point's plane and in units of the shortfall, so that HiGHS sees digits.
        scale = enough - alone
        slopes = ((around.prices - prices) * unit)[:, used] / scale
        premiums = np.array([dealing.asks - around.prices, around.prices - dealing.bids])
        costs = premiums * unit / scale
        bought = np.maximum([low, high] / unit, 0).T[used]
        sold = np.maximum([-high, -low] / unit, 0).T[used]
        found = linprog(
            np.append(costs[:, used], 1.0),
            np.column_stack([slopes, -slopes, -np.ones(len(cuts))]),
            (around.contract - contracts) / scale,
            bounds=[*bought, *sold, (None, None)],
            options={"presolve": False},
        )
        if not found.success:
            return alone
        # Any mixture of controls gives a floor, so the solver's own tolerance does not enter.
        mixture = np.maximum(-found.ineqlin.marginals, 0)
        mixture /= mixture.sum()
        return max(alone, floor_under(float(mixture @ contracts), mixture @ prices))
