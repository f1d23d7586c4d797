"""Writing a loop over nodes once, to run in numpy or compiled.

In a `portable` function, ``for node in nodes(...)`` runs just once under numpy, with `node` an
index that picks them all. Compiled, it runs for one node at a time. The functions here are numpy's
side of that, and `compiled.portable` holds the other.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

PORTABLE: list[Callable[..., Any]] = []


def portable(function: Function) -> Function:
    """Mark a function that compiled loops may call. It may index arrays, but not make them."""
    PORTABLE.append(function)
    return function


def nodes(start: int, stop: int) -> Any:
    """Loop over a range of nodes, or of a table's rows."""
    return (slice(start, stop),)


def stretch_from(runs: Any, first: int, last: int, spans: Any) -> tuple[Any, int]:
    """Return a loop over the nodes of some runs from the first on, and the run that comes next.

    Here that is all of them. Compiled, it is those that touch, within `spans` unless that is None.
    """
    starts, stops = runs[first:last]["start"], runs[first:last]["stop"]
    if len(starts) == 1 or (starts[1:] == stops[:-1]).all():
        return (slice(starts[0], stops[-1]),), last
    lengths = stops - starts
    return (np.repeat(stops - lengths.cumsum(), lengths) + np.arange(lengths.sum()),), last


def is_outside(ghost: Any, spans: Any) -> bool:
    """Whether a compiled loop leaves a ghost node alone, since it is not in `spans`."""
    return False


def best_for(holder: int, staying: Any, leaving: Any) -> Any:
    """Return the larger value if `holder` is positive, and else the smaller."""
    return np.maximum(staying, leaving) if holder > 0 else np.minimum(staying, leaving)


def soft_max(staying: Any, other: Any, softness: float) -> tuple[Any, Any]:
    """Return the larger value, overstated by `softness` at most, and the share of `other` in it."""
    half = (other - staying) / 2
    root = np.sqrt(half * half + softness * softness)
    return staying + half + root, 0.5 + 0.5 * half / root


def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return np.where(condition, chosen, otherwise)


def add_at(values: Any, index: Any, amount: Any) -> None:
    """Add to some values, which the index may name more than once."""
    np.add.at(values, index, amount)


def at_node(weights: Any, place: int, node: Any) -> Any:
    """Return a tap's one weight, or if it has an array of them, the one `node` past `place`."""
    return weights[place:][node] if weights.ndim else weights
