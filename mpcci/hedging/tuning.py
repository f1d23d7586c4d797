"""The search's settings that depend on how dear a finer grid is."""

from typing import NamedTuple


class Tuning(NamedTuple):
    """Lengths are in standard deviations of the log price at maturity."""

    # The width of a cell on the first grid.
    first_cell: float
    # How many times finer than that the first grid may be, to resolve an early expiry.
    most_for_expiries: float
    # The least ratio of one grid's cell to the next, while the hedge is far from settled.
    long_ratio: float
    # A price's grid leaves this much room for the spots around today's, which a search can drop.
    spare_reach: float
    # The share of the tolerance for the distance from the optimum. The rest prices the trades.
    distance_share: float
    # A grid that gains much will not be the last, so its search may stop this share of it short.
    rough_share: float
    # Past this many steps, tapering the grid saves more than its stages cost to set up.
    tapered_steps: int


_ONE_ASSET = Tuning(
    first_cell=0.1,
    most_for_expiries=3.0,
    long_ratio=1.7,
    spare_reach=1.4,
    distance_share=0.8,
    rough_share=0.04,
    tapered_steps=2000,
)
# With several assets one grid more costs too much, and pricing the trades needs more tolerance.
_SEVERAL_ASSETS = Tuning(
    first_cell=0.3,
    most_for_expiries=1.0,
    long_ratio=1.4,
    spare_reach=0.4,
    distance_share=0.5,
    rough_share=0.0,
    tapered_steps=200,
)


def tuning_for(assets: int) -> Tuning:
    return _ONE_ASSET if assets == 1 else _SEVERAL_ASSETS
