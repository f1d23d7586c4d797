"""Kernels as offsets into a flattened array, so that one loop serves any number of assets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.kernels.decomposition import Discounted

# The fast loops read this many neighbours of a node: a line's two, or a plane's six.
FEW, SEVERAL = 2, 6
_SAME_MASS = 1e-15

Taps = dict[int, float]
"""A kernel's non-zero weights, by how far from a node each one reads."""


class Table(NamedTuple):
    """Every kernel's taps, in two forms.

    Any kernel is in `offsets` and `weights`, from ``starts[k]`` to ``starts[k + 1]``. If all are
    compact, they are also in packs that share their neighbours and their mass. Pack ``p`` reads
    ``neighbours[p]``, and its controls are the rows ``packs[p]`` to ``packs[p + 1]`` of `packed`.
    """

    starts: Indices
    offsets: Indices
    weights: Array
    packs: Indices
    neighbours: Indices
    packed: Array
    masses: Array


def taps_of(kernels: Sequence[Array], index: int, strides: tuple[int, ...]) -> Taps:
    """Return one kernel's taps, on a mesh with these strides."""
    if isinstance(kernels, Discounted) and (compact := kernels.compact(index)):
        taps: Taps = {}
        for move, weight in compact:
            offset = sum(map(int.__mul__, move, strides))
            taps[offset] = taps.get(offset, 0.0) + weight
        return taps
    kernel = kernels[index]
    places = np.nonzero(kernel)
    moves = [place - size // 2 for place, size in zip(places, kernel.shape, strict=True)]
    offsets = np.dot(strides, moves)
    return dict(zip(offsets.tolist(), kernel[places].tolist(), strict=True))


def tabulate(taps: list[Taps]) -> Table:
    """Return the table of these kernels."""
    starts = [0]
    for own in taps:
        starts.append(starts[-1] + len(own))
    packs = _packs(taps)
    width = FEW if all(len(shared) <= FEW for shared, _, _ in packs) else SEVERAL
    neighbours = [[*shared, *[0] * (width - len(shared))] for shared, _, _ in packs]
    ends, packed = [0], []
    for shared, (_, _, members) in zip(neighbours, packs, strict=True):
        ends.append(ends[-1] + len(members))
        packed += [
            [own.get(offset, 0.0) if offset else 0.0 for offset in shared] for own in members
        ]
    return Table(
        np.array(starts, dtype=np.int64),
        np.array([offset for own in taps for offset in own], dtype=np.int64),
        np.array([weight for own in taps for weight in own.values()], dtype=float),
        np.array(ends, dtype=np.int64),
        np.array(neighbours, dtype=np.int64).reshape(-1, width),
        np.array(packed, dtype=float).reshape(-1, width),
        np.array([mass for _, mass, _ in packs], dtype=float),
    )


def _packs(taps: list[Taps]) -> list[tuple[set[int], float, list[Taps]]]:
    """Return each pack's neighbours, mass and members, or nothing if a kernel is too wide."""
    packs: list[tuple[set[int], float, list[Taps]]] = []
    for own in sorted(taps, key=len, reverse=True):
        moves, mass = own.keys() - {0}, sum(own.values())
        if len(moves) > SEVERAL:
            return []
        for shared, common, members in packs:
            if abs(mass - common) < _SAME_MASS and len(shared | moves) <= SEVERAL:
                shared |= moves
                members.append(own)
                break
        else:
            packs.append((moves, mass, [own]))
    return packs
