"""The autocallable note, written with nothing that a user's contract could not use."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import attrs

from mpcci import checks
from mpcci.contracts.conditions import Payment, StepCondition, Trigger
from mpcci.contracts.contract import Contract
from mpcci.contracts.regions import Above, Below
from mpcci.contracts.times import SAME_DATE, Until, check_within, listed_times
from mpcci.payoffs.shapes import Put
from mpcci.payoffs.underlyings import Underlying, optional_underlying

# Monthly for thirty years; and with memory for twenty, since each date then adds two states.
_MOST_DATES, _MOST_REMEMBERED = 360, 250


class _State(NamedTuple):
    missed: int
    knocked_in: bool


def _times(value: Iterable[float]) -> tuple[float, ...]:
    times = listed_times("times", value)
    if len(times) > _MOST_DATES or any(b <= a + SAME_DATE for a, b in itertools.pairwise(times)):
        checks.reject("times", value, f"give up to {_MOST_DATES} dates, in rising order")
    return times


def _optional(name: str, value: float | None) -> float | None:
    return None if value is None else checks.finite(name, value)


def _call_level(value: float | Sequence[float | None]) -> float | tuple[float | None, ...]:
    if not checks.is_sequence(value):
        return checks.finite("call_level", value)
    return tuple(_optional(f"call_level[{k}]", v) for k, v in enumerate(checks.as_tuple(value)))


def _coupon(value: float) -> float:
    return checks.non_negative("coupon", value)


def _coupon_level(value: float | None) -> float | None:
    return _optional("coupon_level", value)


def _memory(value: bool) -> bool:
    return checks.flag("memory", value)


def _knock_in(value: float | None) -> float | None:
    return _optional("knock_in", value)


def _knock_in_times(value: Iterable[float] | None) -> tuple[float, ...] | None:
    return None if value is None else tuple(sorted(set(listed_times("knock_in_times", value))))


def _strike(value: float | None) -> float | None:
    return None if value is None else checks.positive("strike", value)


def _notional(value: float) -> float:
    return checks.positive("notional", value)


def _missed(value: int) -> int:
    return checks.count("missed", value, least=0, most=_MOST_DATES)


def _knocked_in(value: bool) -> bool:
    return checks.flag("knocked_in", value)


@attrs.frozen
class Autocallable(Contract):
    """A note that pays coupons, ends early if the underlying is high, and may repay less.

    On each date it pays `coupon` if the underlying is at or above `coupon_level`. Then it repays
    `notional` and ends if the underlying is at or above `call_level`. If the last date does not
    call it, it repays `notional`, times ``min(underlying / strike, 1)`` if `knock_in` was reached.

    Parameters
    ----------
    times : sequence of float
        The dates still to come, in years, rising.
    call_level : float or sequence
        One level, or one for each date with None where the note cannot be called.
    coupon : float, default 0
        An amount, not a rate.
    coupon_level : float, optional
        By default the coupon is paid at any level.
    memory : bool, default False
        Whether a coupon is paid together with those missed before it.
    knock_in : float, optional
        By default the notional is always repaid.
    knock_in_times : sequence of float, optional
        The dates on which `knock_in` is watched. By default, at all times.
    strike : float, optional
        Needed with a knock-in.
    notional : float, default 100
    on : Underlying, optional
        ``Minimum(weights)`` for a worst-of note. Left out for one asset.
    missed : int, default 0
        For a note that is already running, the coupons that it remembers.
    knocked_in : bool, default False
        Likewise, whether the knock-in has been reached.
    """

    times: tuple[float, ...] = attrs.field(converter=_times)
    call_level: float | tuple[float | None, ...] = attrs.field(converter=_call_level)
    coupon: float = attrs.field(default=0.0, converter=_coupon)
    coupon_level: float | None = attrs.field(default=None, converter=_coupon_level)
    memory: bool = attrs.field(default=False, kw_only=True, converter=_memory)
    knock_in: float | None = attrs.field(default=None, kw_only=True, converter=_knock_in)
    knock_in_times: tuple[float, ...] | None = attrs.field(
        default=None, kw_only=True, converter=_knock_in_times
    )
    strike: float | None = attrs.field(default=None, kw_only=True, converter=_strike)
    notional: float = attrs.field(default=100.0, kw_only=True, converter=_notional)
    on: Underlying | None = attrs.field(default=None, kw_only=True, converter=optional_underlying)
    missed: int = attrs.field(default=0, kw_only=True, converter=_missed)
    knocked_in: bool = attrs.field(default=False, kw_only=True, converter=_knocked_in)

    def __attrs_post_init__(self) -> None:
        if len(levels := self._call_levels()) != len(self.times):
            remedy = f"give one level, or one for each of the {len(self.times)} times"
            checks.reject("call_level", self.call_level, remedy)
        if self.strike is None and (self.knock_in is not None or self.knocked_in):
            checks.reject("strike", None, "a note that knocks in needs one; give its initial level")
        if self.missed and not self.memory:
            checks.reject("missed", self.missed, "missed coupons count only with memory=True")
        if self.memory and self.missed + len(self.times) > _MOST_REMEMBERED:
            remedy = f"a note can remember up to {_MOST_REMEMBERED} coupons; give fewer times"
            checks.reject("memory", True, remedy)
        if self.knock_in_times is not None:
            check_within("knock_in_times", self.knock_in_times, self.maturity)
            if self.knock_in is None:
                checks.reject("knock_in_times", self.knock_in_times, "give a knock_in level too")
        # Late call levels may step down past the knock-in, but not all of them.
        highest = max((level for level in levels if level is not None), default=None)
        if self.knock_in is not None and highest is not None and self.knock_in > highest:
            remedy = f"it is above call_level={highest:g}; the two levels may be swapped"
            checks.reject("knock_in", self.knock_in, remedy)

    @property
    def maturity(self) -> float:
        """The last date."""
        return self.times[-1]

    def initial_state(self) -> _State:
        return _State(self.missed, self.knocked_in)

    def conditions(self) -> Iterator[StepCondition]:
        remembers = self.memory and self.coupon > 0 and self.coupon_level is not None
        counts = range(self.missed + remembers * len(self.times) + 1)
        if self.knock_in is not None:
            times = self.knock_in_times or Until(self.maturity)
            hit = Trigger(times, Below(self.knock_in, self.on))
            for missed in counts:
                yield hit.changed(state=_State(missed, False), to=_State(missed, True))
        for knocked_in in (False, True):
            states = [_State(missed, knocked_in) for missed in counts]
            yield from self._coupons(states, remembers)
            yield from self._calls(states)
            repaid = self.notional
            loss = repaid / self.strike * Put(self.strike, self.on) if self.strike else 0.0
            repayment = Payment(self.maturity, repaid - loss if knocked_in else repaid)
            yield from (repayment.changed(state=state, to=state) for state in states)

    def _coupons(self, states: list[_State], remembers: bool) -> Iterator[StepCondition]:
        paid = None if self.coupon_level is None else Above(self.coupon_level, self.on)
        if not remembers:
            for state in states:  # the first comes first, so that no coupon is paid twice
                amount = self.coupon * (state.missed + 1)
                yield Trigger(self.times, paid, state=state, to=states[0], pays=amount)
            return
        # Count this coupon as missed, and then pay all that are owed if the level is met.
        for state, following in reversed(list(itertools.pairwise(states))):
            yield Trigger(self.times, state=state, to=following)
        for state in states[1:]:
            owed = self.coupon * state.missed
            yield Trigger(self.times, paid, state=state, to=states[0], pays=owed)

    def _calls(self, states: list[_State]) -> Iterator[StepCondition]:
        levels = self._call_levels()
        for level in dict.fromkeys(level for level in levels if level is not None):
            times = [time for time, own in zip(self.times, levels, strict=True) if own == level]
            call = Trigger(times, Above(level, self.on), pays=self.notional)
            yield from (call.changed(state=state) for state in states)

    def _call_levels(self) -> tuple[float | None, ...]:
        level = self.call_level
        return level if isinstance(level, tuple) else (level,) * len(self.times)
