"""Contracts: one option, or a book of them."""

from collections.abc import Iterable
from typing import Any

import attrs

from mpcci import checks
from mpcci.contracts.conditions import CashFlow, Condition, Right
from mpcci.contracts.exercise import European, Exercise
from mpcci.errors import InputError
from mpcci.payoffs.payoff import Combination, Payoff, assets_of, identity_of


@attrs.frozen
class Option:
    """A payoff, a maturity and an exercise style.

    Parameters
    ----------
    payoff : Payoff
        What is paid at exercise.
    maturity : float
        Years from today. At 0 the price is the payoff.
    exercise : European, Bermudan or American, default European()
        When the buyer may exercise.
    """

    payoff: Payoff = attrs.field(
        converter=lambda value: checks.instance("payoff", value, Payoff, "Call(100)")
    )
    maturity: float = attrs.field(converter=lambda value: checks.non_negative("maturity", value))
    exercise: Exercise = attrs.field(
        default=European(),
        converter=lambda value: checks.instance("exercise", value, Exercise, "American()"),
    )

    def __attrs_post_init__(self) -> None:
        self.exercise.early_times(self.maturity)

    @property
    def legs(self) -> tuple[tuple[float, "Option"], ...]:
        """The option as a book of one leg."""
        return ((1.0, self),)


def _legs(value: Any) -> tuple[tuple[float, Option], ...]:
    listed = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
    if not listed:
        checks.reject("legs", value, "the book is empty; give a list of (quantity, option) pairs")
    legs, assets = [], {1, 2}
    for index, leg in enumerate(listed):
        name = f"legs[{index}]"
        if not checks.is_sequence(leg) or len(leg) != 2:
            checks.reject(name, leg, "give each leg as a pair (quantity, option)")
        quantity = checks.finite(f"{name} quantity", leg[0])
        option = checks.instance(f"{name} option", leg[1], Option, "Option(Call(100), 1.0)")
        if not (assets := assets & assets_of(option.payoff)):
            remedy = "write every leg on the same assets, with on=Asset(0) for one of two"
            problem = "this leg is on a different number of assets from those before it"
            checks.reject(name, option.payoff, f"{problem}; {remedy}")
        legs.append((quantity, option))
    return tuple(legs)


@attrs.frozen
class Portfolio:
    """A book of options on the same assets, priced as a whole in one backward pass.

    One path of volatility must serve every leg, so the book's interval lies inside the sum of
    its legs' intervals. A leg with early exercise can be priced only on its own; when it is
    short, the other side holds the right.

    Parameters
    ----------
    legs : sequence of (float, Option)
        Each option with its signed quantity. Maturities may differ.
    """

    legs: tuple[tuple[float, Option], ...] = attrs.field(converter=_legs)

    @property
    def maturity(self) -> float:
        """The last maturity."""
        return max(option.maturity for _, option in self.legs)


Contract = Option | Portfolio


def conditions_of(contract: Contract) -> tuple[Condition, ...]:
    """Return a contract's cash flows, netted by date, and then its right of exercise if any."""
    groups: dict[float, list[tuple[float, Payoff]]] = {}
    for quantity, option in contract.legs:
        if option.exercise.early_times(option.maturity) == ():
            groups.setdefault(option.maturity, []).append((quantity, option.payoff))
    flows = [CashFlow(Combination(terms), (date,)) for date, terms in sorted(groups.items())]
    exercisable = _net_exercisable(contract)
    if not exercisable:
        first = contract.legs[0][1]
        return tuple(flows) or (CashFlow(0 * first.payoff, (contract.maturity,)),)
    index, quantity, option = exercisable[0]
    if len(exercisable) > 1 or any(w for flow in flows for w, _ in flow.payoff._terms()):
        raise InputError(
            f"legs[{index}] can be exercised early, and the book holds other legs. What is left "
            "of the book depends on when that happens, so it has no single value surface; price "
            "that leg on its own."
        )
    right = Right(option.payoff, option.exercise.early_times(option.maturity))
    return CashFlow(option.payoff, (option.maturity,)).scaled(quantity), right.scaled(quantity)


def _net_exercisable(contract: Contract) -> list[tuple[int, float, Option]]:
    """Return the place, net quantity and option of each open position with early exercise."""
    positions: dict[object, tuple[int, float, Option]] = {}
    for index, (quantity, option) in enumerate(contract.legs):
        if (times := option.exercise.early_times(option.maturity)) != ():
            key = (identity_of(option.payoff), option.maturity, times)
            first, held, _ = positions.get(key, (index, 0.0, option))
            positions[key] = (first, held + quantity, option)
    return [position for position in positions.values() if position[1]]
