"""The autocallable note, written with nothing that a user's contract could not use."""

import functools
import math
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import attrs

from mpcci import checks
from mpcci.contracts import note_terms as terms
from mpcci.contracts.condition_fields import funding_spread
from mpcci.contracts.conditions import Choice, Payment, StepCondition, Trigger
from mpcci.contracts.contract import Contract
from mpcci.contracts.note_terms import Amounts, Levels
from mpcci.contracts.regions import Above, Below
from mpcci.contracts.times import SAME_MINUTE, Times, Until, check_within
from mpcci.payoffs.shapes import Put
from mpcci.payoffs.underlyings import Underlying, optional_underlying

_BY_DATE = ("call_level", "coupon", "coupon_level", "premium", "payment_lag")


class NoteState(NamedTuple):
    """The coupons that a note remembers, and whether it has knocked in."""

    missed: int
    knocked_in: bool


@attrs.frozen
class Autocallable(Contract):
    """A note that pays coupons, may be called early, and may repay less than its notional.

    On each date it pays `coupon` if the underlying is at or above `coupon_level`. Then it is called
    if the underlying is at or above `call_level`, or else if the issuer may and wants to call it.
    It then pays `notional` and `premium`, and ends. If the last date does not call it, it pays
    `notional` and `final_coupon`; or ``notional * min(underlying / strike, 1)`` if `knock_in` was
    reached.

    Parameters
    ----------
    times : sequence of float
        The dates still to come, in years, rising.
    call_level : float, sequence or None
        One level, or one for each date. None means no automatic call.
    coupon : float or sequence, default 0
        An amount, not a rate, or one for each date.
    coupon_level : float or sequence, optional
        By default, and on a date with None, the coupon is paid at any level.
    memory : bool, default False
        Whether a coupon is paid together with those missed before it.
    knock_in : float, optional
        By default the notional is always repaid.
    knock_in_times : sequence of float or Until, optional
        The dates, or the window, in which `knock_in` is watched. By default, at all times.
    strike : float, optional
        Needed with a knock-in.
    notional : float, default 100
    on : Underlying, optional
        ``Minimum(weights)`` for a worst-of note. Left out for one asset.
    missed : int, default 0
        For a note that is already running, the coupons that it remembers. Each counts as the
        first `coupon`; `roll` remembers their own amounts.
    knocked_in : bool, default False
        Likewise, whether the knock-in has been reached.
    premium : float or sequence, default 0
        Paid with the notional when the note is called, by either means.
    final_coupon : float, default 0
        Paid at maturity if the note was never called and never knocked in.
    issuer_call_times : sequence of float, optional
        Those of `times` on which the issuer may call it.
    payment_lag : float or sequence, default 0
        The years from each date to the payment of what it fixes.
    funding_spread : float, default 0
        The note's payments are discounted at the model's rate plus this.
    """

    times: tuple[float, ...] = attrs.field(converter=terms.times)
    call_level: Levels = attrs.field(converter=terms.call_level)
    coupon: Amounts = attrs.field(default=0.0, converter=terms.coupon)
    coupon_level: Levels = attrs.field(default=None, converter=terms.coupon_level)
    memory: bool = attrs.field(default=False, kw_only=True, converter=terms.memory)
    knock_in: float | None = attrs.field(default=None, kw_only=True, converter=terms.knock_in)
    knock_in_times: Times | None = attrs.field(
        default=None, kw_only=True, converter=terms.knock_in_times
    )
    strike: float | None = attrs.field(default=None, kw_only=True, converter=terms.strike)
    notional: float = attrs.field(default=100.0, kw_only=True, converter=terms.notional)
    on: Underlying | None = attrs.field(default=None, kw_only=True, converter=optional_underlying)
    missed: int = attrs.field(default=0, kw_only=True, converter=terms.missed)
    knocked_in: bool = attrs.field(default=False, kw_only=True, converter=terms.knocked_in)
    premium: Amounts = attrs.field(default=0.0, kw_only=True, converter=terms.premium)
    final_coupon: float = attrs.field(default=0.0, kw_only=True, converter=terms.final_coupon)
    issuer_call_times: tuple[float, ...] = attrs.field(
        default=(), kw_only=True, converter=terms.issuer_call_times
    )
    payment_lag: Amounts = attrs.field(default=0.0, kw_only=True, converter=terms.payment_lag)
    funding_spread: float = attrs.field(default=0.0, kw_only=True, converter=funding_spread)

    def __attrs_post_init__(self) -> None:
        for name in _BY_DATE:
            if len(self._by_date(name)) != len(self.times):
                noun = "level" if name.endswith("level") else "number"
                remedy = f"give one {noun}, or one for each of the {len(self.times)} times"
                checks.reject(name, getattr(self, name), remedy)
        if self.strike is None and (self.knock_in is not None or self.knocked_in):
            checks.reject("strike", None, "a note that knocks in needs one; give its initial level")
        if self.missed and not self.memory:
            checks.reject("missed", self.missed, "missed coupons count only with memory=True")
        if self.memory and self.missed + len(self.times) > (most := terms.MOST_REMEMBERED):
            remedy = f"a note can remember up to {most} coupons; give fewer times"
            checks.reject("memory", True, remedy)
        if self.knock_in_times is not None:
            check_within("knock_in_times", self.knock_in_times, self.maturity)
            if self.knock_in is None:
                checks.reject("knock_in_times", self.knock_in_times, "give a knock_in level too")
        # Late call levels may step down past the knock-in, but not all of them.
        levels = [level for level in self._by_date("call_level") if level is not None]
        if self.knock_in is not None and levels and self.knock_in > max(levels):
            remedy = f"it is above call_level={max(levels):g}; the two levels may be swapped"
            checks.reject("knock_in", self.knock_in, remedy)
        if not self._issuer_dates() and not levels and any(self._by_date("premium")):
            remedy = "it is paid only on a call; give a call_level or issuer_call_times"
            checks.reject("premium", self.premium, remedy)

    @property
    def maturity(self) -> float:
        """The last date."""
        return self.times[-1]

    def initial_state(self) -> NoteState:
        return NoteState(self.missed, self.knocked_in)

    def conditions(self) -> Iterator[StepCondition]:
        can_miss = any(level is not None for level in self._by_date("coupon_level"))
        remembers = self.memory and can_miss and any(self._by_date("coupon"))
        counts = range(self.missed + remembers * len(self.times) + 1)
        sides = sorted({self.knocked_in, self.knocked_in or self.knock_in is not None})
        # Once it is in, listed dates do nothing; but a fixed grid's steps still land on them.
        if self.knock_in is not None and (self.knock_in_times or not self.knocked_in):
            times = self.knock_in_times or Until(self.maturity)
            hit = Trigger(times, Below(self.knock_in, self.on))
            for missed in counts:
                yield hit.changed(state=NoteState(missed, False), to=NoteState(missed, True))
        coupons, calls = list(self._coupons(counts, remembers)), list(self._calls())
        for knocked_in in sides:
            states = [NoteState(missed, knocked_in) for missed in counts]
            yield from (c.changed(state=states[c.state], to=states[c.to]) for c in coupons)
            yield from (call.changed(state=state) for call in calls for state in states)
            repayment = self._repayment(knocked_in)
            yield from (repayment.changed(state=state, to=state) for state in states)

    def _coupons(self, counts: range, remembers: bool) -> Iterator[Any]:
        """Yield the conditions for coupons, whose states are the numbers of coupons missed."""
        above = functools.cache(lambda level: None if level is None else Above(level, self.on))
        levels, lags = self._by_date("coupon_level"), self._by_date("payment_lag")
        if remembers:  # count this coupon as missed, and then pay all that are owed if it is met
            miss = Trigger(self.times)
            yield from (miss.changed(state=count, to=count + 1) for count in reversed(counts[:-1]))
        for count in counts[remembers:]:  # the lowest comes first, so that none is paid twice
            owed = self._owed(count + (not remembers))
            for (level, amount, lag), times in self._alike(zip(levels, owed, lags, strict=True)):
                if remembers and count > self.missed + 1 + self.times.index(times[-1]):
                    continue  # so many cannot have been missed by then
                if not amount and count == 0:
                    # Nothing happens. But a date stays a date, if no call makes it one.
                    calls = dict(zip(self.times, self._by_date("call_level"), strict=True))
                    if idle := [time for time in times if calls[time] is None]:
                        yield Trigger(idle, state=0, to=0)
                    continue
                yield Trigger(
                    times, above(level), state=count, to=0, pays=amount, **self._late(lag)
                )

    def _owed(self, count: int) -> list[float]:
        """Return, for each date, the sum of so many coupons of which its own is the last."""
        if not isinstance(self.coupon, tuple):
            return [self.coupon * count] * len(self.times)
        padded = (self.coupon[0],) * (count - 1) + self.coupon
        return [math.fsum(padded[k : k + count]) for k in range(len(self.times))]

    def _calls(self) -> Iterator[StepCondition]:
        above = functools.cache(lambda level: Above(level, self.on))
        repaid = [self.notional + premium for premium in self._by_date("premium")]
        levels, lags = self._by_date("call_level"), self._by_date("payment_lag")
        for (level, amount, lag), times in self._alike(zip(levels, repaid, lags, strict=True)):
            if level is not None:
                yield Trigger(times, above(level), pays=amount, **self._late(lag))
        issuer_dates = self._issuer_dates()
        allowed = [time in issuer_dates for time in self.times]
        for (may_call, amount, lag), times in self._alike(zip(allowed, repaid, lags, strict=True)):
            if may_call:
                yield Choice(times, pays=amount, ours=False, **self._late(lag))

    def _repayment(self, knocked_in: bool) -> StepCondition:
        late = self._late(self._by_date("payment_lag")[-1])
        if not knocked_in or self.strike is None:
            return Payment(self.maturity, self.notional + self.final_coupon, **late)
        loss = self.notional / self.strike * Put(self.strike, self.on)
        return Payment(self.maturity, self.notional - loss, **late)

    def _late(self, lag: float) -> dict[str, Any]:
        return {"payment_lag": lag, "funding_spread": self.funding_spread}

    def _by_date(self, name: str) -> tuple[Any, ...]:
        value = getattr(self, name)
        return value if isinstance(value, tuple) else (value,) * len(self.times)

    def _alike(self, by_date: Iterable[Hashable]) -> Iterable[tuple[Any, list[float]]]:
        """Return each distinct set of terms with its dates, for which one condition serves."""
        groups: dict[Hashable, list[float]] = {}
        for time, own in zip(self.times, by_date, strict=True):
            groups.setdefault(own, []).append(time)
        return groups.items()

    def _issuer_dates(self) -> set[float]:
        """Return those of `times` that `issuer_call_times` stand for."""
        found = set()
        for time in self.issuer_call_times:
            nearest = min(self.times, key=lambda own: abs(own - time))
            if abs(nearest - time) > SAME_MINUTE:
                remedy = f"this is not one of the note's times, of which {nearest:.10g} is nearest"
                checks.reject("issuer_call_times", time, f"{remedy}; give only some of those")
            found.add(nearest)
        return found
