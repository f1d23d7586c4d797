"""The compiled side of `steppers.portable`, whose functions say what each one does."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, register_jitable

from mpcci.steppers import portable
from mpcci.steppers.compiled.jit import BARE, at

# Values further apart than this many times the softness count as that far, lest a square overflow.
_FAR_APART = 1e12

_registered: set[Callable[..., Any]] = set()


def register() -> None:
    """Let compiled code call the portable functions of every module that has been imported."""
    for function in set(portable.PORTABLE) - _registered:
        register_jitable(**BARE)(function)
        _registered.add(function)


def _instead_of(function: Callable[..., Any]) -> Any:
    """Decorate a function that takes the arguments' types, and returns what to compile."""
    return overload(function, jit_options=BARE, strict=False)


@_instead_of(portable.nodes)
def _nodes(start: Any, stop: Any) -> Any:
    return lambda start, stop: range(at(start), at(stop))


def _ends(run: Any, spans: Any) -> tuple[int, int]:
    raise NotImplementedError


@_instead_of(_ends)
def _compiled_ends(run: Any, spans: Any) -> Any:
    def clipped(run: Any, spans: Any) -> tuple[int, int]:
        start = max(run["start"], spans[at(run["row"]), 0])
        return start, max(min(run["stop"], spans[at(run["row"]), 1]), start)

    is_clipped = isinstance(spans, types.Array)
    return clipped if is_clipped else lambda run, spans: (run["start"], run["stop"])


@_instead_of(portable.stretch_from)
def _stretch_from(runs: Any, first: Any, last: Any, spans: Any) -> Any:
    def stretch_from(runs: Any, first: int, last: int, spans: Any) -> tuple[range, int]:
        (start, stop), following = _ends(runs[at(first)], spans), first + 1
        while following < last:  # one long loop is far quicker than many short rows
            next_start, next_stop = _ends(runs[at(following)], spans)
            if next_start != stop:
                break
            stop, following = next_stop, following + 1
        return range(at(start), at(stop)), following

    return stretch_from


@_instead_of(portable.is_outside)
def _is_outside(ghost: Any, spans: Any) -> Any:
    def is_outside(ghost: Any, spans: Any) -> bool:
        return not spans[at(ghost["row"]), 0] <= ghost["node"] < spans[at(ghost["row"]), 1]

    return is_outside if isinstance(spans, types.Array) else lambda ghost, spans: False


@_instead_of(portable.best_for)
def _best_for(holder: Any, staying: Any, leaving: Any) -> Any:
    return lambda holder, staying, leaving: holder * max(holder * staying, holder * leaving)


@_instead_of(portable.soft_max)
def _soft_max(staying: Any, other: Any, softness: Any) -> Any:
    def soft_max(staying: float, other: float, softness: float) -> Any:
        # Only what softness adds is in single precision, whose roots are three times as fast.
        apart = np.float32(min(abs(other - staying) * (0.5 / softness), _FAR_APART))
        root = np.sqrt(apart * apart + np.float32(1))
        lost = np.float32(0.5) / (root * (root + apart))
        share = np.float32(1) - lost if other > staying else lost
        return max(staying, other) + 2 * softness * (root * lost), share

    return soft_max


@_instead_of(portable.where)
def _where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return lambda condition, chosen, otherwise: chosen if condition else otherwise


@_instead_of(portable.add_at)
def _add_at(values: Any, index: Any, amount: Any) -> Any:
    def add_at(values: Any, index: Any, amount: float) -> None:
        values[index] += amount

    return add_at


@_instead_of(portable.at_node)
def _at_node(weights: Any, place: Any, node: Any) -> Any:
    if isinstance(weights, types.Array):
        return lambda weights, place, node: weights[at(place) + node]
    return lambda weights, place, node: weights
