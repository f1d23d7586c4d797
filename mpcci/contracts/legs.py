"""A book as a flat list of netted legs, each with its conditions scaled by its quantity."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple, Self

import attrs

from mpcci import checks
from mpcci.contracts.arrivals import with_arrivals
from mpcci.contracts.asian import Asian
from mpcci.contracts.autocallable import Autocallable
from mpcci.contracts.cliquet import Cliquet
from mpcci.contracts.conditions import ALIVE, Choice, Payment, State, StepCondition, Trigger
from mpcci.contracts.contract import Contract, checked_conditions, leaves_of, maturity_of
from mpcci.contracts.delays import Delays, without_delays
from mpcci.contracts.option import is_standard
from mpcci.contracts.own_rule import adapted
from mpcci.contracts.regions import Above, Below, Region
from mpcci.contracts.rewritten import all_changed
from mpcci.contracts.rolled import Rolled, as_written
from mpcci.contracts.scopes import scoped
from mpcci.contracts.times import Until
from mpcci.models.parameters import pieces_of
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.overrides import behaves_as
from mpcci.payoffs.payoff import Cash, Combination, Payoff, identity_of, is_built_in
from mpcci.payoffs.shapes import Digital
from mpcci.payoffs.underlyings import Asset

# What is left of a position when 0.1 + 0.2 - 0.3 of it is held, as a share of the last trade.
_CLOSED = 1e-14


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

    def scaled(self, quantity: float) -> Self:
        return super().scaled(quantity).changed(ours=self.ours == (quantity >= 0))


def legs_of(
    contract: Contract, model: UncertainVolatility, discounting: UncertainVolatility
) -> tuple[list[Leg], Delays]:
    """Return the legs. All that only pay on dates are netted into one, which comes first.

    A payment that comes late is brought to its own date at the rate of `discounting`.
    """
    digitals_touch = min(pieces_of(model.rate)) >= 0 and all(low for low, _ in model.vols)
    stays_positive = not any(model.cash_dividends)
    paid: dict[float, list[tuple[float, Payoff]]] = {}
    alike: dict[object, list[Leg]] = {}
    contracts: dict[str, Contract] = {}
    delays: set[tuple[float, float]] = set()
    owners: dict[object, str] = {}
    for name, quantity, leg in _positions(contract):
        own, initial = checked_conditions(leg), leg.initial_state()
        for condition in own:
            if condition.pays and quantity:
                delays.add((condition.payment_lag, condition.funding_spread))
        own = list(map(adapted, without_delays(own, discounting)))
        own, owner = scoped(name or "option", initial, own, owners) if quantity else (own, None)
        if quantity and (owner or not _only_pay(own, initial)):
            if is_standard(as_written(leg)):
                own = _with_touch(own, stays_positive) if digitals_touch else own
            elif not behaves_as(as_written(leg), Autocallable, "conditions"):
                own = with_arrivals(own)
            held = Leg(name or "option", initial, _scaled(own, quantity))
            if owner in alike:  # it reads the variables of an earlier leg, and joins that one
                alike[owner][0].conditions.extend(held.conditions)
                continue
            alike.setdefault(owner or _shape(held), []).append(held)
            contracts[held.name] = leg
            continue
        for payment in own:  # a closed position still keeps its dates, so that there is a maturity
            terms = [(quantity, payment.pays)] if payment.pays and quantity else []
            for time in payment.times if isinstance(payment.times, tuple) else ():
                paid.setdefault(time, []).extend(terms)
    legs = sorted(map(_merged, alike.values()), key=lambda leg: _rank(leg, contracts[leg.name]))
    payments = [Payment(time, Combination(terms) if terms else 0) for time, terms in paid.items()]
    if not payments and not legs:
        payments = [Payment(0.0, 0)]
    netted = [Leg("", ALIVE, list(payments))] if payments else []
    return [*netted, *legs], Delays.of(delays, discounting)


def _positions(contract: Contract) -> Iterable[tuple[str, float, Contract]]:
    """Return each distinct contract, with its first name and its net quantity."""
    names: dict[object, str] = {}
    positions: dict[str, tuple[str, float, Contract]] = {}
    for name, quantity, leg in leaves_of(contract):
        first = names.setdefault(_identity(leg), name)
        held = positions[first][1] if first in positions else 0.0
        is_closed = abs(held + quantity) <= _CLOSED * abs(quantity)
        positions[first] = (first, 0.0 if is_closed else held + quantity, leg)
    return positions.values()


def _identity(leg: Contract) -> object:
    """Return a key that only the same contract has. A user's ``==`` may be careless."""
    if type(leg) is Rolled:
        return _identity(leg.original), attrs.astuple(leg, recurse=False)[1:]
    watcher = getattr(leg, "barrier", None) or leg
    if (on := getattr(watcher, "on", None)) is not None and not checks.is_ours(type(on)):
        return id(leg)
    if watcher is not leg and not checks.is_ours(type(watcher)):
        return id(leg)
    if is_standard(leg):
        early = leg.exercise.early_times(leg.maturity)
        return identity_of(leg.payoff), leg.maturity, early, leg.barrier
    if type(leg) is Asian:
        return identity_of(leg.payoff), leg.times
    return leg if type(leg) in (Autocallable, Cliquet) else id(leg)


