"""The zones into which a date's levels cut a mesh, and the share of each in the nodes between them.

Within a zone the date's conditions act alike, so the value there is smooth. Taking each zone's
value apart and blending once keeps two conditions at one level from sharing a node out twice.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci import checks
from mpcci.arrays import Array, Indices, Mask
from mpcci.contracts.regions import Exceeds, Threshold, levels_of
from mpcci.contracts.sides import Sides
from mpcci.grids.mesh import Mesh
from mpcci.payoffs.underlyings import Asset, Maximum, Minimum
from mpcci.quadrature.crossings import Beside, beside_a_level
from mpcci.quadrature.shaped_jumps import leaned_weights

# Levels that differ only by rounding leave less than this share of a node between them.
_SLIVER = 1e-8
# The bands of all a date's underlyings may combine in this many ways.
_MOST_COMBINATIONS = 2**22

Ratio = Callable[[Beside, tuple[int, ...]], Array]
"""The least standard deviation across a level over the greatest, at nodes of an array's shape."""


class Zones(NamedTuple):
    """Each zone's outcome and its nodes, and the nodes on a border, which several zones share."""

    outcomes: list[tuple[bool, ...]]
    masks: list[Mask]
    # Indices into a flattened array. The rest have a column for each.
    border: Indices
    members: Indices
    shares: Array
    ratio: Array

    def blend(self, stacks: Iterable[Array]) -> tuple[Array, Array]:
        """Return one stack from every zone's, and the weights: (member, row, border)."""
        on_border = []
        for stack, mask in zip(stacks, self.masks, strict=True):
            on_border.append(stack.reshape(len(stack), -1)[:, self.border])
            if len(on_border) == 1:
                blended = stack
            else:
                np.copyto(blended, stack, where=mask)
        values = np.take_along_axis(np.array(on_border), self.members[:, None], axis=0)
        weights = leaned_weights(values, self.shares[:, None], self.ratio)
        blended.reshape(len(blended), -1)[:, self.border] = (weights * values).sum(axis=0)
        return blended, weights

    def split(self, density: Array, weights: Any) -> Iterator[Array]:
        """Yield each zone's part of a stack of densities. This is the transpose of `blend`."""
        on_border = density.reshape(len(density), -1)[:, self.border]
        for zone, mask in enumerate(self.masks):
            part, weight = density * mask, (weights * (self.members == zone)[:, None]).sum(axis=0)
            part.reshape(len(part), -1)[:, self.border] = weight * on_border
            yield part


def zones_of(sides: Sides, mesh: Mesh, time: float, ratio_at: Ratio) -> Zones | None:
    """Return the zones, or None if they are too many, or if the prices move along one line."""
    if any(np.count_nonzero(step) > 1 for step in mesh.directions):
        return None
    underlyings = _Underlyings(mesh.prices(time))
    sides.outcomes(underlyings.note)
    counts = [len(levels) + 1 for levels in underlyings.levels.values()]
    if math.prod(counts) > _MOST_COMBINATIONS:
        return None
    bands = [
        _Bands.of(underlyings.values[key], sorted(levels), mesh, ratio_at)
        for key, levels in underlyings.levels.items()
    ]
    # A combination has one band of each underlying, and is numbered as a place in an array is.
    home = np.ravel_multi_index(np.broadcast_arrays(*(own.home for own in bands)), counts)
    nearness = np.broadcast_to(sum(own.nearness for own in bands), mesh.shape)
    places = np.nonzero(nearness)
    combinations, shares = _combined(bands, places)
    used = np.flatnonzero(np.bincount(np.append(home, combinations[shares > 0])))
    found = sides.outcomes(underlyings.within(np.unravel_index(used, counts)))
    listed = [tuple(outcome) for outcome in np.transpose(found).tolist()]
    numbers = {outcome: zone for zone, outcome in enumerate(dict.fromkeys(listed))}
    zone_of = np.zeros(math.prod(counts), dtype=np.intp)
    zone_of[used] = [numbers[outcome] for outcome in listed]

    count = len(places[0])
    cells = zone_of[combinations] * count + np.arange(count)
    totals = np.bincount(cells.ravel(), shares.ravel(), len(numbers) * count)
    by_zone: Array = totals.reshape(len(numbers), count).astype(float)
    is_shared = np.count_nonzero(by_zone, axis=0) > 1
    places = tuple(place[is_shared] for place in places)
    ratio = sum(_at(own.nearness * own.ratio, places) for own in bands) / nearness[places]
    zone = zone_of[home]
    masks = [zone == number for number in numbers.values()]
    border = np.ravel_multi_index(places, mesh.shape)
    return Zones(list(numbers), masks, border, *_largest(by_zone[:, is_shared]), ratio)


