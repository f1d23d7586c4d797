"""The abstract payoff and its arithmetic."""

import inspect
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.assets import COUNTS, NAMES
from mpcci.overrides import reset_shortcuts
from mpcci.payoffs.convexity import Convexity


def takes(function: Callable[..., Any], assets: int) -> bool:
    """Whether a function can be called with one array for each of so many assets."""
    signature = inspect.signature(function)
    try:
        bound = signature.bind(*range(assets))
    except TypeError:
        return False
    # In ``(x, y, cap=10)`` the third is a setting, which must not be handed an asset's prices.
    later = (signature.parameters[name] for name in list(bound.arguments)[2:])
    return all(p.default is p.empty or p.name in NAMES for p in later)


class Payoff(ABC):  # noqa: B024
    """What a contract pays, as a function of the assets' prices.

    Subclass it and write ``__call__`` with one argument for each asset, as in
    ``__call__(self, x, y)``. Payoffs add, subtract and scale, and a number adds cash.
    """

    # So that a numpy scalar times a payoff comes to __rmul__.
    __array_ufunc__ = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        claims = ("kinks", "declared_convexity", "linear_terms", "accepts_assets")
        reset_shortcuts(cls, Payoff, "__call__", claims)

    if TYPE_CHECKING:
        # To a type checker this form means any arguments, so a subclass may name its own.
        @abstractmethod
        def __call__(self, *prices: Any, **_: Any) -> Array: ...

        def kinks(self, *prices: Any, **_: Any) -> Sequence[Array] | None: ...

    else:

        @abstractmethod
        def __call__(self, *prices: Array) -> Array:
            """Return the amount paid at each point.

            There is one array of prices, not log prices, for each asset. They share one
            shape, which may be any, and the result has that shape too. It must be finite for all
            positive prices.
            """

        def kinks(self, *prices: Array) -> Sequence[Array] | None:
            """Declare where the payoff is not smooth. Optional: it saves a search.

            Takes the same arrays as a call. Returns one array for each kink or jump: a smooth
            function of the prices that changes sign there and nowhere near, such as
            ``x - y - 10``. An empty list declares a smooth payoff, and None declares nothing.
            """
            return None

    def declared_convexity(self, assets: int) -> Sequence[Convexity] | None:
        """Declare every way in which the payoff curves. Optional, and taken on trust.

        If that proves one control optimal everywhere, `price` takes a few exact steps in place of
        many short ones. An empty list declares a linear payoff, and None declares nothing.
        """
        return None

    def linear_terms(self) -> Sequence[tuple[float, "Payoff"]]:
        """Declare the payoff as a sum of (weight, payoff) pairs. By default it is one term.

        Each term is integrated alone, which is cheaper and more accurate where kinks cross.
        """
        return ((1.0, self),)

    def accepts_assets(self, assets: int) -> bool:
        """Whether the payoff is written on this many assets. By default its signature says."""
        return takes(self.__call__, assets)

    def __add__(self, other: "Payoff | float") -> "Payoff":
        if isinstance(other, numbers.Number):
            return self + amount * Cash() if (amount := checks.finite("amount", other)) else self
        if not isinstance(other, Payoff):
            return NotImplemented
        return Combination([*self.linear_terms(), *other.linear_terms()])

    def __mul__(self, factor: float) -> "Payoff":
        if not isinstance(factor, numbers.Number):
            return NotImplemented
        scale = checks.finite("factor", factor)
        return Combination([(scale * weight, payoff) for weight, payoff in self.linear_terms()])

    def __truediv__(self, divisor: float) -> "Payoff":
        if (by := checks.finite("divisor", divisor)) == 0:
            checks.reject("divisor", divisor, "a payoff cannot be divided by zero; give another")
        return self * (1 / by)

    def __neg__(self) -> "Payoff":
        return self * -1

    def __sub__(self, other: "Payoff | float") -> "Payoff":
        return self + -other

    def __rsub__(self, other: float) -> "Payoff":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__


