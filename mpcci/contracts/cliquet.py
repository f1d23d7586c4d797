"""The cliquet, written with nothing that a user's contract could not use."""

from collections.abc import Iterable

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.contracts.conditions import Payment, StepCondition
from mpcci.contracts.contract import Contract
from mpcci.contracts.path_variables import Formula, PathVariable, Update
from mpcci.contracts.times import MOST_DATES, SAME_DATE, rising_times
from mpcci.payoffs.payoff import Payoff
from mpcci.payoffs.shapes import Call, Put
from mpcci.payoffs.underlyings import Asset

_LAST, _TOTAL = PathVariable("last_fixing"), PathVariable("total")


def _times(value: Iterable[float]) -> tuple[float, ...]:
    times = rising_times(value, MOST_DATES)
    if times[0] <= SAME_DATE:
        checks.reject("times", value, "the first period starts today; list only the periods' ends")
    return times


def _local_floor(value: float | None) -> float | None:
    return None if value is None else checks.finite("local_floor", value)


def _local_cap(value: float | None) -> float | None:
    return None if value is None else checks.finite("local_cap", value)


def _global_floor(value: float | None) -> float | None:
    return None if value is None else checks.finite("global_floor", value)


def _global_cap(value: float | None) -> float | None:
    return None if value is None else checks.finite("global_cap", value)


def _notional(value: float) -> float:
    return checks.positive("notional", value)


@attrs.frozen
class Cliquet(Contract):
    """Pays, on its last date, the sum of one asset's returns over its periods, with limits.

    Parameters
    ----------
    times : sequence of float
        The end of each period, in years, rising. The first starts today, at today's price; for a
        cliquet that is under way, see `roll`.
    local_floor, local_cap : float, optional
        The limits on each period's return, as fractions.
    global_floor, global_cap : float, optional
        The limits on their sum.
    notional : float, default 1
        What the sum is multiplied by.
    """

    times: tuple[float, ...] = attrs.field(converter=_times)
    local_floor: float | None = attrs.field(default=None, converter=_local_floor)
    local_cap: float | None = attrs.field(default=None, converter=_local_cap)
    global_floor: float | None = attrs.field(default=None, converter=_global_floor)
    global_cap: float | None = attrs.field(default=None, converter=_global_cap)
    notional: float = attrs.field(default=1.0, converter=_notional)

    def __attrs_post_init__(self) -> None:
        for kind in ("local", "global"):
            floor, cap = getattr(self, f"{kind}_floor"), getattr(self, f"{kind}_cap")
            if floor is not None and cap is not None and floor > cap:
                checks.reject(f"{kind}_floor", floor, f"it is above {kind}_cap={cap}; swap them")

    @property
    def maturity(self) -> float:
        """The last date."""
        return self.times[-1]

    def conditions(self) -> list[StepCondition]:
        period = Formula(_ClippedReturn(self.local_floor, self.local_cap), _LAST)
        paid: Payoff = _TOTAL
        if self.global_floor is not None:
            paid += Put(self.global_floor, on=_TOTAL)
        if self.global_cap is not None:
            paid -= Call(self.global_cap, on=_TOTAL)
        return [
            Update(self.times, _TOTAL, _TOTAL + period),
            Update((0.0, *self.times[:-1]), _LAST, Asset(0)),
            Payment(self.maturity, self.notional * paid),
        ]


@attrs.frozen
class _ClippedReturn:
    floor: float | None
    cap: float | None

    def __call__(self, price: Array, last_fixing: Array) -> Array:
        floor = -np.inf if self.floor is None else self.floor
        return np.clip(price / last_fixing - 1, floor, self.cap)