def _only_pay(conditions: list[StepCondition], initial: State) -> bool:
    """Whether they are all sure payments on dates."""
    for condition in conditions:
        is_sure = condition.is_certain and condition.region is None
        stays = condition.state == condition.to == initial
        if not (is_sure and stays and isinstance(condition.times, tuple)):
            return False
    return True


def _shape(leg: Leg) -> object:
    """Return a key shared by legs that nobody decides on, and that differ only in their amounts."""
    if not all(condition.is_certain and not condition.holder for condition in leg.conditions):
        return id(leg)
    regions = [c.region and (c.region.interval() or id(c)) for c in leg.conditions]
    moves = [(condition.times, condition.state, condition.to) for condition in leg.conditions]
    return leg.initial, *regions, *moves


def _merged(legs: list[Leg]) -> Leg:
    """Return legs of one shape as one, since they are always in the same state."""
    if len(legs) == 1:
        return legs[0]
    sums: dict[object, Payoff | None] = {}
    conditions = []
    for same in zip(*(leg.conditions for leg in legs), strict=True):
        paid = [condition.pays for condition in same if condition.pays]
        if (key := tuple(map(id, paid))) not in sums:
            sums[key] = Combination([(1.0, payoff) for payoff in paid]) if paid else None
        conditions.append(same[0].changed(pays=sums[key]))
    return legs[0]._replace(conditions=conditions)


def _rank(leg: Leg, contract: Contract) -> tuple[float, float, str]:
    """Return a leg's place on a date, whatever its sign and its place in the book.

    Barriers come nearest first, so that they form a chain. Where both sides have a right on one
    date, it matters a little who decides first: the leg that ends sooner does.
    """
    if not all(condition.is_certain for condition in leg.conditions):
        return math.inf, maturity_of(contract), re.sub("0x[0-9a-fA-F]+", "", repr(contract))
    region = leg.conditions[0].region
    _, low, high = (region and region.interval()) or (None, math.inf, math.inf)
    return low if high == math.inf else -high, 0.0, ""


def _scaled(conditions: list[StepCondition], quantity: float) -> list[StepCondition]:
    return list(all_changed(conditions, lambda condition: condition.scaled(quantity)))


def _with_touch(conditions: list[StepCondition], stays_positive: bool) -> list[StepCondition]:
    """Return an option's conditions, with an American digital written as a barrier."""
    if len(conditions) < 2:
        return conditions
    *barrier, right, at_maturity = conditions
    if not isinstance(right, Choice) or not isinstance(right.times, Until) or right.pays is None:
        return conditions
    waiting_may_pay = any(condition.pays for condition in barrier)
    if waiting_may_pay or not (bet := _one_sided(right.pays, stays_positive)):
        return conditions
    touch = Touch(right.times, bet[0], pays=bet[1])
    # A knock-in on the last date comes after the watch has ended.
    may_come_late = any(hit.to and isinstance(hit.times, tuple) for hit in barrier)
    return [*barrier, touch, at_maturity] if may_come_late else [*barrier, touch]


def _one_sided(payoff: Payoff, stays_positive: bool) -> tuple[Region, float] | None:
    """Return the side of a strike on which alone a payoff gains, and that fixed gain."""
    cash, bets = 0.0, []
    for weight, term in payoff.linear_terms():
        if type(term) is Cash:
            cash += weight
        elif not isinstance(term, Digital) or not is_built_in(term):
            return None
        elif stays_positive and term.strike == 0 and isinstance(term.on, Asset | None):
            cash += weight
        else:
            bets.append((weight, term))
    if len(bets) != 1:
        return None
    ((weight, digital),) = bets
    if not cash and weight > 0:
        return Above(digital.strike, digital.on), weight
    return (Below(digital.strike, digital.on), cash) if cash == -weight > 0 else None
