"""What a leg may pay and when. It serves to judge sizes and to find kinks, not to price."""

from collections import Counter, defaultdict
from typing import NamedTuple

from mpcci.contracts.conditions import StepCondition, fixed_amount
from mpcci.contracts.legs import Leg
from mpcci.contracts.times import SAME_DATE, Until
from mpcci.payoffs.payoff import Cash, Payoff


class Flow(NamedTuple):
    """A payment, with the rough chance that it is made."""

    time: float
    payoff: Payoff
    chance: float


def flows_of(leg: Leg) -> list[Flow]:
    """Return a leg's payments after today. Those that are alternatives share one chance.

    Coupons come on top of what ends the leg, so they share a chance of their own.
    """
    own = {
        (time, id(c.pays)): (c.pays, is_coupon(c))
        for c in _with_coupons_pooled(leg.conditions)
        for time in ((c.times.time,) if isinstance(c.times, Until) else c.times)
        if c.pays and time > SAME_DATE
    }
    if len({id(payoff) for payoff, _ in own.values()}) == 1 and leg.name:
        own = {max(own): own[max(own)]}  # an option pays once, however it is exercised
    counts = Counter(goes_on for _, goes_on in own.values())
    return [
        Flow(time, payoff, 1 / counts[goes_on] if leg.name else 1.0)
        for (time, _), (payoff, goes_on) in own.items()
    ]


def is_coupon(condition: StepCondition) -> bool:
    """Whether it pays and the contract goes on after it, and it is not one sure payment."""
    is_repeated = not isinstance(condition.times, Until) and len(condition.times) > 1
    goes_on = condition.pays is not None and condition.to is not None
    return goes_on and (is_repeated or condition.region is not None)


def _with_coupons_pooled(conditions: list[StepCondition]) -> list[StepCondition]:
    """Replace the fixed coupons of one sign on the same dates by their mean.

    A note with memory has as many different coupons on each date as it has dates.
    """
    others, pools = [], defaultdict[object, list[tuple[float, StepCondition]]](list)
    for condition in conditions:
        if condition.pays and is_coupon(condition) and (amount := fixed_amount(condition.pays)):
            pools[condition.times, amount > 0].append((amount, condition))
        else:
            others.append(condition)
    for pool in pools.values():
        mean = sum(amount for amount, _ in pool) / len(pool)
        others.append(pool[0][1].changed(pays=mean * Cash()))
    return others