class _Underlyings:
    """The levels of each underlying. A minimum or a maximum is taken apart into its assets."""

    def __init__(self, prices: Sequence[Array]) -> None:
        self.prices = prices
        self.levels: dict[object, set[float]] = {}
        self.values: dict[object, Array] = {}

    def note(self, threshold: Threshold) -> Mask:
        for part in self._parts(threshold):
            if (key := _key(part)) not in self.levels:
                prices = self._seen(part)
                own = prices[part.on.index] if type(part.on) is Asset else None
                values = levels_of(part.on, prices) if own is None else own
                self.values[key] = np.array(values, ndmin=len(self.prices))
            self.levels.setdefault(key, set()).add(part.level)
        return np.array(False)

    def within(self, bands: Sequence[Indices]) -> Exceeds:
        """Return the test of a threshold, at places that lie in these bands of the underlyings."""
        band_of = dict(zip(self.levels, bands, strict=True))
        ordered = {key: sorted(levels) for key, levels in self.levels.items()}

        def exceeds(threshold: Threshold) -> Mask:
            parts = self._parts(threshold)
            above = [band_of[_key(p)] > ordered[_key(p)].index(p.level) for p in parts]
            return np.all(above, axis=0) if type(threshold.on) is Minimum else np.any(above, axis=0)

        return exceeds

    def _parts(self, threshold: Threshold) -> list[Threshold]:
        on, level, views = threshold
        if type(on) is not Minimum and type(on) is not Maximum:
            return [threshold]
        weights = on.weights_for(len(self._seen(threshold)))
        return [Threshold(Asset(k), level / weight, views) for k, weight in enumerate(weights)]

    def _seen(self, threshold: Threshold) -> Sequence[Array]:
        prices = self.prices
        for view in threshold.views:
            prices = view(prices)
        return prices


def _key(threshold: Threshold) -> object:
    return checks.as_key(threshold.on), *map(id, threshold.views)


class _Bands(NamedTuple):
    """One underlying's bands between its levels, at each node. An ignored axis has length 1."""

    shares: Array
    home: Indices
    # Positive at the nodes beside a level, where the ratio of standard deviations is known.
    nearness: Array
    ratio: Array

    @classmethod
    def of(cls, values: Array, levels: list[float], mesh: Mesh, ratio_at: Ratio) -> "_Bands":
        above = np.zeros((len(levels) + 2, *values.shape))
        above[0], ratio = 1.0, np.ones(values.shape)
        is_positive = values.min() > 0
        for share, level in zip(above[1:], levels, strict=False):
            # Most underlyings are more nearly straight between nodes in logarithms.
            margin = np.log(values / level) if is_positive and level > 0 else values - level
            beside = beside_a_level(margin, mesh)
            share[...] = margin > 0
            share.flat[beside.nodes] += beside.change * beside.share
            ratio.flat[beside.nodes] = ratio_at(beside, values.shape)
        shares = -np.diff(np.minimum.accumulate(above), axis=0)
        shares[shares < _SLIVER] = 0.0
        shares /= shares.sum(axis=0)
        return cls(shares, shares.argmax(axis=0), 1 - shares.max(axis=0), ratio)


def _combined(bands: list[_Bands], places: tuple[Indices, ...]) -> tuple[Indices, Array]:
    """Return the combinations that each of these nodes touches, and its share in each."""
    count = len(places[0])
    combinations, shares = np.zeros((1, count), dtype=np.intp), np.ones((1, count))
    for own in bands:
        members, parts = (_at(array, places) for array in _largest(own.shares))
        rows = len(shares) * len(parts)
        combinations = (combinations[:, None] * len(own.shares) + members).reshape(rows, count)
        shares = (shares[:, None] * parts).reshape(rows, count)
    return combinations, shares


def _largest(shares: Array) -> tuple[Indices, Array]:
    """Return the rows that hold each place's shares, and those shares, in as few rows as do."""
    needed = np.count_nonzero(shares, axis=0).max(initial=1)
    rows = np.argsort(shares == 0, axis=0, kind="stable")[:needed]
    return rows, np.take_along_axis(shares, rows, axis=0)


def _at(array: np.ndarray, places: tuple[Indices, ...]) -> np.ndarray:
    """Return the entries at some nodes, of an array whose last axes broadcast to the mesh."""
    sizes = array.shape[-len(places) :]
    return array[..., *(place % size for place, size in zip(places, sizes, strict=True))]
