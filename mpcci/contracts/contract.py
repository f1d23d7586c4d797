"""The abstract contract, and books of contracts."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import attrs

from mpcci import checks
from mpcci.contracts.conditions import ALIVE, State, StepCondition
from mpcci.contracts.times import Until
from mpcci.errors import InputError
from mpcci.payoffs.payoff import assets_of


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
        return Portfolio([*own_legs(self), *own_legs(other)])

    def __radd__(self, other: int) -> "Portfolio":
        """Let `sum` start from 0."""
        return 1 * self if isinstance(other, numbers.Real) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> "Portfolio":
        if not isinstance(factor, numbers.Number):
            return NotImplemented
        scale = checks.finite("factor", factor)
        return Portfolio([(scale * quantity, leg) for quantity, leg in own_legs(self)])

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
    if not isinstance(listed, Iterable) or not (listed := list(listed)):
        checks.reject(name, listed, "return a list of at least one Payment, Trigger or Choice")
    for condition in listed:
        checks.instance(name, condition, StepCondition, "Payment(1.0, Call(100))")
    return listed


def maturity_of(contract: Contract) -> float:
    """Return a contract's last date."""
    if isinstance(contract, Portfolio):
        return contract.maturity
    return max(
        each.times.time if isinstance(each.times, Until) else each.times[-1]
        for each in checked_conditions(contract)
    )


def assets_in(contract: Contract) -> set[int]:
    """Return the numbers of assets that a contract can be priced on."""
    if isinstance(contract, Portfolio):
        return {1, 2}.intersection(*(assets_in(leg) for _, leg in contract.legs))
    features = {id(f): f for each in checked_conditions(contract) for f in each.features()}
    return {1, 2}.intersection(*map(assets_of, features.values()))


def own_legs(contract: Contract) -> Sequence[tuple[float, Contract]]:
    """Return a book's legs, or any other contract as a book of one."""
    return contract.legs if isinstance(contract, Portfolio) else ((1.0, contract),)


def _legs(value: Iterable[tuple[float, Contract]]) -> tuple[tuple[float, Contract], ...]:
    listed = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
    if not listed:
        checks.reject("legs", value, "the book is empty; give a list of (quantity, option) pairs")
    legs, assets = [], {1, 2}
    for index, leg in enumerate(listed):
        name = f"legs[{index}]"
        if not checks.is_sequence(leg) or len(leg) != 2:
            checks.reject(name, leg, "give each leg as a pair (quantity, option)")
        quantity = checks.finite(f"{name} quantity", leg[0])
        option = checks.instance(f"{name} option", leg[1], Contract, "Option(Call(100), 1.0)")
        if not (assets := assets & assets_in(option)):
            remedy = "write every leg on the same assets, with on=Asset(0) for one of two"
            problem = "this leg is on a different number of assets from those before it"
            checks.reject(name, getattr(option, "payoff", option), f"{problem}; {remedy}")
        legs.append((quantity, option))
    return tuple(legs)


@attrs.frozen
class Portfolio(Contract):
    """A book of contracts on the same assets, priced as a whole in one backward pass.

    One path of volatility must serve every leg, so the book's interval lies inside the sum of
    its legs' intervals. We exercise a long leg for the good of the whole book, and the other side
    exercises a short one to its harm. Identical legs are netted, and a leg is exercised whole.

    Parameters
    ----------
    legs : sequence of (float, Contract)
        Each contract with its signed quantity. A leg may be another book.
    """

    legs: tuple[tuple[float, Contract], ...] = attrs.field(converter=_legs)

    @property
    def maturity(self) -> float:
        """The last maturity."""
        return max(maturity_of(leg) for _, leg in self.legs)

    def conditions(self) -> Iterable[StepCondition]:
        raise InputError("A book has no conditions of its own; ask each of its legs for them.")
