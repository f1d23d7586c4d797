"""The abstract payoff and its arithmetic."""

import inspect
import numbers
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array


class Bend(NamedTuple):
    """Part of a payoff's curvature: convex (+1) or concave (-1) along directions in log price."""

    sign: float
    directions: Array


def forget_parents_formula(kind: type, base: type, claims: tuple[str, ...]) -> None:
    """Reset the methods that describe a ``__call__`` which `kind`, or a mixin, has replaced."""

    def depth(name: str) -> int:
        return next(k for k, parent in enumerate(kind.__mro__) if name in vars(parent))

    if checks.is_ours(kind.__mro__[depth("__call__")]):
        return
    for name in claims:
        described = kind.__mro__[depth(name)].__mro__
        if depth("__call__") < depth(name) and any("__call__" in vars(c) for c in described):
            setattr(kind, name, vars(base)[name])


class Payoff(ABC):
    """What a contract pays, as a function of the assets' prices.

    Subclass it and write ``__call__(self, x)`` or ``__call__(self, x, y)``. Payoffs add,
    subtract and scale, and a number adds cash.
    """

    # So that a numpy scalar times a payoff comes to __rmul__.
    __array_ufunc__ = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        forget_parents_formula(cls, Payoff, ("kinks", "_bends", "_terms", "_accepts"))

    @abstractmethod
    def __call__(self, *prices: Array) -> Array:
        """Return the amount paid at each point.

        There is one array of prices, not log prices, for each asset. They share one shape, which
        may be any, and the result has that shape too. It must be finite for all positive prices.
        """

    def kinks(self, *prices: Array) -> Sequence[Array] | None:
        """Declare where the payoff is not smooth. Optional: it saves searching for the places.

        Takes the same arrays as a call. Returns one array for each kink or jump: a smooth
        function of the prices that changes sign there and nowhere near, such as ``x - y - 10``.
        An empty list declares a smooth payoff, and None, the default, declares nothing.
        """
        return None

    def _accepts(self, assets: int) -> bool:
        try:
            inspect.signature(self.__call__).bind(*range(assets))
        except TypeError:
            return False
        return True

    def _terms(self) -> tuple[tuple[float, "Payoff"], ...]:
        return ((1.0, self),)

    def _bends(self, assets: int) -> list[Bend] | None:
        """Return every way in which the payoff curves, or None if that is not known."""
        return None

    def _rounded_off(self) -> Array | None:
        """Return fourth-order values at the nodes, for a payoff that lives on a mesh."""
        return None

    def __add__(self, other: "Payoff | float") -> "Payoff":
        if isinstance(other, numbers.Real):
            return self if other == 0 else self + other * Cash()
        if not isinstance(other, Payoff):
            return NotImplemented
        return Combination(self._terms() + other._terms())

    def __mul__(self, factor: float) -> "Payoff":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        scale = checks.finite("factor", factor)
        return Combination([(scale * weight, payoff) for weight, payoff in self._terms()])

    def __truediv__(self, divisor: float) -> "Payoff":
        if checks.finite("divisor", divisor) == 0:
            checks.reject("divisor", divisor, "a payoff cannot be divided by zero; give another")
        return self * (1 / divisor)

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
    return {assets for assets in (1, 2) if payoff._accepts(assets)}


@attrs.frozen
class Cash(Payoff):
    """Pays 1 whatever the prices. Adding a number to a payoff adds a multiple of it."""

    def __call__(self, *prices: Array) -> Array:
        return np.ones(np.broadcast(*prices).shape)

    def kinks(self, *prices: Array) -> list[Array]:
        return []

    def _bends(self, assets: int) -> list[Bend]:
        return []


def _net_terms(terms: Any) -> tuple[tuple[float, Payoff], ...]:
    """Flatten nested sums and add up the weights of equal payoffs."""
    if not checks.is_sequence(terms) or len(terms) == 0:
        checks.reject("terms", terms, "give a list of (weight, payoff) pairs")
    net: dict[object, tuple[float, Payoff]] = {}
    for term in terms:
        if not checks.is_sequence(term) or len(term) != 2:
            checks.reject("terms", term, "give each term as a pair (weight, payoff)")
        outer = checks.finite("weight", term[0])
        for inner, payoff in checks.instance("payoff", term[1], Payoff, "Call(100)")._terms():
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
            remedy = "these are on different numbers of assets; use on=Asset(0) for one of two"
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

    def _accepts(self, assets: int) -> bool:
        return all(payoff._accepts(assets) for _, payoff in self.terms)

    def _terms(self) -> tuple[tuple[float, Payoff], ...]:
        return self.terms

    def _bends(self, assets: int) -> list[Bend] | None:
        bends = []
        for weight, payoff in self.terms:
            if (own := payoff._bends(assets) if weight else []) is None:
                return None
            bends += [Bend(np.sign(weight) * sign, directions) for sign, directions in own]
        return bends
