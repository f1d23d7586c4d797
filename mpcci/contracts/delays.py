"""Payments that come late, or from an issuer with a funding spread, as amounts on their dates."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mpcci import checks
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.times import Times, Until
from mpcci.models.parameters import pieces_of
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.payoff import Payoff


class Delays(NamedTuple):
    """What a timetable's amounts took from the market, and must keep or take again.

    Attributes
    ----------
    discounting : UncertainVolatility or None
        The model whose rate discounted the late payments. None if there are none.
    funding_spread : float
        That of all the payments, or 0 if they differ. The value accrues it as time passes.
    """

    discounting: UncertainVolatility | None
    funding_spread: float

    @classmethod
    def of(cls, delays: set[tuple[float, float]], model: UncertainVolatility) -> "Delays":
        """`delays` has the payments' lags, each with its funding spread."""
        spreads, is_late = {spread for _, spread in delays}, any(lag for lag, _ in delays)
        return cls(model if is_late else None, spreads.pop() if len(spreads) == 1 else 0.0)


def without_delays(
    conditions: Sequence[StepCondition], model: UncertainVolatility
) -> list[StepCondition]:
    """Return conditions of the same value that pay at once. Those that shared a payoff still do."""
    factors: dict[object, dict[float, Times]] = {}
    amounts: dict[tuple[int, float], Payoff] = {}
    found = []
    for condition in conditions:
        if condition.pays is None or not (condition.payment_lag or condition.funding_spread):
            found.append(condition)
            continue
        terms = (condition.times, condition.payment_lag, condition.funding_spread)
        if terms not in factors:
            factors[terms] = _by_factor(*terms, model)
        for factor, times in factors[terms].items():
            if (key := (id(condition.pays), factor)) not in amounts:
                amounts[key] = factor * condition.pays
            found.append(
                condition.changed(
                    times=times, pays=amounts[key], payment_lag=0.0, funding_spread=0.0
                )
            )
    return found


def _by_factor(
    times: Times, lag: float, spread: float, model: UncertainVolatility
) -> dict[float, Times]:
    """Group the times by what 1 that is fixed on them is worth then, as the model discounts."""
    rates = set(pieces_of(model.rate))
    if not spread and len(rates) == 1:
        return {math.exp(-rates.pop() * lag): times}
    if isinstance(times, Until):
        name, value = ("funding_spread", spread) if spread else ("payment_lag", lag)
        fault = "what it pays would change from moment to moment, which is not served"
        checks.reject(name, value, f"this condition acts at all times, and {fault}; list its dates")
    groups: dict[float, list[float]] = {}
    for time in times:
        waiting = model.discount(time + lag) / model.discount(time)
        groups.setdefault(waiting * math.exp(-spread * (time + lag)), []).append(time)
    return {factor: tuple(own) for factor, own in groups.items()}
