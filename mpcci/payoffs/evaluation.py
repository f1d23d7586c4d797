"""The library's only calls into a payoff, which hold it to its contract."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mpcci.arrays import Array
from mpcci.errors import InputError, MpcciError
from mpcci.payoffs.payoff import Payoff, as_kinks, is_built_in
from mpcci.payoffs.shapes import Shape


def evaluate(payoff: Payoff, prices: Sequence[Array]) -> Array:
    """Return the payoff at prices that broadcast together. The result may be read-only."""
    shape = np.broadcast(*prices).shape
    total = None
    for weight, term in payoff._terms():
        if isinstance(term, Shape) and is_built_in(term):  # it needs neither copies nor checks
            values = np.broadcast_to(term(*prices), shape)
        else:
            values = _checked(term, "payoff", _call(term, term, prices, shape), prices, shape)
        values = values if weight == 1 else weight * values
        total = values if total is None else total + values
    assert total is not None
    return total


def declared_kinks(payoff: Payoff, prices: Sequence[Array]) -> list[Array] | None:
    """Return the payoff's kink functions at these prices, or None if it declares none."""
    shape = np.broadcast(*prices).shape
    if isinstance(payoff, Shape) and is_built_in(payoff) and (own := payoff.kinks(*prices)):
        return [kink if kink.shape == shape else np.broadcast_to(kink, shape) for kink in own]
    kinks = _call(payoff, payoff.kinks, prices, shape)
    if kinks is None:
        return None
    return [_checked(payoff, "kinks of", kink, prices, shape) for kink in as_kinks(kinks, shape)]


def _call(
    payoff: Payoff, method: Callable[..., Any], prices: Sequence[Array], shape: tuple[int, ...]
) -> Any:
    # Full copies, so that a payoff may index or overwrite its arguments.
    arguments = [np.empty(shape) for _ in prices]
    for argument, price in zip(arguments, prices, strict=True):
        argument[...] = price
    try:
        with np.errstate(all="ignore"):
            return method(*arguments)
    except MpcciError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"payoff={_name(payoff)} failed on arrays of prices ({error}); write it with numpy "
            "functions, such as np.maximum and np.where in place of max and if, and check that "
            "its parameters are numbers, not text."
        ) from error


def _checked(
    payoff: Payoff, what: str, result: Any, prices: Sequence[Array], shape: tuple[int, ...]
) -> Array:
    values = np.asarray(result)
    if values.shape != shape or values.dtype.kind not in "biuf":
        raise InputError(
            f"{what} {_name(payoff)} returned {values.dtype} of shape {values.shape} for prices "
            f"of shape {shape}; return one real number for each point, in that shape."
        )
    if not np.isfinite(values).all():
        first = tuple(np.argwhere(~np.isfinite(values))[0])
        where = ", ".join(f"{np.broadcast_to(price, shape)[first]:.6g}" for price in prices)
        shown = "NaN" if np.isnan(values[first]) else values[first]
        raise InputError(
            f"{what} {_name(payoff)} returned {shown} at the prices ({where}); make it finite "
            "for all positive prices."
        )
    return values.astype(float, copy=False)


def _name(payoff: Payoff) -> str:
    return type(payoff).__name__
