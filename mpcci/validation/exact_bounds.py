"""Finding the closed form, if there is one, for a contract under uncertain parameters."""

from collections.abc import Callable
from typing import Any

import attrs

from mpcci.automatic.controls import constant_controls
from mpcci.contracts.contract import Contract
from mpcci.contracts.exercise import European
from mpcci.contracts.option import Option
from mpcci.errors import InputError
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.shapes import Call, Put
from mpcci.payoffs.underlyings import Maximum, Minimum, Spread
from mpcci.problem import Bound, Problem, sign_of
from mpcci.validation.closed_forms import black_scholes, margrabe, stulz


def closed_form(option: Contract, model: UncertainVolatility, bound: Bound) -> Callable[..., Any]:
    """Return the exact bound as a function of the spots, where its control is provably constant.

    That covers a European call or put on one asset, the maximum or the minimum, and a call on
    the spread at strike 0. Anything else is an `InputError`.
    """
    controls = constant_controls(Problem.of(option, model, (1.0,) * model.assets), sign_of(bound))
    is_plain = type(option) is Option and option.exercise == European() and not option.barrier
    if controls and is_plain and model.is_flat and isinstance(option, Option):
        known, payoff = attrs.evolve(model, **attrs.asdict(controls[0])), option.payoff
        if type(payoff) is Call or type(payoff) is Put:
            terms = (payoff.strike, option.maturity, type(payoff).__name__.lower())
            if model.assets == 1 and payoff.on is None:
                return lambda x: black_scholes(known, x, *terms)
            if type(on := payoff.on) is Maximum or type(on) is Minimum:
                (a, b), unweighted = on.weights, type(on)()
                return lambda x, y: stulz(known, (a * x, b * y), *terms, unweighted)
            if payoff == Call(0, Spread()):
                return lambda x, y: margrabe(known, (x, y), option.maturity)
    raise InputError(
        f"There is no closed form for the {bound} price of this contract. There is one for a "
        "European call or put on one asset, the maximum or the minimum, or a call on the spread "
        "at strike 0, when one control is optimal throughout. Otherwise give a study a number "
        "as its reference, or call plots.error with exact= from Python."
    )
