"""The one volatility at which an option is worth its price."""

import collections
from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from mpcci import checks
from mpcci.arrays import Array
from mpcci.contracts.option import Option, has_early_exercise
from mpcci.errors import InputError, warn_accuracy
from mpcci.market.black import deviation_of
from mpcci.market.market_quote import call_or_put, name_of
from mpcci.market.volatility_search import NoVolatility, search
from mpcci.models.curve import Curve
from mpcci.models.uncertain_volatility import UncertainVolatility

_ROUNDING = 8 * np.finfo(float).eps  # of the forward and the strike, in an intrinsic value
_TOO_LOW, _TOO_HIGH = "below the value at no volatility", "above the value at any volatility"


@overload
def implied_volatility(
    option: Option,
    price: float,
    spot: float,
    rate: float | Curve,
    dividend: float | Curve = ...,
    *,
    cash_dividends: Sequence[Sequence[float]] = ...,
    tol: float = ...,
) -> float: ...
@overload
def implied_volatility(
    option: Option | Sequence[Option],
    price: ArrayLike,
    spot: ArrayLike,
    rate: float | Curve,
    dividend: float | Curve = ...,
    *,
    cash_dividends: Sequence[Sequence[float]] = ...,
    tol: float = ...,
) -> Array: ...
def implied_volatility(
    option: Any,
    price: Any,
    spot: Any,
    rate: float | Curve,
    dividend: float | Curve = 0.0,
    *,
    cash_dividends: Sequence[Sequence[float]] = (),
    tol: float = 1e-5,
) -> float | Array:
    """Return the constant volatility at which a call or a put is worth `price`.

    Options, prices and spots broadcast against each other, and give an array if any is one. A
    price that no volatility gives is an `InputError`; in an array it is NaN, with one warning.

    Parameters
    ----------
    option : Option, or a sequence of them
        A call or a put on a single asset, with any exercise style and no barrier.
    price, spot : float or array
    rate, dividend : float or Curve
        The risk-free rate and the dividend yield.
    cash_dividends : sequence of (time, amount), optional
        As for `UncertainVolatility`.
    tol : float, default 1e-5
        The error allowed in the volatility with early exercise or cash dividends, where each
        takes a few calls of `price`. Otherwise it is exact to rounding.
    """
    market = UncertainVolatility(rate, 0.0, dividend_x=dividend, cash_dividends_x=cash_dividends)
    tol = checks.positive("tol", tol)
    options = checks.items_of(option)
    terms = np.array([_terms(option, market) for option in options]).reshape(-1, 5)
    index = np.arange(len(options)) if checks.is_sequence(option) else np.array(0)
    given = (index, checks.floats("price", price), checks.floats("spot", spot))
    try:
        shape = np.broadcast_shapes(*(array.shape for array in given))
    except ValueError:
        remedy = f"the options, prices and spots have shapes {[array.shape for array in given]}"
        checks.reject("price", price, f"{remedy}; give one of each, or equally many")
    index, prices, spots = (np.broadcast_to(array, shape).ravel() for array in given)
    if (bad := spots[~((spots > 0) & np.isfinite(spots))]).size:
        checks.positive("spot", bad[0])

    sign, strike, maturity, growth, discount = terms[index].T
    vols, faults = _european(sign, strike, maturity, spots * np.exp(growth), prices, discount)
    is_plain = np.array([_is_plain(option, market) for option in options], dtype=bool)
    unsure: list[float] = []
    for k in np.flatnonzero(~is_plain[index] & (maturity > 0) & np.isfinite(prices)):
        try:
            vols[k], error = search(options[index[k]], prices[k], spots[k], market, tol)
            faults.pop(k, None)
            if error > tol:
                unsure.append(error)
        except NoVolatility as fault:
            vols[k], faults[k] = np.nan, fault
    if faults and not shape:
        raise InputError(
            f"price={prices[0]}: no one volatility gives this for the {name_of(options[0])}. It is "
            f"{faults[0]}; check the price, the spot, the rate and the dividends."
        )
    _warn(faults, unsure, len(vols), tol)
    return vols.reshape(shape) if shape else float(vols[0])


def _terms(option: Any, market: UncertainVolatility) -> tuple[float, ...]:
    """Return the sign (+1 for a call), the strike, the maturity, the growth and the discount."""
    checks.instance("option", option, Option, "Option(Call(100), 1.0), or quotes.options")
    terms = call_or_put(option)
    if not terms or terms.strike <= 0 or option.barrier:
        remedy = "give a call or a put on a single asset, with a positive strike and no barrier"
        checks.reject("option", option, f"its price need not rise with the volatility; {remedy}")
    time, sign = option.maturity, 1.0 if terms.kind == "call" else -1.0
    return sign, terms.strike, time, market.growth(time)[0], market.discount(time)


def _is_plain(option: Option, market: UncertainVolatility) -> bool:
    """Whether Black's formula holds: no cash is paid, and early exercise is never worth while."""
    if any(time <= option.maturity for time, _ in market.cash_dividends[0]):
        return False
    if not has_early_exercise(option):
        return True
    sign = _terms(option, market)[0]
    pieces = [market.at(time) for time in (0.0, *market.changes()) if time < option.maturity]
    return all(sign * piece.rate >= 0 >= sign * piece.dividend_x for piece in pieces)


def _european(
    sign: Array, strike: Array, maturity: Array, forward: Array, price: Array, discount: Array
) -> tuple[Array, dict[Any, NoVolatility]]:
    """Return the volatilities by Black's formula, and the fault at each place that has none."""
    intrinsic = np.maximum(sign * (forward - strike), 0)
    time_value, scale = price / discount - intrinsic, np.sqrt(forward) * np.sqrt(strike)
    # Near the money the ratio would lose the digits that tell the forward from the strike.
    x = -np.log1p(np.abs(forward - strike) / np.minimum(forward, strike))
    b = time_value / scale
    is_low = time_value < -_ROUNDING * np.maximum(forward, strike) * (intrinsic > 0)
    is_high = time_value >= np.minimum(forward, strike) * (1 - _ROUNDING)
    is_bad = is_low | is_high | np.isnan(price) | (maturity == 0)
    vols, live = np.where(is_bad, np.nan, 0.0), ~is_bad & (b > 0)
    vols[live] = deviation_of(x[live], b[live]) / np.sqrt(maturity[live])
    ceiling = np.where(sign > 0, forward, strike)
    faults = {}
    for k in np.flatnonzero(is_bad):
        if np.isnan(price[k]) or maturity[k] == 0:
            faults[k] = NoVolatility("not a number" if maturity[k] else "due today")
        else:
            limit = discount[k] * (intrinsic if is_low[k] else ceiling)[k]
            faults[k] = NoVolatility(_TOO_LOW if is_low[k] else _TOO_HIGH, limit)
    return vols, faults


def _warn(faults: dict[Any, NoVolatility], errors: list[float], size: int, tol: float) -> None:
    parts = []
    if faults:
        causes = collections.Counter(fault.cause for fault in faults.values())
        counts = ", ".join(f"{count:,} {cause}" for cause, count in causes.items())
        parts.append(
            f"{len(faults):,} of {size:,} prices have no implied volatility, and give NaN: "
            f"{counts}. The first is at position {min(faults)}."
        )
    if errors:
        parts.append(
            f"{len(errors):,} of {size:,} implied volatilities may be off by as much as about "
            f"{max(errors):.2g}, more than tol={tol:.2g}, since the price hardly depends on them "
            "or could not be found closely enough."
        )
    if parts:
        warn_accuracy(" ".join(parts))
