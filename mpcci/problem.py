"""One pricing question, checked once and shared by every way of answering it."""

import bisect
import functools
import math
from collections.abc import Sequence
from typing import Any, Literal

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.assets import LIMIT, MOST_ASSETS, NAMES
from mpcci.contracts.cliquet import Cliquet
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.contract import Contract, assets_in, checked_conditions, is_book
from mpcci.contracts.flows import Flow, flows_of
from mpcci.contracts.memory import read_by
from mpcci.contracts.path_variables import PathVariable
from mpcci.contracts.times import SAME_DATE, Until
from mpcci.contracts.timetable import Date, Timetable, rights_among
from mpcci.errors import InputError
from mpcci.lazily import lazily
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.payoff import assets_of

Bound = Literal["lower", "upper"]
Spot = float | Sequence[float] | Array
BOUNDS: tuple[Bound, Bound] = ("lower", "upper")
_SPOTS = ("one number", "a pair (x, y)", "a triple (x, y, z)")

# The most that a forward or a discount factor may grow, in logarithms, well inside a float.
_LARGEST_GROWTH = 200.0
# A cash dividend is a larger share of a lower price. The grid allows for its share of a price this
# many deviations down, but not for a fall to below this share.
_DIVIDEND_DEVIATIONS, _LEAST_LEFT = 2.5, 0.02


@attrs.frozen(eq=False, slots=False)
class Problem:
    """A contract's timetable, a model and a spot. Both bounds share it."""

    contract: Contract
    timetable: Timetable
    model: UncertainVolatility
    spot: tuple[float, ...]
    # How much further from the spot, in log price, the nodes of path variables must serve.
    span: float = 0.0

    @classmethod
    def of(cls, option: Contract, model: UncertainVolatility, spot: Any) -> "Problem":
        """Check a user's arguments against each other."""
        if not isinstance(option, Contract):
            remedy = "give an Option or a Portfolio, such as Option(payoff, maturity=1.0)"
            checks.reject("option", option, remedy)
        checks.instance("model", model, UncertainVolatility, "UncertainVolatility(0.05, 0.2)")
        prices = checks.items_of(spot)
        if len(prices) != model.assets:
            remedy = f"give {_SPOTS[model.assets - 1]}"
            remedy += f", since {LIMIT}" if len(prices) > MOST_ASSETS else ""
            checks.reject("spot", spot, f"the model has {model.assets} asset(s); {remedy}")
        if not assets_in(option, [model.assets]):
            _refuse_assets(option, model.assets)
        prices = tuple(checks.positive("spot", price) for price in prices)
        problem = cls(option, Timetable.of(option, model), model, prices)
        longest = problem.maturity
        fastest = max(abs(m.rate - q) for _, m in problem.pieces for q in (0.0, *m.dividends))
        if fastest * longest > _LARGEST_GROWTH:
            remedy = "values would overflow over so long; give the maturity in years"
            checks.reject("maturity", longest, remedy)
        return problem

    @property
    def assets(self) -> int:
        return len(self.spot)

    @property
    def dates(self) -> tuple[Date, ...]:
        return self.timetable.dates

    @property
    def maturity(self) -> float:
        return self.dates[-1].time

    @property
    def variables(self) -> tuple[PathVariable, ...]:
        return self.timetable.variables

    @lazily
    def conditions(self) -> list[StepCondition]:
        """The conditions of every leg, before their states are combined.

        They serve to study the prices, so whatever reads a path variable is left out of them.
        """
        listed = [condition for leg in self.timetable.legs for condition in leg.conditions]
        if not self.variables:
            return listed
        on_prices = (own for own in listed if not read_by(own.region))
        return [own.changed(pays=None) if read_by(own.pays) else own for own in on_prices]

    @lazily
    def watched(self) -> list[StepCondition]:
        """Those that act at all times."""
        return [c for c in self.conditions if isinstance(c.times, Until) and c.times.time]

    @lazily
    def is_american(self) -> bool:
        """Whether someone holds a right that can be used at any time and at any price."""
        return bool(rights_among(self.watched))

    @lazily
    def pieces(self) -> list[tuple[float, UncertainVolatility]]:
        """The flat models from today to maturity, each with the time at which it starts."""
        starts = [0.0, *(time for time in self.model.changes() if time < self.maturity - SAME_DATE)]
        return [(start, self.model.at(start)) for start in starts]

    @lazily
    def states(self) -> int:
        """The most surfaces that a solve holds at once."""
        return max(1, *(len(date.states) for date in self.dates))

    @lazily
    def flows(self) -> list[Flow]:
        """The payments after today, with their rough chances, but for any on path variables."""
        flows = [flow for leg in self.timetable.legs for flow in flows_of(leg)]
        return [flow for flow in flows if not read_by(flow.payoff)] if self.variables else flows

    @lazily
    def deviation(self) -> Array:
        """The standard deviation of each log price at maturity, at the top of its range."""
        return np.sqrt(self.model.highest_variance(self.maturity))

    @lazily
    def deviation_at_the_spot(self) -> Array:
        """The same, but with a skew's range at the spot in place of its highest anywhere."""
        if not self.model.has_skew:
            return self.deviation
        starts, highs = [], []
        for start, model in self.pieces:
            ranges = zip(model.skews, model.vols, self.spot, strict=True)
            starts.append(start)
            highs.append([(skew.at(spot) if skew else ends)[1] for skew, ends, spot in ranges])
        return np.sqrt(np.diff([*starts, self.maturity]) @ np.square(highs))

    def model_at(self, time: float) -> UncertainVolatility:
        """Return the flat model that holds just after a time, as `UncertainVolatility.at` does."""
        place = bisect.bisect_right(self.pieces, time, key=lambda piece: piece[0]) - 1
        return self.pieces[place][1]

    def forward(self, time: float) -> Array:
        """Return each asset's forward price, roughly if a cash dividend could wipe it out."""
        return np.multiply(self.spot, np.exp(self.model.growth(time))) * self._left(time, 0.0)

    def excursion(self, drift: Array) -> Array:
        """Return how far carry and dividends take each log price from nodes of this speed."""
        times = [date.time for date in self.dates[1:]] if self.model.changes() else [self.maturity]
        gaps = (np.abs(self.model.growth(time) - drift * time) for time in times)
        return functools.reduce(np.maximum, gaps, 0 * drift) + self.dividend_reach

    @lazily
    def dividend_reach(self) -> Array:
        """How far down, in log price, cash dividends take the low paths."""
        return -np.log(self._left(self.maturity, _DIVIDEND_DEVIATIONS))

    def refuse_variables(self, user: str, remedy: str) -> None:
        """Raise if the contract has path variables, which `user` does not serve."""
        if self.variables:
            names = ", ".join(variable.name for variable in self.variables)
            raise InputError(
                f"{user} does not serve a contract with path variables, such as an Asian or a "
                f"Cliquet, and this one has {names}; {remedy}."
            )

    def under(self, model: UncertainVolatility) -> "Problem":
        """Return the problem under a simpler model. Late payments keep the rates that they had."""
        timetable = Timetable.of(self.contract, model, self.timetable.delays.discounting)
        return attrs.evolve(self, timetable=timetable, model=model)

    def bumped(self, model: UncertainVolatility, given: UncertainVolatility) -> "Problem":
        """Return the problem on the same dates under `model`, which stands for `given`."""
        before = self.timetable.delays.discounting
        if before is None or before.rate == given.rate:
            return attrs.evolve(self, model=model)
        timetable = Timetable.of(self.contract, self.model, given)
        return attrs.evolve(self, timetable=timetable, model=model)

    def marginal(self, axis: int, other_price: float) -> "Problem":
        """Return the problem in one asset, with the other's price held fixed."""
        other = np.array(other_price)
        timetable = self.timetable.along(axis, lambda p: (other, p[0]) if axis else (p[0], other))
        return Problem(self.contract, timetable, self.model.marginal(axis), (self.spot[axis],))

    def _left(self, until: float, deviations: float) -> Array:
        """Return the share of a price that cash dividends leave, so many deviations down."""
        left = np.ones(self.assets)
        for axis, paid in enumerate(self.model.cash_dividends):
            for time, amount in (dividend for dividend in paid if dividend[0] <= until + SAME_DATE):
                fall = deviations * math.sqrt(self.model.highest_variance(time)[axis])
                growth = max(self.model.growth(time)[axis] - fall, -_LARGEST_GROWTH)
                left[axis] -= amount / self.spot[axis] * math.exp(-growth)
        return np.maximum(left, _LEAST_LEFT)


