"""The kernels' weights, laid out for each of the sweeps. They are not discounted.

All but `Sums` weigh the differences between a node and its neighbours, which controls can share
and which single precision can hold.
"""

import functools
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.kernels.decomposition import Discounted
from mpcci.lazily import lazily
from mpcci.steppers.compiled.vectors import BLOCK_BYTES, WIDTH
from mpcci.steppers.rules import SegmentRules
from mpcci.steppers.taps import Taps, starts_of, taps_of

# A pack reads this many neighbours of a node, as on a plane.
SEVERAL = 6
# Adding so many of the least normal number to a change, and taking them off, leaves it normal or 0.
_TINY = 2.0**40
# Each pack takes its own differences, so more packs than this are slower than pairs.
_MOST_PACKS = 3
# The differences of a block of nodes from this many neighbours still fit in the cache.
_MOST_NEIGHBOURS = 256
_SAME_MASS = 2e-15
# A larger table is made again for each segment, which is quick beside its steps.
_KEPT_BYTES = 3e7


class Sums(NamedTuple):
    """For any kernels. Those of control ``c`` are from ``starts[c]`` to ``starts[c + 1]``."""

    starts: Indices
    offsets: Indices
    weights: Array


class Packs(NamedTuple):
    """For one asset or two: groups of controls with the same few neighbours and the same mass.

    Each has an even number of controls. A line is a lone pack with two neighbours.
    """

    starts: Indices
    neighbours: Indices
    weights: Any
    masses: Array
    is_a_line: bool
    tiny: float


class Pairs(NamedTuple):
    """For more neighbours: the controls two by two, with the taps that either has.

    A tap reads a row of differences, from one of `offsets`. The first row is the node's own value,
    and its weight is the mass less 1.
    """

    starts: Indices
    offsets: Indices
    rows: Indices
    weights: Any
    tiny: float


class ByNode(NamedTuple):
    """For weights that vary: the taps of each kind of row and each control, as in `Pairs`.

    A tap has its weights along a row, with the two ends repeated so that a vector may overhang.
    The node in column ``n`` finds its own at ``n + shift``, or at the nearer end.
    """

    starts: Indices
    offsets: Indices
    rows: Indices
    weights: Any
    kinds: Indices
    controls: int
    shift: int
    tiny: float


class Tables:
    """The layouts of some kernels' weights."""

    def __init__(self, taps: Taps, discount: float, precision: type) -> None:
        self.fastest: Sums | Packs | Pairs | ByNode
        if taps.kinds is not None:
            self.fastest = self.choosing = by_node = _by_node(taps, discount, precision)
            self.products = len(by_node.rows) // taps.weights.shape[2]
            return
        offsets, weights = taps.offsets, taps.weights / discount
        self._offsets, self._weights, self.products = offsets, weights, np.count_nonzero(weights)
        if len(offsets) > _MOST_NEIGHBOURS:
            self.fastest = self.choosing
        else:
            packs = _packs(offsets, weights, precision)
            self.fastest = packs or _pairs(offsets, weights, precision)

    @lazily
    def choosing(self) -> Any:
        """One that can also tell the best control, which few steps are asked for."""
        used = self._weights != 0
        return Sums(starts_of(used), self._offsets[used.nonzero()[1]], self._weights[used])


_kept: weakref.WeakKeyDictionary[Any, dict[Any, Tables]] = weakref.WeakKeyDictionary()


def tables_for(kernels: Sequence[Array], rules: SegmentRules, precision: type) -> Tables:
    """Return the tables, which segments and bounds with the same kernels share."""
    kept = _kept.setdefault(kernels.decomposition, {}) if isinstance(kernels, Discounted) else {}
    if (key := (rules.mesh.shape, rules.discount, precision)) in kept:
        return kept[key]
    tables = Tables(taps_of(kernels, rules.mesh), rules.discount, precision)
    if tables.fastest.weights.nbytes < _KEPT_BYTES:
        kept[key] = tables
    return tables


