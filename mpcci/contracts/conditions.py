"""Step conditions: what a contract does to its values between two steps."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Self

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array, Mask
from mpcci.contracts import condition_fields as checked
from mpcci.contracts.nodes import Nodes
from mpcci.contracts.regions import Region
from mpcci.contracts.times import Times, Until
from mpcci.payoffs.convexity import Convexity
from mpcci.payoffs.evaluation import SeenThrough, View
from mpcci.payoffs.payoff import Cash, Payoff

ALIVE = "alive"
"""The state of a contract that has only one."""

State = Any
"""Any hashable name. A timetable numbers them."""


def fixed_amount(payoff: Payoff) -> float | None:
    """Return what a payoff pays, if it is only cash."""
    terms = payoff.linear_terms()
    return sum(weight for weight, _ in terms) if all(type(t) is Cash for _, t in terms) else None


@attrs.frozen(eq=False)
class StepCondition(ABC):
    """In one state and at certain times, the contract may pay something and change state.

    A subclass says at which points that happens, in `acts`. It acts on dates only.

    Parameters
    ----------
    times : float, sequence of float, or Until
        Years from today. On a date that is listed twice, it acts twice.
    state : hashable or list, default "alive"
        The state in which it applies, or a list of such states.
    to : hashable or list, optional
        The state that follows, or one for each in the list. By default the contract ends.
    pays : Payoff or float, optional
        What the holder of the contract receives when it acts.
    payment_lag : float, default 0
        The years from when it acts, and so fixes the amount, to when that is paid.
    funding_spread : float, default 0
        What it pays is discounted to today at the model's rate plus this.
    """

    times: Times = attrs.field(converter=checked.times)
    state: State = attrs.field(default=ALIVE, kw_only=True, converter=checked.state)
    to: State | None = attrs.field(
        default=None, kw_only=True, converter=checked.to, validator=checked.check_to
    )
    pays: Payoff | None = attrs.field(default=None, kw_only=True, converter=checked.pays)
    payment_lag: float = attrs.field(default=0.0, kw_only=True, converter=checked.payment_lag)
    funding_spread: float = attrs.field(default=0.0, kw_only=True, converter=checked.funding_spread)

    @abstractmethod
    def acts(self, prices: Sequence[Array], staying: Array, leaving: Array) -> Mask:
        """Return True at the points where it acts.

        `prices` has an array for each asset. `staying` is the continuation value if nothing
        happens, and `leaving` is what is paid plus the value of the next state. Both are values
        of the whole book to the holder, for each unit of this contract held. All share a shape.
        """

    def apply(self, staying: Array, following: Array, nodes: Nodes) -> Array:
        """Return the values just before it, given those of its two states just after."""
        leaving = following + nodes.amounts(self.pays)
        acts = self.acts(nodes.prices, nodes.sign * staying, nodes.sign * leaving)
        return np.where(acts, leaving, staying)

    @property
    def region(self) -> Region | None:
        """The prices outside which it never acts, if it says."""
        return None

    @property
    def is_certain(self) -> bool:
        """Whether it acts at every point of its region."""
        return False

    @property
    def holder(self) -> int:
        """+1 if we decide whether it acts, -1 if the other side does, and 0 if nobody does."""
        return 0

    def features(self) -> list[Payoff]:
        """Return the payoffs that it looks at, which tell the assets that it depends on."""
        return [payoff for payoff in (self.pays, self.region and self.region.indicator) if payoff]

    def convexity(self, assets: int) -> Sequence[Convexity] | None:
        """Return every way in which it makes the value curve, or None if that is not known."""
        return None

    def scaled(self, quantity: float) -> Self:
        """Return the condition of a position of this signed size."""
        return self if quantity == 1 else self.changed(pays=self.pays and quantity * self.pays)

    def seen_through(self, view: View) -> Self:
        """Return the condition in other prices, which `view` turns into its own."""
        changes: dict[str, object] = {"pays": self.pays and SeenThrough(self.pays, view)}
        if self.region is not None:
            changes["where"] = self.region.seen_through(view)
        return self.changed(**changes)

    def changed(self, **fields: object) -> Self:
        """Return a copy with other fields. It is unchecked, since a book makes thousands."""
        copy, assign = object.__new__(type(self)), object.__setattr__
        for name in _field_names(type(self)):
            assign(copy, name, getattr(self, name))
        for name, value in (getattr(self, "__dict__", {}) | fields).items():
            assign(copy, name, value)
        return copy


@functools.cache
def _field_names(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in attrs.fields(kind))


@attrs.frozen(eq=False)
class Trigger(StepCondition):
    """Acts whenever the prices are in a region: a barrier, an autocall, or a coupon.

    Parameters
    ----------
    times, state, to, pays, payment_lag, funding_spread
        As for `StepCondition`.
    where : Above or Below, or several joined by ``&`` and ``|``, optional
        By default it acts at any price.
    """

    where: Region | None = attrs.field(default=None, converter=checked.where)

    def acts(self, prices: Sequence[Array], staying: Array, leaving: Array) -> Mask:
        if self.where is None:
            return np.ones(np.broadcast(*prices).shape, dtype=bool)
        return self.where.contains(prices)

    def apply(self, staying: Array, following: Array, nodes: Nodes) -> Array:
        leaving = following + nodes.amounts(self.pays)
        if self.where is None:
            return leaving
        return staying + nodes.share(self.where) * (leaving - staying)

    @property
    def region(self) -> Region | None:
        return self.where

    @property
    def is_certain(self) -> bool:
        return True

    def convexity(self, assets: int) -> Sequence[Convexity] | None:
        if self.where is not None:
            return None
        return self.pays.declared_convexity(assets) if self.pays else []


class Payment(Trigger):
    """Pays on dates, and leaves the state as it is.

    Parameters
    ----------
    times : float or sequence of float
    pays : Payoff or float
    where : Above or Below, optional
        By default it pays at any price.
    state, payment_lag, funding_spread
        As for `StepCondition`.
    """

    def __init__(
        self,
        times: float | Iterable[float],
        pays: Payoff | float,
        *,
        where: Region | None = None,
        state: Hashable | list[Any] = ALIVE,
        payment_lag: float = 0.0,
        funding_spread: float = 0.0,
    ) -> None:
        if isinstance(times, Until):
            checks.reject("times", times, "a payment is made on dates; list them")
        states: Any = list(state) if isinstance(state, set) else state
        super().__init__(
            times,
            where,
            state=states,
            to=states,
            pays=pays,
            payment_lag=payment_lag,
            funding_spread=funding_spread,
        )


@attrs.frozen(eq=False)
class Choice(StepCondition):
    """A right, such as that of early exercise, which is used where that is strictly better.

    Parameters
    ----------
    times, state, to, pays, payment_lag, funding_spread
        As for `StepCondition`.
    ours : bool, default True
        Whether the holder of the contract decides. If not, the issuer does.
    """

    ours: bool = attrs.field(default=True, kw_only=True, converter=checked.ours)

    def acts(self, prices: Sequence[Array], staying: Array, leaving: Array) -> Mask:
        return leaving > staying if self.ours else leaving < staying

    def apply(self, staying: Array, following: Array, nodes: Nodes) -> Array:
        return staying + nodes.gain(self.pays, staying - following, self.holder)

    @property
    def holder(self) -> int:
        return 1 if self.ours else -1

    def convexity(self, assets: int) -> Sequence[Convexity] | None:
        # The edge of the exercise region curves too, in a direction that only one asset fixes.
        own = self.pays.declared_convexity(assets) if self.pays else []
        if assets > 1 or self.to is not None or own is None:
            return None
        return [*own, Convexity(self.holder)]

    def scaled(self, quantity: float) -> Self:
        return super().scaled(quantity).changed(ours=self.ours == (quantity >= 0))
