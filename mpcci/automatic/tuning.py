"""Every margin and special case of pricing to a tolerance, with its reason.

They were set on the coverage benchmark. `benchmarks/ablation.py` shows what each one buys.
"""

import math
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import NamedTuple

import attrs

from mpcci.context import setting


@attrs.frozen
class Lattice:
    """The lattice's settings for one number of assets. With more, a finer grid is dearer."""

    # The intervals of the first level, and the multiples of them on the way to twice as many.
    first_intervals: int
    strides: tuple[float, ...]
    # Extrapolation pairs levels that are this many apart, since closer ones magnify the noise.
    levels_apart: int
    # Switching surfaces make the error irregular, so fewer levels can agree by luck.
    least_levels: int
    # The reach of the domain beyond what the payoff needs, for the spots around today's.
    room: float
    # The factor between the error that the levels show and the one that is reported.
    safety: float
    # A jump's ripple makes levels differ by more than their limit errs, so it needs only this share
    # of the margins.
    jump_margin: float = 0.7
    # Whether the spacing is chosen to put two jumps on nodes. That costs one asset nothing.
    lines_up_jumps: bool = False
    # Each denser set of controls has this many times the intervals, so it holds the one before.
    control_refinement: int = 4
    # The level on which denser sets are first tried.
    first_gain_level: int = 2
    # From this level on, solves are long enough to repay leaving out the nodes that the spot cannot
    # reach. They update those within the domain's reach, less this.
    narrow_from: float = 5
    narrower_by: float = 0.25
    # The outer surface then comes from the estimate so many levels earlier, on the whole domain.
    outer_levels: int = 3
    # Whether that is good enough for exercise regions too, which are read far from the spot.
    narrows_with_rights: bool = False
    # Exact steps integrate across every kink, which in space takes seconds. The lattice is quicker
    # from this tolerance on, as a share of the payout.
    exact_below: float = math.inf
    # Single precision repays its set-up from this many steps.
    mixed_from_steps: float = 700


# Each period between dates has a whole number of steps, so a level has twice the steps of the one
# before. Each denser set of controls has twice the rows too.
_WITH_ROWS = Lattice(
    first_intervals=28,
    strides=(1, math.sqrt(2)),
    levels_apart=1,
    least_levels=4,
    room=0.0,
    safety=2.5,
    jump_margin=1.0,
    control_refinement=2,
    first_gain_level=0,
    narrow_from=math.inf,
)


@attrs.frozen
class PathVariables:
    """The settings for a contract with path variables, whose every solve has many rows."""

    lattices: tuple[Lattice, ...] = (
        attrs.evolve(_WITH_ROWS, first_intervals=64, room=1.0),
        _WITH_ROWS,
    )
    # A variable's first intervals, with one axis besides it and with two.
    first_rows: tuple[int, ...] = (56, 24)
    # Each date adds to their error, so they grow as this power of the dates, counted in dozens.
    rows_by_dates: float = 0.125
    # The first level's fewest steps in a period that ends in a kink or a jump. Just after a fixing
    # every path starts from one place among the kinks, which takes more.
    steps_after_a_break: int = 2
    steps_after_a_fixing: int = 16
    # No node is lined up with a formula's breaks, nor with where the control switches. The ripple
    # from that can pass for convergence, so a price is averaged over so many shifted grids.
    shifts: tuple[int, ...] = (3, 2)
    # Under this ratio of low volatility to high, such a break may stay sharp, which is first
    # order. So the error keeps up to this multiple of what extrapolation adds.
    sharp_below: float = 0.4
    sharp_share: float = 2.5


@attrs.frozen
class MovedBarrier:
    """The error of a barrier on close dates that is moved and watched at all times instead."""

    # The share of the tolerance that is aimed at, and that past which the real dates are solved.
    aim: float = 0.7
    most: float = 0.9
    # The residual is made up for along a slope that coarse grids measure.
    of_the_residual: float = 0.05
    # The shift, and the grids of thinned dates, are good to this many standard deviations of a gap.
    # Two and three assets can afford fewer cells.
    of_the_slope: tuple[float, ...] = (0.006, 0.01, 0.025)
    # At a tip, such as that of the worst asset being above a level, the value is singular and the
    # residual does not fall with the gap as it should. The shift is then good only to so many.
    at_a_tip: float = 0.2
    # Nothing checks the first extrapolation. With weekends it falls short by most of its own size.
    of_the_first_extrapolation: float = 1.0
    # Later ones change by about two thirds as much each time.
    of_the_change: float = 2.0


class Bumps(NamedTuple):
    """The settings for sensitivities. The defaults are for one asset."""

    # The widest cell that a lattice starts from.
    first_cell: float = 0.05
    # The least ratio between the cells of two levels. Closer ones agree by chance too often.
    ratio: float = 1.9
    # The shifts of the nodes that an edge of exercise may ask for.
    shifts: int = 8


