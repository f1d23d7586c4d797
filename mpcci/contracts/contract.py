"""The abstract contract, and books of contracts."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import TypeGuard, cast

import attrs

from mpcci import checks
from mpcci.assets import COUNTS
from mpcci.contracts.condition_fields import checked_state
from mpcci.contracts.conditions import ALIVE, State, StepCondition
from mpcci.contracts.routes import check_spelling, one_for_each_state
from mpcci.contracts.times import is_list, last_of
from mpcci.errors import InputError
from mpcci.overrides import behaves_as


class Contract(ABC):
    """Anything that can be priced: a list of step conditions on named states.

    Subclass it and write `conditions`. Contracts add, subtract and scale into a `Portfolio`.
    """

    # So that a numpy scalar times a contract comes to __rmul__.
    __array_ufunc__ = None

    @abstractmethod
    def conditions(self) -> Iterable[StepCondition]:
        """Return what is paid and decided, in which state and when.

        Conditions that share a date act in the order listed, so one that follows a change of
        state sees the new state. A state is any hashable name but None, and exists by being
        named. The contract ends after its last date.
        """

    def initial_state(self) -> State:
        """Return the state today, before anything due today. By default ``"alive"``."""
        return ALIVE

    def __add__(self, other: "Contract") -> "Portfolio":
        if not isinstance(other, Contract):
            return NotImplemented
        legs = own_legs(self) + own_legs(other)
        return Portfolio(_checked_legs(legs, assets_in(other, assets_in(self))))

    def __radd__(self, other: int) -> "Portfolio":
        """Let `sum` start from 0."""
        return 1 * self if isinstance(other, numbers.Real) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> "Portfolio":
        if not isinstance(factor, numbers.Number):
            return NotImplemented
        scale = checks.finite("factor", factor)
        legs = [(checks.finite("quantity", scale * size), leg) for size, leg in own_legs(self)]
        return Portfolio(_checked_legs(legs, assets_in(self)))

    def __truediv__(self, divisor: float) -> "Portfolio":
        if (by := checks.finite("divisor", divisor)) == 0:
            checks.reject("divisor", divisor, "a contract cannot be divided by zero; give another")
        return self * (1 / by)

    def __neg__(self) -> "Portfolio":
        return self * -1

    def __sub__(self, other: "Contract") -> "Portfolio":
        return self + -other if isinstance(other, Contract) else NotImplemented

    __rmul__ = __mul__


def checked_conditions(contract: Contract) -> list[StepCondition]:
    """Return a contract's conditions, having checked that it kept its own contract."""
    listed, name = contract.conditions(), f"{type(contract).__name__}.conditions()"
    if not hasattr(listed, "__iter__") or not (listed := list(listed)):
        checks.reject(name, listed, "return a list of at least one Payment, Trigger or Choice")
    single = []
    for condition in listed:
        checks.instance(name, condition, StepCondition, "Payment(1.0, Call(100))")
        single += one_for_each_state(condition)
    if not checks.is_ours(kind := type(contract)):
        initial = checked_state(f"{kind.__name__}.initial_state()", contract.initial_state())
        check_spelling(kind.__name__, single, initial)
    return single


def is_book(contract: Contract) -> TypeGuard["Portfolio"]:
    """Whether a contract is the sum of its legs. A subclass that writes `conditions` is not."""
    return behaves_as(contract, Portfolio, "conditions")


def maturity_of(contract: Contract) -> float:
    """Return a contract's last date."""
    if is_book(contract):
        return max(maturity_of(leg) for _, leg in contract.legs)
    return max(last_of(condition.times) for condition in checked_conditions(contract))


def assets_in(contract: Contract, among: Iterable[int] = COUNTS) -> set[int]:
    """Return the numbers of assets that a contract can be priced on, `among` those given."""
    if is_book(contract):
        return cast(_CheckedLegs, contract.legs).assets.intersection(among)
    features = {id(f): f for own in checked_conditions(contract) for f in own.features()}
    for feature in features.values():
        among = list(filter(feature.accepts_assets, among))
    return set(among)


def own_legs(contract: Contract) -> tuple[tuple[float, Contract], ...]:
    """Return a book's legs, or any other contract as a book of one."""
    return contract.legs if is_book(contract) else ((1.0, contract),)


def leaves_of(
    contract: Contract, name: str = "", size: float = 1.0
) -> Iterator[tuple[str, float, Contract]]:
    """Yield the name, the quantity and the contract of each leg, however deeply books nest."""
    if not is_book(contract):
        yield name, size, contract
        return
    prefix = f"{name}." if name else ""
    for index, (quantity, leg) in enumerate(contract.legs):
        yield from leaves_of(leg, f"{prefix}legs[{index}]", size * quantity)


class _CheckedLegs(tuple[tuple[float, Contract], ...]):
    """Legs that know the numbers of assets that suit them all, so that sums need not look again."""

    assets: set[int]


def _checked_legs(legs: Iterable[tuple[float, Contract]], assets: set[int]) -> _CheckedLegs:
    checked = _CheckedLegs(legs)
    checked.assets = assets
    return checked


def _legs(value: Iterable[tuple[float, Contract]]) -> tuple[tuple[float, Contract], ...]:
    if isinstance(value, _CheckedLegs) and getattr(value, "assets", None):
        return value
    if not (listed := checks.as_tuple(value) if is_list(value) else ()):
        checks.reject("legs", value, "the book is empty; give a list of (quantity, option) pairs")
    legs, assets = [], set(COUNTS)
    for index, leg in enumerate(listed):
        name = f"legs[{index}]"
        if not checks.is_sequence(leg) or len(leg) != 2:
            checks.reject(name, leg, "give each leg as a pair (quantity, option)")
        quantity, option = checks.as_tuple(leg)
        quantity = checks.finite(f"{name} quantity", quantity)
        checks.instance(f"{name} option", option, Contract, "Option(Call(100), 1.0)")
        if not (assets := assets_in(option, assets)):
            remedy = "write every leg on the same assets, with on=Asset(0) for one of two"
            problem = "this leg is on a different number of assets from those before it"
            checks.reject(name, getattr(option, "payoff", option), f"{problem}; {remedy}")
        legs.append((quantity, option))
    return _checked_legs(legs, assets)


@attrs.frozen
class Portfolio(Contract):
    """A book of contracts on the same assets, priced as a whole in one backward pass.

    One path of volatility must serve every leg, so the book's interval lies inside the sum of
    its legs' intervals. We exercise a long leg for the good of the whole book, and the other side
    exercises a short one to its harm. Identical legs are netted, and a leg is exercised whole.
    If both sides may exercise on one date, the leg that ends sooner is decided first.

    Parameters
    ----------
    legs : sequence of (float, Contract)
        Each contract with its signed quantity. A leg may be another book.
    """

    legs: tuple[tuple[float, Contract], ...] = attrs.field(converter=_legs)

    @property
    def maturity(self) -> float:
        """The last maturity."""
        return maturity_of(self)

    def conditions(self) -> Iterable[StepCondition]:
        raise InputError("A book has no conditions of its own; ask each of its legs for them.")