def is_built_in(payoff: Payoff) -> bool:
    """Whether none of a payoff's own formula is the user's."""
    if not checks.is_ours(type(payoff)):
        return False
    if (inner := getattr(payoff, "payoff", None)) is not None:  # it only shows another
        return all(is_built_in(term) for _, term in inner.linear_terms())
    on = getattr(payoff, "on", None)
    return on is None or checks.is_ours(type(on))


def identity_of(payoff: Payoff) -> object:
    """Return a key that only the same payoff has. A user's ``==`` may look at part of the state."""
    if isinstance(payoff, Combination) and is_built_in(payoff):
        return tuple((weight, identity_of(term)) for weight, term in payoff.terms)
    return payoff if is_built_in(payoff) else id(payoff)


def as_kinks(declared: Any, shape: tuple[int, ...]) -> Any:
    """Return what `Payoff.kinks` gave, taking a bare array for a list of one."""
    return [declared] if isinstance(declared, np.ndarray) and declared.shape == shape else declared


def assets_of(payoff: Payoff) -> set[int]:
    """Return the numbers of assets that a payoff can be called with."""
    return {assets for assets in COUNTS if payoff.accepts_assets(assets)}


@attrs.frozen
class Cash(Payoff):
    """Pays 1 whatever the prices. Adding a number to a payoff adds a multiple of it."""

    def __call__(self, *prices: Array) -> Array:
        return np.ones(np.broadcast(*prices).shape)

    def kinks(self, *prices: Array) -> list[Array]:
        return []

    def declared_convexity(self, assets: int) -> list[Convexity]:
        return []


def _net_terms(terms: Sequence[tuple[float, Payoff]]) -> tuple[tuple[float, Payoff], ...]:
    """Flatten nested sums and add up the weights of equal payoffs."""
    if not checks.is_sequence(terms) or len(terms) == 0:
        checks.reject("terms", terms, "give a list of (weight, payoff) pairs")
    net: dict[object, tuple[float, Payoff]] = {}
    for term in terms:
        if not checks.is_sequence(term) or len(term) != 2:
            checks.reject("terms", term, "give each term as a pair (weight, payoff)")
        outer = checks.finite("weight", term[0])
        for inner, payoff in checks.instance("payoff", term[1], Payoff, "Call(100)").linear_terms():
            key = identity_of(payoff)
            net[key] = (net.get(key, (0.0,))[0] + outer * inner, payoff)
    return tuple(net.values())


@attrs.frozen
class Combination(Payoff):
    """A weighted sum of payoffs, which is what payoff arithmetic returns.

    Parameters
    ----------
    terms : sequence of (float, Payoff)
        Each payoff with its weight.
    """

    terms: tuple[tuple[float, Payoff], ...] = attrs.field(converter=_net_terms)

    def __attrs_post_init__(self) -> None:
        if not assets_of(self):
            remedy = "these are on different numbers of assets; use on=Asset(0) for one of several"
            checks.reject("terms", [payoff for _, payoff in self.terms], remedy)

    def __call__(self, *prices: Array) -> Array:
        total = np.zeros(np.broadcast(*prices).shape)
        for weight, payoff in self.terms:
            total += weight * payoff(*(np.array(price, dtype=float) for price in prices))
        return total

    def kinks(self, *prices: Array) -> list[Array] | None:
        shape = np.broadcast(*prices).shape
        declared = [as_kinks(payoff.kinks(*prices), shape) for _, payoff in self.terms]
        if any(kinks is None for kinks in declared):
            return None
        return [kink for kinks in declared for kink in kinks]

    def accepts_assets(self, assets: int) -> bool:
        return all(payoff.accepts_assets(assets) for _, payoff in self.terms)

    def linear_terms(self) -> tuple[tuple[float, Payoff], ...]:
        return self.terms

    def declared_convexity(self, assets: int) -> list[Convexity] | None:
        found = []
        for weight, payoff in self.terms:
            if (own := payoff.declared_convexity(assets) if weight else []) is None:
                return None
            found += [Convexity(np.sign(weight) * part.sign, part.directions) for part in own]
        return found
