"""How far one bound's barriers are moved, and what it gains if they are moved further."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from mpcci.automatic.reductions.daily.coarse import Coarse
from mpcci.automatic.reductions.daily.exposure import Exposure
from mpcci.automatic.reductions.daily.overshoot import AT_A_KNOWN_VOLATILITY, Overshoot, overshoots
from mpcci.automatic.reductions.daily.shifts import Shifted, Window, looks
from mpcci.automatic.reductions.daily.watches import Looks, Watch, Watches, level_of
from mpcci.problem import Problem

# The cell of the solves that find the exposure, in standard deviations, by the number of assets.
_CELL = (0.07, 0.14, 0.25)
# The share of the tolerance for the error of one window's shift.
_WINDOW_SHARE = 0.1


class Moves:
    """Holds each watch as `shifted`, and the `slope` of the bound as they all move outwards.

    That is for a move of one gap's standard deviation. `ratio` is the least of the lowest
    volatility across a barrier over the highest.
    """

    def __init__(self, coarse: Coarse, watches: Watches, ratio: float) -> None:
        self.coarse, self.watches, self.ratio = coarse, watches, ratio
        problem = coarse.request.problem
        cell, gap = _CELL[problem.assets - 1], np.mean([watch.gap for watch in watches.regions])
        # Two barriers that are a whole cell apart lie alike among the nodes, and so err alike.
        pricer, step = coarse.pricer(cell, is_whole=True), cell * math.sqrt(problem.maturity / gap)
        inner, levels = coarse.once("inner", lambda: self._roughly(-step / 2))
        outer, _ = coarse.once("outer", lambda: self._roughly(step / 2))
        self.exposure = coarse.run(pricer, inner, partial(Exposure, levels))
        self.slope = (coarse.price(pricer, outer) - coarse.price_of(self.exposure)) / step
        self.shifted = self.shifted_by({own: overshoots(own.gaps) for own in watches.regions}, 1.0)

    def shifted_by(self, found: dict[Watch, Overshoot], thinning: float) -> dict[Watch, Shifted]:
        """Return each watch moved by its overshoot, on dates that are so many times as sparse."""
        allowed = _WINDOW_SHARE * self.coarse.request.tol * math.sqrt(thinning)
        return {
            watch: Shifted(watch, overshoot, self.exposure, self.ratio, allowed)
            for watch, overshoot in found.items()
        }

    def problem(self, shifted: dict[Watch, Shifted], nudge: float = 0.0) -> Problem:
        """Return the problem with these shifts, and so many standard deviations of a gap more."""
        return self.under(
            self._looks({watch: own.windows for watch, own in shifted.items()}, nudge)
        )

    def under(self, replaced: Mapping[Watch, Looks]) -> Problem:
        """Return the problem with these looks in place of its watches."""
        return self.coarse.problem(self.watches.rewritten(replaced))

    def _roughly(self, nudge: float) -> tuple[Problem, dict[object, object]]:
        """Return the problem with about the right shifts, and where each level was moved from."""
        whole = {watch: [Window.whole(watch)] for watch in self.watches.regions}
        moved = self._looks(whole, AT_A_KNOWN_VOLATILITY + nudge)
        levels = {level_of(at): watch.level for watch in moved for _, at in moved[watch]}
        return self.under(moved), levels

    def _looks(self, windows: dict[Watch, list[Window]], nudge: float) -> dict[Watch, Looks]:
        problem = self.coarse.request.problem
        return {
            watch: looks(windows[watch], nudge * math.sqrt(watch.gap), region, problem)
            for watch, region in self.watches.regions.items()
        }
