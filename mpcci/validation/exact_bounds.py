"""Finding the closed form, if there is one, for a contract under uncertain parameters."""

from collections.abc import Callable
from typing import Any

from mpcci.automatic.analysis.constant_control import constant_controls
from mpcci.contracts.barriers import KnockIn, KnockOut
from mpcci.contracts.contract import Contract
from mpcci.contracts.exercise import European
from mpcci.contracts.option import Option
from mpcci.errors import InputError
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.shapes import Call, Put
from mpcci.payoffs.underlyings import Maximum, Minimum, Spread
from mpcci.problem import Bound, Problem, sign_of
from mpcci.validation.barriers import single_barrier
from mpcci.validation.closed_forms import black_scholes, margrabe, stulz


def closed_form(option: Contract, model: UncertainVolatility, bound: Bound) -> Callable[..., Any]:
    """Return the exact bound as a function of the spots, where its control is provably constant.

    That covers a European call or put on one asset, the maximum or the minimum of two, and a call
    on the spread at strike 0. At a known volatility, one asset's may have one barrier that is
    watched at all times. Anything else is an `InputError`.
    """
    sign, found = sign_of(bound), None
    is_lognormal = model and model.is_flat and not model.has_skew
    if type(option) is Option and option.exercise == European() and is_lognormal:
        problem = Problem.of(option, model, (1.0,) * model.assets)
        if option.barrier:
            found = _with_barrier(option, model)
        elif model.assets <= 2 and (controls := constant_controls(problem, sign)):
            # No formula here is for three assets.
            found = _plain(option, model.with_ranges(controls[0].values))
    if found is None:
        raise InputError(
            f"There is no closed form for the {bound} price of this contract. There is one for a "
            "European call or put on one asset, the maximum or the minimum of two, or a call on "
            "the spread at strike 0, when one control is optimal throughout; and for a single "
            "barrier at a known volatility. None allows curves or cash dividends. Otherwise give a "
            "study a number as its reference, or call plots.error with exact= from Python."
        )
    return found


def _plain(option: Option, known: UncertainVolatility) -> Callable[..., Any] | None:
    payoff = option.payoff
    if type(payoff) is not Call and type(payoff) is not Put:
        return None
    terms = (payoff.strike, option.maturity, type(payoff).__name__.lower())
    if payoff.on is None:
        return lambda x: black_scholes(known, x, *terms)
    if type(on := payoff.on) is Maximum or type(on) is Minimum:
        (a, b), unweighted = on.weights_for(2), type(on)()
        return lambda x, y: stulz(known, (a * x, b * y), *terms, unweighted)
    if payoff == Call(0, Spread()):
        return lambda x, y: margrabe(known, (x, y), option.maturity)
    return None


def _with_barrier(option: Option, model: UncertainVolatility) -> Callable[..., Any] | None:
    payoff, barrier = option.payoff, option.barrier
    if type(payoff) is not Call and type(payoff) is not Put:
        return None
    if type(barrier) is not KnockOut and type(barrier) is not KnockIn:
        return None
    levels = [level for level in (barrier.below, barrier.above) if level is not None]
    is_single = len(levels) == 1 and levels[0] > 0 and barrier.times is None
    is_on_the_asset = payoff.on is None and barrier.on is None
    if not is_single or not is_on_the_asset or len(set(model.vols[0])) > 1:
        return None
    kind, knock = type(payoff).__name__.lower(), "out" if type(barrier) is KnockOut else "in"
    terms = (payoff.strike, option.maturity, kind, knock)
    return lambda x: single_barrier(
        model, x, *terms, below=barrier.below, above=barrier.above, rebate=barrier.rebate
    )
