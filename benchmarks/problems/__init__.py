"""Seeded random problems whose true prices come from outside the library's solver."""

import itertools
import zlib
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.problems import (
    basic,
    calm,
    changing_markets,
    correlation,
    daily,
    extremes,
    hedged,
    jumps,
    notes,
    path_variables,
    skews,
    three_assets,
    with_states,
    worst_of,
)
from benchmarks.problems.plain import PlainDraw


class Family(NamedTuple):
    """`count` problems are in the default run. A slow family never has more."""

    group: str
    draw: Callable
    count: int
    is_slow: bool


_COUNTS = {
    **{group: {kind: 10 * n for kind, n in kinds.items()} for group, kinds in basic.KINDS.items()},
    "correlation": {
        correlation.oblique: 100,
        correlation.oblique_near_one: 100,
        correlation.ratio_near_one: 40,
        correlation.separate_near_one: 30,
        hedged.hedged_oblique: 30,
        hedged.hedged_near_one: 30,
    },
    "extremes": {
        extremes.strong_carry: 100,
        extremes.strong_carry_two_assets: 40,
        extremes.near_strike: 60,
        extremes.any_maturity: 60,
        calm.calm_shapes: 60,
    },
    "states": {
        with_states.barrier: 60,
        with_states.dated_barrier: 30,
        with_states.barrier_with_exercise: 40,
        with_states.ratio_barrier: 25,
        with_states.autocallable: 30,
        with_states.book_with_states: 35,
        calm.calm_barriers: 40,
        worst_of.two_asset_states: 20,
    },
    "markets": {
        changing_markets.curves: 40,
        changing_markets.cash_dividends: 40,
        changing_markets.two_asset_curves: 20,
    },
    "skews": {
        skews.skew: 60,
        skews.skew_with_states: 60,
        skews.rough_skew: 60,
        skews.two_asset_skews: 20,
    },
    "notes": {
        notes.one_asset_note: 40,
        notes.close_levels: 20,
        notes.two_asset_note: 20,
        notes.correlated_note: 10,
        notes.correlated_barrier: 10,
    },
    "daily": {
        daily.daily_barrier: 30,
        daily.daily_note: 15,
        daily.daily_worst_of: 10,
    },
    "path variables": {
        path_variables.asian: 40,
        path_variables.cliquet: 40,
        path_variables.lookback: 10,
        path_variables.target_forward: 10,
    },
    "jumps": {jumps.narrow_payoff: 40, jumps.tight_spread: 40, jumps.oblique_jump: 15},
    "three assets": {
        three_assets.three_powers: 8,
        three_assets.three_known: 8,
        three_assets.three_asset_note: 4,
    },
}
_SLOW = (basic.rainbow_shape, worst_of.two_asset_states)
FAMILIES = {
    draw.__name__: Family(group, draw, count, draw in _SLOW)
    for group, counts in _COUNTS.items()
    for draw, count in counts.items()
}
# The basic families take turns, and are seeded by their place in the line.
_TURNS = [kind for kinds in basic.KINDS.values() for kind, n in kinds.items() for _ in range(n)]


def problem(family, seed, index):
    """Return one `Problem` of a family."""
    draw = FAMILIES[family].draw
    if draw not in _TURNS:
        return draw(PlainDraw([seed, index, zlib.crc32(family.encode())]))
    rounds, turn = divmod(index, _TURNS.count(draw))
    return draw(basic.BasicDraw([seed, rounds * len(_TURNS) + _TURNS.index(draw) + turn]))


class Case(NamedTuple):
    option: object
    model: object
    spot: object
    bound: str
    truth: Callable[[], float]


def cases(count, seed=0):
    """Yield the group, the family's name and the `Case`, for the basic families in turn."""
    for index, draw in zip(range(count), itertools.cycle(_TURNS)):
        drawn = draw(basic.BasicDraw([seed, index]))
        case = Case(*drawn.build(), drawn.spot, drawn.bound, lambda p=drawn: p.truth().price)
        yield FAMILIES[draw.__name__].group, draw.__name__, case
