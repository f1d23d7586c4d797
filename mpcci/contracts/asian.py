"""The Asian option, written with nothing that a user's contract could not use."""

from collections.abc import Callable, Iterable

import attrs

from mpcci import checks
from mpcci.arrays import Array
from mpcci.contracts.conditions import Payment, StepCondition
from mpcci.contracts.contract import Contract
from mpcci.contracts.memory import written_on
from mpcci.contracts.path_variables import Formula, PathVariable, Update
from mpcci.contracts.times import listed_times
from mpcci.payoffs.payoff import Cash, Combination, Payoff, assets_of
from mpcci.payoffs.shapes import LevelPayoff, underlyings_of
from mpcci.payoffs.underlyings import ONLY_ASSET

# The fixings so far, each over the number of dates. After the last date it is their average.
_AVERAGE = PathVariable("average")


def _payoff(value: Payoff) -> Payoff:
    return checks.instance("payoff", value, Payoff, "Call(100)")


def _times(value: Iterable[float]) -> tuple[float, ...]:
    return tuple(sorted(listed_times("times", value)))


@attrs.frozen
class Asian(Contract):
    """Pays, on its last date, a payoff of the arithmetic average of that payoff's underlying.

    Parameters
    ----------
    payoff : Payoff
        A built-in payoff, or a sum of them on one underlying of one or two assets. For one asset
        it may also be your own.
    times : sequence of float
        The dates that are averaged, in years. For an option that is under way, see `roll`.
    """

    payoff: Payoff = attrs.field(converter=_payoff)
    times: tuple[float, ...] = attrs.field(converter=_times)

    def __attrs_post_init__(self) -> None:
        self.conditions()

    @property
    def maturity(self) -> float:
        """The last date."""
        return self.times[-1]

    def conditions(self) -> list[StepCondition]:
        fixing = Formula(self._underlying()) / len(self.times)
        terms = [(weight, self._of_average(term)) for weight, term in self.payoff.linear_terms()]
        return [
            Update(self.times, _AVERAGE, _AVERAGE + fixing),
            Payment(self.maturity, Combination(terms)),
        ]

    def _underlying(self) -> Callable[..., Array]:
        written = underlyings_of(self.payoff)
        first, *others = [on or ONLY_ASSET for on in written] or [ONLY_ASSET]
        if any(other != first for other in others):
            remedy = "its terms are on different underlyings; give each an Asian of its own"
            checks.reject("payoff", self.payoff, remedy)
        return _only_price if None in written else first

    def _of_average(self, term: Payoff) -> Payoff:
        if type(term) is Cash:
            return term
        if isinstance(term, LevelPayoff):
            return written_on(term, _AVERAGE)
        if 1 not in assets_of(term):
            remedy = "write it on one underlying, as Call(100, on=Basket((0.5, 0.5))) is"
            checks.reject("payoff", term, f"it has nothing to average; {remedy}")
        return Formula(_OfAverage(term), _AVERAGE)


def _only_price(price: Array) -> Array:
    """Unlike `Asset(0)`, this refuses a model of several assets."""
    return price


@attrs.frozen(eq=False)
class _OfAverage:
    """A payoff of one price, which is shown the average."""

    payoff: Payoff

    def __call__(self, price: Array, average: Array) -> Array:
        return self.payoff(average)
