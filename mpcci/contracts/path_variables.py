"""Numbers that a contract remembers, the formulas that read them, and their updates."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.assets import COUNTS
from mpcci.contracts.condition_fields import as_amount
from mpcci.contracts.conditions import ALIVE, Trigger
from mpcci.contracts.regions import Region
from mpcci.contracts.times import Until
from mpcci.errors import InputError, MpcciError
from mpcci.payoffs.evaluation import first_not_finite
from mpcci.payoffs.payoff import Cash, Payoff, takes
from mpcci.payoffs.underlyings import Underlying

Memory = Mapping["PathVariable", Array]
"""The value of each path variable at some points, in shapes that broadcast with their prices."""


class Remembering(Payoff, Underlying):
    """A number that depends on path variables. It serves as a payoff, and as an underlying."""

    @abstractmethod
    def given(self, prices: Sequence[Array], memory: Memory) -> Array:
        """Return its value at some points. The result broadcasts to their shape."""

    def __call__(self, *prices: Array) -> Array:
        return self.given(prices, {}) + np.zeros(np.broadcast(*prices).shape)


def _name(value: str) -> str:
    if not isinstance(value, str) or not value:
        checks.reject("name", value, 'give some text, such as "total"')
    return value


def _start(value: float) -> float:
    return checks.finite("start", value)


@attrs.frozen(cache_hash=True)
class PathVariable(Remembering):
    """A number that a contract remembers, such as a running total. An `Update` changes it.

    It is a payoff, so ``total + Call(97)`` is one too. It is also an underlying, so
    ``Call(100, on=total)`` and ``Above(12, total)`` work. For anything else use a `Formula`.

    Parameters
    ----------
    name : str
        It tells the variables of one contract apart.
    start : float, default 0
        Its value today, before anything due today.
    """

    name: str = attrs.field(converter=_name)
    start: float = attrs.field(default=0.0, converter=_start)

    def given(self, prices: Sequence[Array], memory: Memory) -> Array:
        if self not in memory:
            raise InputError(
                f"The path variable {self.name!r} was called from inside other code, where its "
                "value is not known; pass it to a Formula, as in Formula(function, variable)."
            )
        return memory[self]

    def accepts_assets(self, assets: int) -> bool:
        return True


@attrs.frozen(cache_hash=True)
class Pinned(PathVariable):
    """A path variable that stays at its start, so that whatever reads it is a plain payoff."""

    def given(self, prices: Sequence[Array], memory: Memory) -> Array:
        return np.array(self.start)


@attrs.frozen(init=False)
class Formula(Remembering):
    """Any function of the prices and some path variables, as a payoff or as an underlying.

    Parameters
    ----------
    function : callable
        It takes an array for each asset's price, and then one for each of `variables`. They share
        a shape, and so does its result. Write it with numpy's functions.
    *variables : PathVariable
    """

    function: Callable[..., Any] = attrs.field(eq=checks.as_key)
    variables: tuple[PathVariable, ...]

    def __init__(self, function: Callable[..., Any], *variables: PathVariable) -> None:
        if not callable(function):
            checks.reject("function", function, "give one, such as lambda x, total: x - total")
        for variable in variables:
            checks.instance("variables", variable, PathVariable, 'PathVariable("total")')
        object.__setattr__(self, "function", function)
        object.__setattr__(self, "variables", variables)
        if not any(map(self.accepts_assets, COUNTS)):
            wanted = ", ".join(["x", *(variable.name for variable in variables)])
            checks.reject("function", function, f"it must take the prices first, as ({wanted})")

    def given(self, prices: Sequence[Array], memory: Memory) -> Array:
        remembered = [variable.given(prices, memory) for variable in self.variables]
        # Copies, so that a function may overwrite its arguments.
        arguments = [np.array(own) for own in np.broadcast_arrays(*prices, *remembered)]
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(*arguments), dtype=float)
                values = np.broadcast_to(values, arguments[0].shape)
        except MpcciError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self} failed on arrays ({error}); write it with numpy functions, such as "
                "np.maximum and np.where in place of max and if, and return one for each point."
            ) from error
        if not np.isfinite(values).all():
            shown, where = first_not_finite(values, arguments)
            raise InputError(
                f"{self} returned {shown} at ({where}); make it finite for all positive prices, "
                "and for all values between those that its variables can take."
            )
        return values

    def accepts_assets(self, assets: int) -> bool:
        if isinstance(self.function, Payoff | Underlying):
            return self.function.accepts_assets(assets + len(self.variables))
        return takes(self.function, assets + len(self.variables))

    def __str__(self) -> str:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        return f"Formula({', '.join([name, *(variable.name for variable in self.variables)])})"


@attrs.frozen(eq=False, init=False)
class Update(Trigger):
    """Gives a path variable a new value on dates. Conditions listed after it see that value.

    Parameters
    ----------
    times : float or sequence of float
    variable : PathVariable
    value : Payoff, Underlying or float
        Such as ``total + Call(97)``, a `Formula`, or ``Asset(0)`` to remember the price itself.
    where : Above or Below, optional
        By default it acts at any price.
    state : hashable or list, default "alive"
    """

    variable: PathVariable = attrs.field(kw_only=True)
    value: Payoff = attrs.field(kw_only=True)

    def __init__(
        self,
        times: float | Iterable[float],
        variable: PathVariable,
        value: Payoff | Underlying | float,
        *,
        where: Region | None = None,
        state: Hashable | list[Any] = ALIVE,
    ) -> None:
        if isinstance(times, Until):
            checks.reject("times", times, "a path variable is updated on dates; list them")
        checks.instance("variable", variable, PathVariable, 'PathVariable("total")')
        if isinstance(value, Underlying) and not isinstance(value, Payoff):
            value = Formula(value)
        elif callable(value) and not isinstance(value, Payoff):
            checks.reject("value", value, f"give it as Formula(function, {variable.name})")
        states: Any = list(state) if isinstance(state, set) else state
        new: dict[str, Any] = {
            "variable": variable,
            "value": as_amount("value", value) or 0 * Cash(),
        }
        self.__attrs_init__(times, where, state=states, to=states, **new)

    def features(self) -> list[Payoff]:
        return [*super().features(), self.value]
