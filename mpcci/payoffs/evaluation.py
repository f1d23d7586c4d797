"""The library's only calls into a payoff, which hold it to its contract."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mpcci.arrays import Array
from mpcci.errors import InputError, MpcciError
from mpcci.payoffs.payoff import Cash, Payoff, as_kinks
from mpcci.payoffs.shapes import is_built_in_shape

View = Callable[[Sequence[Array]], Sequence[Array]]


def evaluate(payoff: Payoff, prices: Sequence[Array]) -> Array:
    """Return the payoff at prices that broadcast together. The result may be read-only."""
    shape = np.broadcast(*prices).shape
    total = None
    for weight, term in payoff.linear_terms():
        if is_built_in_shape(term):
            values = term(*prices)  # it needs neither copies nor checks
            values = values if values.shape == shape else np.broadcast_to(values, shape)
        elif type(term) is Cash:
            values = np.ones(shape)
        else:
            _check_takes_third_price(term, len(prices))
            values = _checked(term, "payoff", _call(term, term, prices, shape), prices, shape)
        values = values if weight == 1 else weight * values
        total = values if total is None else total + values
    assert total is not None
    return total


def declared_kinks(payoff: Payoff, prices: Sequence[Array]) -> list[Array] | None:
    """Return the payoff's kink functions at these prices, or None if it declares none."""
    shape = np.broadcast(*prices).shape
    if is_built_in_shape(payoff) and (own := payoff.kinks(*prices)):
        return [kink if kink.shape == shape else np.broadcast_to(kink, shape) for kink in own]
    kinks = _call(payoff, payoff.kinks, prices, shape)
    if kinks is None:
        return None
    return [_checked(payoff, "kinks of", kink, prices, shape) for kink in as_kinks(kinks, shape)]


def _check_takes_third_price(payoff: Payoff, assets: int) -> None:
    """Refuse ``np.minimum(x, y, z)``, which numpy reads as the lower of x and y, stored in z."""
    if assets < 3:
        return
    prices = [np.ones(1), np.ones(1), np.full(1, np.nan)]
    with contextlib.suppress(Exception), np.errstate(all="ignore"):  # the real call will report it
        payoff(*prices)
    if not np.isnan(prices[2][0]):
        raise InputError(
            f"payoff={_name(payoff)} overwrites the third asset's prices without reading them. "
            "np.minimum and np.maximum take two arrays, and a third is where they put the result; "
            "write np.minimum(np.minimum(x, y), z)."
        )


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
        shown, where = first_not_finite(values, prices)
        raise InputError(
            f"{what} {_name(payoff)} returned {shown} at the prices ({where}); make it finite "
            "for all positive prices."
        )
    return values.astype(float, copy=False)


def first_not_finite(values: Array, arguments: Sequence[Array]) -> tuple[str, str]:
    """Return the first value that is not finite, and the arguments that gave it, as text."""
    first = tuple(np.argwhere(~np.isfinite(values))[0])
    where = ", ".join(f"{np.broadcast_to(own, values.shape)[first]:.6g}" for own in arguments)
    return "NaN" if np.isnan(values[first]) else str(values[first]), where


def _name(payoff: Payoff) -> str:
    return type(payoff).__name__


class SeenThrough(Payoff):
    """A payoff as a function of other prices, which `view` turns into its own."""

    def __init__(self, payoff: Payoff, view: View) -> None:
        self.payoff, self.view = payoff, view

    def __call__(self, *prices: Array) -> Array:
        return evaluate(self.payoff, self.view(prices))

    def kinks(self, *prices: Array) -> list[Array] | None:
        return declared_kinks(self.payoff, self.view(prices))

    def linear_terms(self) -> Sequence[tuple[float, Payoff]]:
        terms = self.payoff.linear_terms()
        if terms[0][1] is self.payoff:
            return ((1.0, self),)
        return [(weight, SeenThrough(term, self.view)) for weight, term in terms]
