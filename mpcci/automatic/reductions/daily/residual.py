"""What moving the barriers, and watching them at all times, leaves out of the price.

That is about in proportion to the gap between dates. So it is measured with the dates thinned,
where coarse grids can resolve a gap, and scaled down. Under a range of volatility it also grows
with the logarithm of the gap, so each two thinnings are extrapolated in that.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from mpcci.automatic.reductions.daily.ends import most_thinning
from mpcci.automatic.reductions.daily.moves import Moves
from mpcci.automatic.reductions.daily.shifts import Shifted
from mpcci.automatic.reductions.daily.thinning import thinned
from mpcci.automatic.reductions.daily.watches import Watch

# With less thinning than this, the dates cost little more as they are.
_LEAST_THINNING = 2.8
# A thinning must leave most of the budget to the price itself.
_SOLVES_TO_SPARE = 8
# The cells in a thinned gap's standard deviation, by the number of assets. One asset can afford
# enough. More extrapolate from two grids, whose squared cells differ by a factor of two.
_CELLS = ((12.0,), (2 * math.sqrt(2), 2.0), (2.0, math.sqrt(2)))


class Residual(NamedTuple):
    """What the bound gains from the dates, over the moved barriers."""

    size: float
    # The error that less thinning would lessen.
    error: float


class _Measure(NamedTuple):
    """How many times as long a thinning's gaps are, and its residual over that."""

    factor: float
    size: float
    # The share by which the factor is unsure, since gaps must fit between the other dates.
    unevenness: float


def residuals(moves: Moves) -> Iterator[Residual]:
    """Yield ever better estimates, for as long as they are cheaper than the dates themselves."""
    margins, previous = moves.coarse.request.tuning.moved_barrier, None
    for early, late in itertools.pairwise(_measured(moves)):
        halvings_left = math.log(late.factor) / math.log(early.factor / late.factor)
        added = (late.size - early.size) * halvings_left
        size = late.size + added
        if previous is None:
            error = margins.of_the_first_extrapolation * added
        else:
            error = margins.of_the_change * (size - previous)
        yield Residual(size, math.hypot(error, late.unevenness * size))
        previous = size


def _measured(moves: Moves) -> Iterator[_Measure]:
    watches, coarse, problem = moves.watches, moves.coarse, moves.coarse.request.problem
    first = min(most_thinning(len(watch.dates)) for watch in watches.regions)
    cells = _CELLS[problem.assets - 1]
    for halvings in itertools.count():
        thin = {own: thinned(own, first, halvings, watches.other_dates) for own in watches.regions}
        factor = min(thinner.watch.gap / watch.gap for watch, thinner in thin.items())
        gap = min(thinner.watch.gap for thinner in thin.values())
        pricers = [coarse.pricer(math.sqrt(gap / problem.maturity) / count) for count in cells]
        if factor < _LEAST_THINNING:
            return
        shifted = moves.shifted_by({watch: own.overshoot for watch, own in thin.items()}, factor)
        looks = {
            watch: [(thin[watch].watch.dates[1:], at)] for watch, at in watches.regions.items()
        }
        dated = coarse.once(halvings, partial(moves.under, looks))
        if not coarse.affords(pricers[0], dated, _SOLVES_TO_SPARE):
            return
        moved = moves.problem(shifted)
        found = [coarse.price(pricer, dated) - coarse.price(pricer, moved) for pricer in pricers]
        factors = _factors(moves.shifted, shifted) or [factor]
        factor = sum(factors) / len(factors)
        yield _Measure(factor, (2 * found[0] - found[-1]) / factor, max(factors) / factor - 1)


def _factors(real: dict[Watch, Shifted], thin: dict[Watch, Shifted]) -> list[float]:
    """Return the thinning over the whole life, and at its end, where most of a residual can lie."""
    if not (total := sum(own.spread for own in real.values())):
        return []
    ends = (own.spread * (thin[w].typical[-1] / own.typical[-1]) ** 2 for w, own in real.items())
    return [sum(own.spread for own in thin.values()) / total, float(sum(ends)) / total]
