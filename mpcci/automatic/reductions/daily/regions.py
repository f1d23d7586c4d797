"""Moving a region's edge by a multiple of the volatility across it."""

import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.assets import pairs
from mpcci.automatic.reductions.daily.overshoot import RATIOS
from mpcci.contracts.regions import Above, Below, Joined, Region
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.underlyings import Asset, Maximum, Minimum

# Slopes of a margin are differences over this much log price.
_HAIR = 1e-6


def levels_along_axes(region: Region, assets: int) -> dict[int, float]:
    """Return each asset's price on a region's edge, or nothing unless that runs along the axes."""
    if type(region) is not Above and type(region) is not Below:
        return {}
    on = region.on or Asset(0)
    if type(on) is Asset and region.level > 0:
        return {on.index: region.level}
    if (type(on) is Minimum or type(on) is Maximum) and region.level > 0:
        return dict(enumerate(region.level / weight for weight in on.weights_for(assets)))
    return {}


def has_a_tip(region: Region, assets: int) -> bool:
    """Whether a region needs several prices to cross at once, so that it juts into the rest."""
    if assets == 1:  # a line has no corners
        return False
    if isinstance(region, Joined):
        return region.needs_both or any(has_a_tip(r, assets) for r in (region.first, region.second))
    if isinstance(region, Above | Below):
        return isinstance(region.on, Minimum if isinstance(region, Above) else Maximum)
    return False


def moved(region: Region, shifts: Array, model: UncertainVolatility) -> Region:
    """Return a region with its edge moved inwards. The model is flat in time."""
    if not (levels := levels_along_axes(region, model.assets)):
        return _Shrunk(region, shifts, model)
    assert isinstance(region, Above | Below)
    side = 1 if type(region) is Above else -1
    ranges = (range_at(model, axis, level) for axis, level in levels.items())
    moves = [side * _shift(shifts, *own) for own in ranges]
    new = np.multiply(list(levels.values()), np.exp(moves))
    if not isinstance(region.on, Minimum | Maximum):
        return attrs.evolve(region, level=new.item())
    # Each asset has its own move, which the weights carry.
    return attrs.evolve(region, on=type(region.on)(region.level / new))


def _shift(shifts: Array, low: Array, high: Array) -> Array:
    return high * np.interp(low / np.maximum(high, 1e-300), RATIOS, shifts)


def range_at(model: UncertainVolatility, axis: int, price: Array | float) -> tuple[Array, Array]:
    skew = model.skews[axis]
    return model.vols[axis] if skew is None else skew.at(price)  # type: ignore[return-value]


def volatility_across(
    region: Region, prices: Sequence[Array], model: UncertainVolatility
) -> tuple[Array, Array]:
    """Return the lowest and the highest volatility of a region's margin, at these prices."""
    margin, sides = region.margin(prices), []
    # The least variance can lie inside a range. Three assets cannot afford many places there.
    places = np.linspace(0, 1, 5 if len(prices) == 2 else 3)
    for axis, price in enumerate(prices):
        nudged = [*prices[:axis], price * np.exp(_HAIR), *prices[axis + 1 :]]
        slope, (low, high) = (region.margin(nudged) - margin) / _HAIR, range_at(model, axis, price)
        sides.append([slope * (low + place * (high - low)) for place in places])
    least, most = np.full(np.shape(margin), np.inf), np.zeros(np.shape(margin))
    for moves in itertools.product(*sides):
        middle, swing = sum(move**2 for move in moves), 0.0
        for (i, j), (lowest, highest) in zip(pairs(len(prices)), model.correlations, strict=True):
            middle = middle + (lowest + highest) * moves[i] * moves[j]
            swing = swing + (highest - lowest) * abs(moves[i] * moves[j])
        least, most = np.minimum(least, middle - swing), np.maximum(most, middle + swing)
    return np.sqrt(np.maximum(least, 0)), np.sqrt(most)


@attrs.frozen(slots=False, eq=False)
class _Shrunk(Region):
    """Any region, less a strip that follows the volatility across its edge."""

    region: Region
    shifts: Array
    model: UncertainVolatility

    def margin(self, prices: Sequence[Array]) -> Array:
        across = volatility_across(self.region, prices, self.model)
        return self.region.margin(prices) - _shift(self.shifts, *across)
