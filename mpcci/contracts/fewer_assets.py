"""Which assets a contract reads, and the same contract written on those alone."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.autocallable import Autocallable
from mpcci.contracts.barriers import KnockIn, KnockOut
from mpcci.contracts.contract import Contract, Portfolio
from mpcci.contracts.exercise import American, Bermudan, European
from mpcci.contracts.option import Option
from mpcci.contracts.times import Until
from mpcci.payoffs.evaluation import SeenThrough
from mpcci.payoffs.payoff import Cash, Combination, Payoff
from mpcci.payoffs.shapes import Butterfly, Call, CallSpread, Digital, Put
from mpcci.payoffs.underlyings import Asset, Basket

# These depend on the prices only through the payoffs and underlyings in their fields. Any other
# class, a subclass too, is taken to read every asset.
_PLAIN = {
    *(Option, Portfolio, Autocallable, KnockIn, KnockOut, European, American, Bermudan, Until),
    *(Call, Put, Digital, CallSpread, Butterfly, Cash, Combination),
}
# A user's payoff may branch on its prices, so it is tried on so many, this far out in log price.
_TRIAL_POINTS, _TRIAL_REACH = 512, 5.0


def assets_read(contract: Contract, spot: Sequence[float]) -> tuple[int, ...]:
    """Return the assets whose prices may matter to a contract. It surely ignores the others."""
    every, read = range(len(spot)), set[int]()

    def note(part: Any) -> Any:
        if type(part) is Asset:
            read.add(part.index)
        elif type(part) is Basket:
            read.update(axis for axis in every if part.weights[axis])
        elif isinstance(part, Payoff) and not hasattr(part, "on"):  # which a barrier may watch
            read.update(axis for axis in every if axis in read or _reads(part, spot, axis))
        else:
            read.update(every)
        return part

    _rewritten(contract, note)
    return tuple(sorted(read))


def on_fewer_assets(contract: Contract, spot: Sequence[float], kept: Sequence[int]) -> Contract:
    """Return the contract on the `kept` assets, which include all those that it reads."""
    view = functools.partial(_among_spots, spot, kept)
    wrapped: dict[int, Payoff] = {}  # so that legs which shared a payoff still do

    def narrowed(part: Any) -> Any:
        if type(part) is Asset:
            return Asset(kept.index(part.index))
        if type(part) is Basket:
            return Basket([part.weights[axis] for axis in kept])
        return wrapped.setdefault(id(part), SeenThrough(part, view))

    fewer: Contract = _rewritten(contract, narrowed)
    return fewer


def _rewritten(value: Any, change: Callable[[Any], Any]) -> Any:
    """Return a contract, or a part of one, with `change` applied to each part that reads prices."""
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, tuple):
        items = tuple(_rewritten(item, change) for item in value)
        return value if all(new is old for new, old in zip(items, value, strict=True)) else items
    if type(value) not in _PLAIN:
        return change(value)
    fields = attrs.asdict(value, recurse=False)
    changes = {
        name: new for name, old in fields.items() if (new := _rewritten(old, change)) is not old
    }
    return attrs.evolve(value, **changes) if changes else value


def _among_spots(
    spot: Sequence[float], kept: Sequence[int], prices: Sequence[Array]
) -> list[Array]:
    given = dict(zip(kept, prices, strict=True))
    return [given.get(axis, np.array(price)) for axis, price in enumerate(spot)]


class _Unreadable:
    """Stands for prices, and notes any use that Python would otherwise allow."""

    was_read = False

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        self.was_read = True
        raise TypeError("these prices cannot be read")

    __array__ = __bool__ = __eq__ = __ne__ = __getattr__ = _refuse


def _reads(payoff: Payoff, spot: Sequence[float], axis: int) -> bool:
    """Whether a payoff fails, or gives other amounts, without one asset's prices."""
    moves = np.random.default_rng(0).uniform(-1, 1, (len(spot), _TRIAL_POINTS)) ** 3
    prices = np.array(spot)[:, None] * np.exp(_TRIAL_REACH * moves)
    without: list[Any] = list(prices.copy())
    without[axis] = unreadable = _Unreadable()
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        return not np.array_equal(payoff(*without), payoff(*prices)) or unreadable.was_read
    return True
