"""The checks on each of a step condition's fields."""

import numbers
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from mpcci import checks
from mpcci.contracts.regions import Region
from mpcci.contracts.times import Times, Until, is_list, listed_times
from mpcci.payoffs.payoff import Cash, Payoff


def times(value: float | Iterable[float] | Until) -> Times:
    if isinstance(value, Until):
        return value
    if is_list(value):
        return tuple(sorted(listed_times("times", value)))
    return (checks.years("times", value),)


def checked_state(name: str, value: Any) -> Any:
    try:
        hash(value)
    except TypeError:
        checks.reject(name, value, "a state must be hashable; use text or a tuple")
    if value is None:
        checks.reject(name, value, "None stands for a contract that has ended; name the state")
    return value


class Several(tuple[Any, ...]):
    """States that were given as a list. A plain tuple is the name of one state."""


def state(value: Hashable | list[Hashable]) -> Any:
    if not isinstance(value, (list, set)):
        return checked_state("state", value)
    states = Several(checked_state("state", state) for state in value)
    if not states or len(set(states)) < len(states):
        checks.reject("state", value, "list at least one state, and each only once")
    return states


def to(value: Hashable | list[Hashable | None] | None) -> Any:
    if isinstance(value, list):
        return Several(None if state is None else checked_state("to", state) for state in value)
    return None if value is None else checked_state("to", value)


def check_to(condition: Any, _: object, to: Any) -> None:
    if not isinstance(to, Several):
        return
    if not isinstance(condition.state, Several):
        checked_state("to", list(to))
    if len(to) != len(condition.state):
        remedy = (
            f"give one state, or a list with one for each of the {len(condition.state)} in state="
        )
        checks.reject("to", list(to), remedy)


def payment_lag(value: float) -> float:
    return checks.years("payment_lag", value)


def funding_spread(value: float) -> float:
    if abs(spread := checks.finite("funding_spread", value)) >= 1:
        checks.reject("funding_spread", value, "it is a fraction a year, so 50bp is 0.005")
    return spread


def as_amount(name: str, value: Payoff | float | None) -> Payoff | None:
    """Return a payoff or a number as a payoff, or None for nothing."""
    if value is None or isinstance(value, Payoff):
        return value
    if not isinstance(value, numbers.Number | np.ndarray):
        checks.instance(name, value, Payoff, "Call(100), or a number")
    return amount * Cash() if (amount := checks.finite(name, value)) else None


def pays(value: Payoff | float | None) -> Payoff | None:
    return as_amount("pays", value)


def where(value: Region | None) -> Region | None:
    return None if value is None else checks.instance("where", value, Region, "Above(120)")


def ours(value: bool) -> bool:
    return checks.flag("ours", value)
