"""Setting up the search for a hedge: its scales, its grids, and the check on the quotes."""

from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.budget import Budget
from mpcci.errors import warn_accuracy
from mpcci.hedging.arbitrage import Arbitrage, UpperPrice, confirmed, refusal
from mpcci.hedging.calibration import Calibration, Fit
from mpcci.hedging.curvature import first_curvature
from mpcci.hedging.dealing import Dealing
from mpcci.hedging.descent import Descent
from mpcci.hedging.grids import Grids
from mpcci.hedging.lots import in_whole_lots
from mpcci.hedging.search import Search
from mpcci.hedging.widening import Gain, widening_advice
from mpcci.market.market_quote import call_or_put, in_brief
from mpcci.market.quotes import Quotes
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Problem
from mpcci.progress import Report
from mpcci.solver.sampling import typical_payout

# The search starts this soft, as a share of what the contract typically pays.
_FIRST_SOFTNESS = 0.1
# Of equal hedges the search takes the smaller, as if a unit cost this share of the tolerance more.
_FRICTION = 1e-4
# Where the grid's error alone puts a quote out of reach, the spread widens by this many times that.
_MARGIN = 2.0


class Best(NamedTuple):
    quantities: Array
    # How much better the best hedge may be, apart from what whole lots cost.
    distance: float
    lot_cost: float


class Hedger:
    """Finds the quantities. `ranges` holds the lowest and the highest position in each quote."""

    def __init__(
        self,
        problem: Problem,
        quotes: Quotes,
        ranges: tuple[Array, Array],
        tol: float,
        budget: Budget,
        upper: UpperPrice,
        report: Report | None,
    ) -> None:
        self.problem, self.quotes, self.tol, self.upper = problem, quotes, tol, upper
        size, sizes = typical_payout(problem), _sizes(quotes, problem)
        self.quoted = Dealing(quotes.bids, quotes.asks, *ranges, unit=size / sizes)
        self.dealing = self.quoted.widened(_FRICTION * tol / self.quoted.unit)
        self.grids = Grids(problem, quotes, self.quoted.unit.tolist(), tol, budget, report)
        self.softness = _FIRST_SOFTNESS * size
        self.curvature = first_curvature(problem, quotes, sizes) / self.softness

    def best(self, sign: float, lot: float | None) -> Best:
        """Return the best hedge of a short position in `sign` times the contract."""
        calibration, descent = self._calibration(self.dealing), self._descent()
        self._warn_of_arbitrage_within_limits(calibration)
        quantities, distance = Search(
            self.grids, sign, self.dealing, descent, lambda: self._margins(calibration), self.tol
        ).run()
        if lot is None:
            return Best(quantities, distance, 0.0)
        quantities, lot_cost = in_whole_lots(descent, quantities, lot)
        return Best(quantities, distance, lot_cost)

    def _descent(self) -> Descent:
        return Descent(self.curvature, self.softness)

    def _calibration(self, dealing: Dealing) -> Calibration:
        return Calibration(self.grids, dealing, self._descent(), self.tol)

    def _margins(self, calibration: Calibration) -> Array:
        """Refuse an arbitrage, or return the spread to add so that this grid sees none."""
        fit = calibration.fit()
        if arbitrage := self._confirmed(fit):
            raise refusal(arbitrage, self.quotes, self.problem, self._advice)
        return _MARGIN * np.abs(fit.misses)

    def _confirmed(self, fit: Fit) -> Arbitrage | None:
        return confirmed(fit, self.quotes, self.quoted, self.problem, self.upper, self.tol)

    def _advice(self, gain: Gain) -> str:
        return widening_advice(self.problem.model, gain, self._arbitrage_under)

    def _arbitrage_under(self, model: UncertainVolatility) -> Gain | None:
        problem = Problem.of(self.problem.contract, model, self.problem.spot)
        ranges, budget = (self.quoted.low, self.quoted.high), self.grids.account.budget
        other = Hedger(problem, self.quotes, ranges, self.tol, budget, self.upper, None)
        arbitrage = other._confirmed(other._calibration(other.dealing).fit())
        return arbitrage.gain_under if arbitrage else None

    def _warn_of_arbitrage_within_limits(self, calibration: Calibration) -> None:
        ends = np.array([self.dealing.low, self.dealing.high])
        if not ends[np.isfinite(ends)].any():
            return
        self._margins(calibration)  # one that the limits do not contain is refused first
        low, high = np.where(ends == 0, 0.0, np.copysign(np.inf, ends))
        unlimited = self._calibration(self.dealing._replace(low=low, high=high))
        if arbitrage := self._confirmed(unlimited.fit()):
            names = in_brief(self.quotes[k].name for k in sorted(arbitrage.worst))
            warn_accuracy(
                "The hedged price counts on an arbitrage, as far as the limits allow, since the "
                f"ranges cannot explain the quotes for the {names}."
            )


def _sizes(quotes: Quotes, problem: Problem) -> Array:
    """Return what each option typically pays. The calls and puts on an asset share one figure."""
    sizes = []
    for option in quotes.options:
        if terms := call_or_put(option):
            variance = problem.model.highest_variance(quotes.maturities[-1])[terms.asset]
            sizes.append(problem.spot[terms.asset] * np.clip(0.7 * variance**0.5, 0.01, 1))
        else:
            sizes.append(typical_payout(Problem.of(option, problem.model, problem.spot)))
    return np.array(sizes)