class Search(NamedTuple):
    """The settings of the search for a static hedge. The defaults are for one asset."""

    # The width of a cell on the first grid.
    first_cell: float = 0.1
    # How many times finer than that the first grid may be, to resolve an early expiry.
    most_for_expiries: float = 3.0
    # The least ratio of one grid's cell to the next, while the hedge is far from settled.
    long_ratio: float = 1.7
    # A price's grid leaves this much room for the spots around today's, which a search can drop.
    spare_reach: float = 1.4
    # The share of the tolerance for the distance from the optimum. The rest prices the trades.
    distance_share: float = 0.8
    # A grid that gains much will not be the last, so its search may stop this share of it short.
    rough_share: float = 0.04
    # Past this many steps, tapering the grid saves more than its stages cost to set up.
    tapered_steps: int = 2000


# Halving the cell costs eight times as much for one asset, and sixteen or more for several.
_BUMPS_OF_SEVERAL = Bumps(first_cell=0.2, ratio=1.5, shifts=4)
# So one grid more costs too much, and pricing the trades needs more of the tolerance.
_SEARCH_OF_SEVERAL = Search(
    first_cell=0.3,
    most_for_expiries=1.0,
    long_ratio=1.4,
    spare_reach=0.4,
    distance_share=0.5,
    rough_share=0.0,
    tapered_steps=200,
)


@attrs.frozen
class Tuning:
    """Lengths are in standard deviations."""

    lattices: tuple[Lattice, ...] = (
        Lattice(
            128,
            (1, 1.5),
            1,
            5,
            room=1.0,
            safety=2.5,
            jump_margin=1.0,
            lines_up_jumps=True,
            narrow_from=math.inf,
            mixed_from_steps=math.inf,
        ),
        Lattice(40, (1, 1.25, 1.6), 2, 5, room=0.0, safety=2.0),
        Lattice(
            20,
            (1, 1.25, 1.6),
            2,
            5,
            room=0.0,
            safety=2.0,
            control_refinement=2,
            first_gain_level=1,
            exact_below=1e-4,
            narrow_from=3,
            narrower_by=0.5,
            narrows_with_rights=True,
            mixed_from_steps=40,
        ),
    )

    path_variables: PathVariables = PathVariables()
    moved_barrier: MovedBarrier = MovedBarrier()
    bumps: tuple[Bumps, ...] = (Bumps(), _BUMPS_OF_SEVERAL, _BUMPS_OF_SEVERAL)
    searches: tuple[Search, ...] = (Search(), _SEARCH_OF_SEVERAL, _SEARCH_OF_SEVERAL)

    # The error terms and the reductions, by name, that are switched off.
    disabled: frozenset[str] = frozenset()

    # Exact steps have no switching surfaces, so their levels are more regular than the lattice's.
    exact_safety: float = 2.0
    # Two edges of exercise, or two levels, can share a cell, which makes coarse levels erratic.
    exact_levels_if_erratic: int = 5
    # The error covers this multiple of the gap to a least-squares fit with one more term.
    fit_gap_factor: float = 2.2
    # An edge of exercise that stays in one cell errs by this multiple of what extrapolation adds.
    still_edge_share: float = 2.5
    # The reduction to one factor starts coarse, which this factor on the safety makes up for.
    one_factor_safety: float = 1.25
    # The wider domain is truncated too, and a fine grid feels the boundary a little more.
    truncation_safety: float = 3.0
    # Levels are also compared this far from the spot, where they will not agree by the same luck.
    nearby: float = 0.2

    # Past this correlation the nearest nodes may not hold a control, nor its variance its drift.
    strong_correlation: float = 0.9
    # Past this one, cells are shaped so that the control of least variance runs through nodes.
    line_correlation: float = 0.97
    # A break stays sharp if a control has under this share of the greatest variance across it.
    sharp_if_straight: float = 0.01
    sharp_if_oblique: float = 0.05
    # A jump's ripple is averaged over so many shifted grids. Two would leave its second harmonic,
    # and the levels that a price needs would then depend on luck.
    shifts: int = 3
    # Nodes stay still, and so lined up with a right's kinks or with levels, while carry moves the
    # price by less than this. One asset can afford more for a barrier reached just at maturity.
    still_for_rights: float = 12.0
    still_for_levels: float = 40.0
    still_for_layers: float = 80.0
    # They move anyway if the least variance could carry the drift only on cells under this.
    least_still_cell: float = 0.02

    def lattice(self, assets: int) -> Lattice:
        return self.lattices[assets - 1]

    def search(self, assets: int) -> Search:
        return self.searches[assets - 1]


_DEFAULT = Tuning()
_replaced: ContextVar[Tuning | None] = ContextVar("tuning", default=None)


def current_tuning() -> Tuning:
    return _replaced.get() or _DEFAULT


def tuned(tuning: Tuning) -> AbstractContextManager[Tuning]:
    """Price with another tuning in this thread, for the length of a block."""
    return setting(_replaced, tuning)
