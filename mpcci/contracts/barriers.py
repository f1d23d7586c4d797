"""Barriers, which end an option or bring it to life."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import attrs

from mpcci import checks
from mpcci.contracts.conditions import ALIVE, Payment, State, StepCondition, Trigger
from mpcci.contracts.regions import Above, Below, Region
from mpcci.contracts.times import Times, Until, check_within, watch_times
from mpcci.payoffs.payoff import Payoff, assets_of
from mpcci.payoffs.shapes import underlyings_of
from mpcci.payoffs.underlyings import Underlying, optional_underlying

_WAITING = "not knocked in"


def _below(value: float | None) -> float | None:
    return None if value is None else checks.finite("below", value)


def _above(value: float | None) -> float | None:
    return None if value is None else checks.finite("above", value)


def _rebate(value: float) -> float:
    return checks.finite("rebate", value)


def _times(value: Iterable[float] | Until | None) -> Times | None:
    return watch_times("times", value)


@attrs.frozen(kw_only=True)
class Barrier(ABC):
    """The levels of a barrier, and when they are watched."""

    below: float | None = attrs.field(default=None, converter=_below)
    above: float | None = attrs.field(default=None, converter=_above)
    rebate: float = attrs.field(default=0.0, converter=_rebate)
    times: Times | None = attrs.field(default=None, converter=_times)
    on: Underlying | None = attrs.field(default=None, converter=optional_underlying)

    def __attrs_post_init__(self) -> None:
        if self.below is None and self.above is None:
            checks.reject("below", None, "a barrier needs a level; give below, above or both")
        if self.below is not None and self.above is not None and self.below >= self.above:
            remedy = f"it must be less than above={self.above}; swap the two levels"
            checks.reject("below", self.below, remedy)

    @abstractmethod
    def initial_state(self) -> State:
        """Return the state of an option that has not met this barrier yet."""

    @abstractmethod
    def conditions(self, payoff: Payoff, maturity: float) -> list[StepCondition]:
        """Return what the barrier does to an option, which pays only in the state `ALIVE`."""

    def _watch(self, maturity: float) -> Times:
        if self.times is None:
            return Until(maturity)
        check_within("times", self.times, maturity)
        return self.times

    def _regions(self, payoff: Payoff) -> list[Region]:
        on = self.on or _only_underlying(payoff)
        if on is not None and not any(map(on.accepts_assets, assets_of(payoff))):
            remedy = "the payoff is on another number of assets; give it on=Asset(0) or the like"
            checks.reject("on", on, remedy)
        sides = ((Below, self.below), (Above, self.above))
        return [side(level, on) for side, level in sides if level is not None]


def _only_underlying(payoff: Payoff) -> Underlying | None:
    found = underlyings_of(payoff)
    if len(found) == 1 and found[0] is not None:
        return found[0]
    if not payoff.accepts_assets(1) or len([on for on in found if on is not None]) > 1:
        remedy = "say what the barrier watches, as in on=Asset(0) or on=Minimum()"
        checks.reject("on", None, f"the payoff has no single underlying; {remedy}")
    return None


@attrs.frozen(kw_only=True)
class KnockOut(Barrier):
    """Ends the option when the underlying reaches a level. It may have done so already.

    Parameters
    ----------
    below, above : float, optional
        The levels. Give either or both.
    rebate : float, default 0
        Paid when the barrier is hit.
    times : sequence of float or Until, optional
        The dates on which it is watched, or a window such as ``Until(1, start=0.5)``. By default,
        at all times from today to maturity.
    on : Underlying, optional
        What is watched. By default the payoff's underlying, if it has just one.
    """

    def initial_state(self) -> State:
        return ALIVE

    def conditions(self, payoff: Payoff, maturity: float) -> list[StepCondition]:
        times = self._watch(maturity)
        return [Trigger(times, region, pays=self.rebate) for region in self._regions(payoff)]


@attrs.frozen(kw_only=True)
class KnockIn(Barrier):
    """The option pays, and can be exercised, only once the underlying has reached a level.

    Parameters
    ----------
    below, above, times, on
        As for `KnockOut`.
    rebate : float, default 0
        Paid at maturity if the barrier was never hit.
    """

    def initial_state(self) -> State:
        return _WAITING

    def conditions(self, payoff: Payoff, maturity: float) -> list[StepCondition]:
        times, regions = self._watch(maturity), self._regions(payoff)
        hits = [Trigger(times, region, state=_WAITING, to=ALIVE) for region in regions]
        return [*hits, Payment(maturity, self.rebate, state=_WAITING)]
