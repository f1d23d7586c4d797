"""The assets' names. Inside the library an asset is an index."""

import itertools
from collections.abc import Sequence

NAMES = ("x", "y", "z")
MOST_ASSETS = len(NAMES)
"""A grid's nodes multiply with each asset, and a fourth would take hours."""
COUNTS = tuple(range(1, MOST_ASSETS + 1))
LIMIT = f"mpcci prices at most {MOST_ASSETS} assets"

# The model's keywords, by asset.
VOLS = tuple(f"vol_{name}" for name in NAMES)
DIVIDENDS = tuple(f"dividend_{name}" for name in NAMES)
CASH_DIVIDENDS = tuple(f"cash_dividends_{name}" for name in NAMES)
# And by pair of assets, in the order of `pairs`.
CORRELATIONS = ("corr", "corr_xz", "corr_yz")


def pairs(assets: int) -> tuple[tuple[int, int], ...]:
    """Return the pairs of assets, in the order in which their correlations are listed."""
    return _PAIRS[assets]


def range_places(assets: int, axes: Sequence[int]) -> list[int]:
    """Return where the ranges of some of the assets, in any order, are among those of them all."""
    among = ((min(pair), max(pair)) for pair in itertools.combinations(axes, 2))
    return [*axes, *(assets + pairs(assets).index(pair) for pair in among)]


def in_words(assets: int) -> str:
    """Return a number of assets as a message says it, such as ``two assets``."""
    return ("one asset", "two assets", "three assets")[assets - 1]


def by_asset(stem: str, assets: int) -> tuple[str, ...]:
    """Return the columns for a figure of each asset: ``delta`` for one, else ``delta_x`` and on."""
    return (stem,) if assets == 1 else tuple(f"{stem}_{name}" for name in NAMES[:assets])


def range_names(assets: int) -> tuple[str, ...]:
    """Return the keywords of the volatilities and then the correlations of so many assets."""
    return _RANGE_NAMES[assets]


_PAIRS = {assets: tuple(itertools.combinations(range(assets), 2)) for assets in COUNTS}
_RANGE_NAMES = {assets: VOLS[:assets] + CORRELATIONS[: len(pairs(assets))] for assets in COUNTS}
