"""One pricing question, checked once and shared by every way of answering it."""

from collections.abc import Sequence
from typing import Any, Literal

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.contracts.conditions import Condition
from mpcci.contracts.exercise import SAME_DATE
from mpcci.contracts.option import Contract, Option, Portfolio, conditions_of
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.evaluation import declared_kinks, evaluate
from mpcci.payoffs.payoff import Payoff, assets_of

Bound = Literal["lower", "upper"]
Spot = float | Sequence[float] | Array
BOUNDS: tuple[Bound, Bound] = ("lower", "upper")

_LARGEST_GROWTH = 200.0


@attrs.frozen
class Problem:
    """A contract's conditions, a model, a spot and a bound."""

    conditions: tuple[Condition, ...]
    model: UncertainVolatility
    spot: tuple[float, ...]
    bound: Bound

    @classmethod
    def of(cls, option: Contract, model: UncertainVolatility, spot: Any, bound: Any) -> "Problem":
        """Check a user's arguments against each other."""
        if not isinstance(option, Option | Portfolio):
            remedy = "give an Option or a Portfolio, such as Option(payoff, maturity=1.0)"
            checks.reject("option", option, remedy)
        checks.instance("model", model, UncertainVolatility, "UncertainVolatility(0.05, 0.2)")
        if not isinstance(bound, str) or bound not in BOUNDS:
            checks.reject("bound", bound, 'give "upper" or "lower"')
        prices = tuple(spot) if checks.is_sequence(spot) else (spot,)
        if len(prices) != model.assets:
            remedy = "give one number" if model.assets == 1 else "give a pair (x, y)"
            checks.reject("spot", spot, f"the model has {model.assets} asset(s); {remedy}")
        for _, leg in option.legs:
            if model.assets not in assets_of(leg.payoff):
                remedy = (
                    "leave out on=, or write __call__(self, x), or give the model vol_y and corr"
                    if model.assets == 1
                    else "give it on=Maximum(), Asset(0) or the like, or write __call__(self, x, y)"
                )
                fault = f"it does not fit a model of {model.assets} asset(s)"
                checks.reject("payoff", leg.payoff, f"{fault}; {remedy}")
        if max(abs(model.rate), *np.abs(model.carry)) * option.maturity > _LARGEST_GROWTH:
            remedy = "values would overflow over so long; give the maturity in years"
            checks.reject("maturity", option.maturity, remedy)
        prices = tuple(checks.positive("spot", price) for price in prices)
        return cls(conditions_of(option), model, prices, "upper" if bound == "upper" else "lower")

    @property
    def assets(self) -> int:
        return len(self.spot)

    @property
    def sign(self) -> float:
        """+1 or -1. The lower price is minus the upper price of the opposite position."""
        return 1.0 if self.bound == "upper" else -1.0

    @property
    def maturity(self) -> float:
        return self.dates()[-1]

    @property
    def holder(self) -> int:
        """+1 if we hold a right of early exercise, -1 if the other side does, and else 0."""
        return sum(rule.holder for rule in self.conditions)

    @property
    def is_american(self) -> bool:
        return any(rule.times is None for rule in self.conditions)

    def dates(self) -> list[float]:
        """Return today and each date on which something happens, in order."""
        dates = [0.0]
        for time in sorted({time for rule in self.conditions for time in rule.times or ()}):
            if time > dates[-1] + SAME_DATE:
                dates.append(time)
        return dates

    def flows(self) -> list[tuple[float, Payoff]]:
        """Return the date and payoff of each cash flow after today."""
        return [
            (time, rule.payoff)
            for rule in self.conditions
            for time in rule.times or ()
            if not rule.holder and time > SAME_DATE
        ]

    def marginal(self, axis: int, other_price: float) -> "Problem":
        """Return the problem in one asset, with the other's price held fixed."""
        conditions = tuple(
            attrs.evolve(rule, payoff=_Section(rule.payoff, axis, other_price))
            for rule in self.conditions
        )
        return Problem(conditions, self.model.marginal(axis), (self.spot[axis],), self.bound)


@attrs.frozen(eq=False)
class _Section(Payoff):
    whole: Payoff
    axis: int
    other_price: float

    def __call__(self, *prices: Array) -> Array:
        return evaluate(self.whole, self._both(prices[0]))

    def kinks(self, *prices: Array) -> list[Array] | None:
        return declared_kinks(self.whole, self._both(prices[0]))

    def _both(self, price: Array) -> tuple[Array, Array]:
        other = np.array(self.other_price)
        return (other, price) if self.axis else (price, other)
