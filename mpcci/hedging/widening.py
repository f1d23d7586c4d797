"""Which ends of the ranges must move, and how far, for a model to explain the quotes."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.assets import VOLS
from mpcci.models.curve import Curve
from mpcci.models.parameters import mapped
from mpcci.models.skew import Skew
from mpcci.models.uncertain_volatility import UncertainVolatility

Gain = Callable[[UncertainVolatility], float]
"""What some trades in the quotes gain at the least under a model."""
Search = Callable[[UncertainVolatility], Gain | None]
"""Finds the best arbitrage under a model, if there is one."""

# Moves are logarithms of factors. An end is probed with the first, and none goes past the second.
_PROBE, _WIDEST = math.log(1.2), math.log(3.0)
# An end moves too if its probe removes this share of what the best end's does.
_USEFUL_SHARE = 0.3
# The move that is needed is found to within this.
_RESOLUTION = 0.025
# An end goes this factor further, since other trades usually gain where these just cease to.
_MARGIN = 1.02
# Each round removes one arbitrage, and then looks for another.
_MOST_ROUNDS = 6

_NO_RANGE_HELPS = (
    "A wider range would hardly help, so a quote is stale or the forward is wrong. Check the "
    "spot, the rate and the dividends (mp.implied_dividends gives the chain's own)"
)


def widening_advice(
    model: UncertainVolatility,
    gain: Gain,
    arbitrage_under: Search,
) -> str:
    """Say how to widen the ranges so that neither these trades nor any others gain."""
    # For each asset, the logarithms of the factors by which its two ends move outwards.
    moves = np.zeros((model.assets, 2))
    for _ in range(_MOST_ROUNDS):
        if (further := _move_against(gain, model, moves)) is None:
            break
        moves += further
        if (next_gain := arbitrage_under(_widened(model, moves))) is None:
            return _in_words(model, _needed(model, moves, arbitrage_under))
        gain = next_gain
    if not moves.any():
        return _NO_RANGE_HELPS
    return f"{_in_words(model, moves)} at the least, though some quotes would still be unexplained"


def _needed(
    model: UncertainVolatility,
    moves: Array,
    arbitrage_under: Search,
) -> Array:
    """Take back the move of each end that the others can do without."""
    for end in np.argwhere(moves):
        fewer = moves.copy()
        fewer[tuple(end)] = 0
        if fewer.any() and arbitrage_under(_widened(model, fewer)) is None:
            moves = fewer
    return moves


def _move_against(gain: Gain, model: UncertainVolatility, moves: Array) -> Array | None:
    """Return the least further move after which some trades gain nothing, if there is one."""

    def gain_after(further: Array) -> float:
        return gain(_widened(model, np.minimum(moves + further, _WIDEST)))

    single_ends = np.eye(moves.size).reshape(-1, *moves.shape)
    before = gain_after(0 * moves)
    removed = np.array([before - gain_after(_PROBE * end) for end in single_ends])
    useful = (removed >= _USEFUL_SHARE * removed.max()).reshape(moves.shape)
    for ends in [useful] if useful.all() else [useful, np.ones(moves.shape)]:
        short, enough = 0.0, _PROBE
        while short < _WIDEST and gain_after(enough * ends) > 0:
            short, enough = enough, 2 * enough
        if short >= _WIDEST:
            continue
        while enough - short > _RESOLUTION:
            middle = (short + enough) / 2
            short, enough = (middle, enough) if gain_after(middle * ends) > 0 else (short, middle)
        return np.minimum((enough + math.log(_MARGIN)) * ends, _WIDEST - moves)
    return None


def _widened(model: UncertainVolatility, moves: Array) -> UncertainVolatility:
    factors = zip(VOLS, np.exp(moves * (-1, 1)), strict=False)
    wider: dict[str, Any] = {name: _scaled(getattr(model, name), own) for name, own in factors}
    return attrs.evolve(model, high_volatility=True, **wider)


def _scaled(vol: Any, factors: Array) -> Any:
    return mapped(vol, lambda ends: (ends[0] * factors[0], ends[1] * factors[1]))


def _in_words(model: UncertainVolatility, moves: Array) -> str:
    phrases = []
    for name, (down, up), (low, high) in zip(VOLS, moves, model.vols, strict=False):
        is_constant = not isinstance(getattr(model, name), Curve | Skew)
        if up:
            raised = f"to {_rounded(high * math.exp(up), math.ceil)}"
            share = f"by {math.ceil(100 * math.expm1(up))}% throughout"
            phrases.append(f"raise the high end of {name} {raised if is_constant else share}")
        if down:
            lowered = f"to {_rounded(low * math.exp(-down), math.floor)}"
            share = f"by {math.ceil(-100 * math.expm1(-down))}% throughout"
            phrases.append(f"lower the low end of {name} {lowered if is_constant else share}")
    return " and ".join(phrases).capitalize()


def _rounded(value: float, outwards: Callable[[float], int]) -> str:
    """Return three significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value or 1)) - 2)
    return f"{outwards(value / unit) * unit:.3g}"