def _packs(offsets: Indices, weights: Array, precision: type) -> Packs | None:
    if len(offsets) > _MOST_PACKS * SEVERAL:
        return None
    rows = weights.tolist()
    columns = [{column for column, weight in enumerate(row) if weight and column} for row in rows]
    packs: list[tuple[set[int], float, list[list[float]]]] = []
    for own, row in sorted(zip(columns, rows, strict=True), key=lambda pair: -len(pair[0])):
        mass = sum(row)
        for shared, common, members in packs:
            if abs(mass - common) < _SAME_MASS and len(shared | own) <= SEVERAL:
                shared |= own
                members.append(row)
                break
        else:
            if len(own) > SEVERAL or len(packs) == _MOST_PACKS:
                return None
            packs.append((own, mass, [row]))
    starts, neighbours, packed = [0], [], []
    for shared, _, members in packs:
        padded = [*sorted(shared), *[0] * (SEVERAL - len(shared))]  # a difference of 0
        members += members[: len(members) % 2]
        starts.append(starts[-1] + len(members))
        neighbours.append(padded)
        packed += [[row[column] for column in padded] for row in members]
    masses = [1.0 if abs(mass - 1) < _SAME_MASS else mass for _, mass, _ in packs]
    return Packs(
        np.array(starts, dtype=np.int64),
        offsets[np.array(neighbours)],
        np.array(packed, dtype=precision),
        np.array(masses),
        len(packs) == 1 and len(packs[0][0]) <= 2,
        _tiny(precision),
    )


@functools.cache
def _tiny(precision: Any) -> float:
    return float(np.finfo(precision).tiny) * _TINY


def _gains(masses: Array) -> Array:
    return np.where(np.abs(masses - 1) < _SAME_MASS, 0.0, masses - 1)


def _pairs(offsets: Indices, weights: Array, precision: type) -> Pairs:
    weights = np.column_stack([_gains(weights.sum(axis=1)), weights[:, 1:]])
    # Controls with the same taps come together, and one that is left over pairs with itself.
    _, kinds, counts = np.unique(weights != 0, axis=0, return_inverse=True, return_counts=True)
    order = np.lexsort((kinds.ravel(), _is_left_over(kinds.ravel(), counts)))
    pairs = weights[np.append(order, order[-1:] if len(order) % 2 else order[:0])]
    pairs = pairs.reshape(-1, 2, len(offsets)).swapaxes(1, 2)
    used = (pairs[..., 0] != 0) | (pairs[..., 1] != 0)
    rows = used.nonzero()[1] * (BLOCK_BYTES // np.dtype(precision).itemsize + WIDTH)
    taken: Array = np.ascontiguousarray(pairs[used], dtype=precision)
    return Pairs(starts_of(used), offsets, rows, taken, _tiny(precision))


def _is_left_over(kinds: Indices, counts: Indices) -> Array:
    """Mark one control of each kind that has an odd number."""
    marked = np.zeros(len(kinds))
    marked[np.unique(kinds, return_index=True)[1]] = counts % 2
    return marked


def _by_node(taps: Taps, discount: float, precision: type) -> ByNode:
    offsets, weights, kinds, places = taps
    assert kinds is not None and places is not None
    controls, _, _, length = weights.shape
    gains = _gains(weights.sum(axis=1) / discount)
    used: Any = weights.any(axis=3)
    used[:, 0] = gains.any(axis=2)
    used = used.transpose(2, 0, 1)
    kind, control, move = used.nonzero()
    table = np.empty((len(move), length + 2 * (WIDTH - 1)), dtype=precision)
    padded = np.clip(np.arange(table.shape[1]) - (WIDTH - 1), 0, length - 1)
    for index in range(controls):  # one at a time, since three assets have so many weights
        own = np.flatnonzero(control == index)
        found = weights[index, move[own], kind[own]] / discount
        is_gain = move[own] == 0
        found[is_gain] = gains[index, kind[own][is_gain]]
        table[own] = found[:, padded]
    # The last node at the first place is where the weights start to vary.
    start = max(int(np.searchsorted(places, places[0], side="right")) - 1, 0)
    shift = WIDTH - 1 + int(places[0]) - start
    kinds = np.ascontiguousarray(kinds, dtype=np.int64)
    return ByNode(
        starts_of(used), offsets, move * WIDTH, table, kinds, controls, shift, _tiny(precision)
    )
