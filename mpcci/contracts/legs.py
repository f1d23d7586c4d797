"""A book as a flat list of netted legs, each with its conditions scaled by its quantity."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs

from mpcci import checks
from mpcci.contracts.autocallable import Autocallable
from mpcci.contracts.conditions import ALIVE, Choice, Payment, State, StepCondition, Trigger
from mpcci.contracts.contract import Contract, Portfolio, checked_conditions
from mpcci.contracts.option import Option
from mpcci.contracts.regions import Above
from mpcci.contracts.times import Until
from mpcci.payoffs.payoff import Combination, Payoff, identity_of, is_built_in
from mpcci.payoffs.shapes import Digital


class Leg(NamedTuple):
    """One position, named as the user would find it in the book."""

    name: str
    initial: State
    conditions: list[StepCondition]


@attrs.frozen(eq=False)
class Touch(Trigger):
    """The exercise of an American digital, which is a barrier while waiting earns nothing."""

    ours: bool = attrs.field(default=True, kw_only=True)

    @property
    def holder(self) -> int:
        return 1 if self.ours else -1


def legs_of(contract: Contract, digitals_touch: bool) -> list[Leg]:
    """Return the legs. All that only pay on dates are netted into one, which comes first."""
    positions: dict[object, tuple[str, float, Contract]] = {}
    for name, quantity, leg in _leaves(contract, "", 1.0):
        key = _identity(leg)
        first, held, _ = positions.get(key, (name, 0.0, leg))
        positions[key] = (first, held + quantity, leg)
    legs, paid = [], dict[float, list[tuple[float, Payoff]]]()
    for name, quantity, leg in positions.values():
        own, initial = checked_conditions(leg), leg.initial_state()
        if quantity and not all(_only_pays(each, initial) for each in own):
            own = _with_touch(own) if digitals_touch and type(leg) is Option else own
            legs.append(Leg(name or "option", initial, _scaled(own, quantity)))
            continue
        for each in own:  # a closed position still keeps its dates, so that there is a maturity
            for time in each.times if isinstance(each.times, tuple) else ():
                paid.setdefault(time, []).extend([(quantity, each.pays)] if each.pays else [])
    payments = [Payment(time, Combination(terms) if terms else 0) for time, terms in paid.items()]
    if not payments and not legs:
        payments = [Payment(0.0, 0)]
    return [Leg("", ALIVE, list(payments)), *legs] if payments else legs


def _leaves(contract: Contract, name: str, size: float) -> Iterator[tuple[str, float, Contract]]:
    if not isinstance(contract, Portfolio):
        yield name, size, contract
        return
    for index, (quantity, leg) in enumerate(contract.legs):
        yield from _leaves(leg, f"{name}.legs[{index}]".lstrip("."), size * quantity)


def _identity(leg: Contract) -> object:
    """Return a key that only the same contract has. A user's ``==`` may be careless."""
    watcher = getattr(leg, "barrier", None) or leg
    if (on := getattr(watcher, "on", None)) is not None and not checks.is_ours(type(on)):
        return id(leg)
    if isinstance(leg, Option) and type(leg).conditions is Option.conditions:
        early = leg.exercise.early_times(leg.maturity)
        return identity_of(leg.payoff), leg.maturity, early, leg.barrier
    return leg if type(leg) is Autocallable else id(leg)


def _only_pays(condition: StepCondition, initial: State) -> bool:
    is_dated = isinstance(condition.times, tuple)
    stays = condition.state == condition.to == initial
    return is_dated and stays and condition.is_certain and condition.region is None


def _scaled(conditions: list[StepCondition], quantity: float) -> list[StepCondition]:
    """Scale the conditions. Those that shared a payoff still do, so that it is sampled once."""
    shared: dict[int, Payoff | None] = {}
    scaled = []
    for condition in conditions:
        new = condition.scaled(quantity)
        new = new.changed(pays=shared.setdefault(id(condition.pays), new.pays))
        is_short_touch = isinstance(new, Touch) and quantity < 0
        scaled.append(new.changed(ours=False) if is_short_touch else new)
    return scaled


def _with_touch(conditions: list[StepCondition]) -> list[StepCondition]:
    """Return an option's conditions, with an American digital written as a barrier."""
    *barrier, right, _ = conditions if len(conditions) > 1 else conditions * 2
    if not isinstance(right, Choice) or not isinstance(right.times, Until) or right.pays is None:
        return conditions
    (weight, digital), *others = right.pays.linear_terms()
    waiting_may_pay = any(each.pays for each in barrier)
    if others or waiting_may_pay or weight <= 0:
        return conditions
    if not isinstance(digital, Digital) or not is_built_in(digital):
        return conditions
    return [*barrier, Touch(right.times, Above(digital.strike, digital.on), pays=weight)]