def sign_of(bound: Any) -> float:
    """Return +1 or -1. The lower price is minus the upper price of the opposite position."""
    if not isinstance(bound, str) or bound not in BOUNDS:
        checks.reject("bound", bound, 'give "upper" or "lower"')
    return 1.0 if bound == "upper" else -1.0


def _refuse_assets(contract: Contract, assets: int) -> None:
    if is_book(contract):
        misfit = next(leg for _, leg in contract.legs if assets not in assets_in(leg))
        return _refuse_assets(misfit, assets)
    fault = f"it does not fit a model of {assets} asset(s)"
    if isinstance(contract, Cliquet):
        checks.reject("option", contract, f"{fault}; a Cliquet is on one asset, so give that alone")
    for payoff in (c.pays for c in checked_conditions(contract) if c.pays):
        if assets not in assets_of(payoff) and hasattr(contract, "payoff"):
            remedy = (
                "leave out on=, or write __call__(self, x), or give the model vol_y and corr"
                if assets == 1
                else "give it on=Maximum(), Asset(0) or the like, with a weight for each asset if "
                f"it has any, or write __call__(self, {', '.join(NAMES[:assets])})"
            )
            checks.reject("payoff", payoff, f"{fault}; {remedy}")
    remedy = "give each barrier, level and payoff an on=, with any weights one for each asset"
    checks.reject("option", contract, f"{fault}; {'leave out on=' if assets == 1 else remedy}")
