"""Kernels as offsets into a flattened array, so that one loop serves one asset or two."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices

WIDTH, PACK = 7, 4
_SAME_MASS = 1e-15


class Taps(NamedTuple):
    """A kernel's non-zero weights, and how far from a node each one reads."""

    offsets: Indices
    weights: Array

    @classmethod
    def of(cls, kernel: Array, row_length: int) -> "Taps":
        places = np.nonzero(kernel)
        moves = [place - size // 2 for place, size in zip(places, kernel.shape, strict=True)]
        offsets = moves[0] if kernel.ndim == 1 else moves[0] * row_length + moves[1]
        return cls(offsets, kernel[places])


Sweep = Callable[[Array, Array, Indices | None], None]
"""Takes flat arrays: the later values, the best sums to fill, and their kernels to fill or None."""

SweepMaker = Callable[[list[Taps], range, int], Sweep]
"""Takes the kernels, the nodes to compute, and the number of threads."""


def tabulate(taps: list[Taps], pack: bool) -> tuple[Indices, Array, int]:
    """Return lines of seven offsets, their lines of seven weights, and how many are packed.

    Packs come first, four lines each: six neighbours, and then the node itself with the mass.
    Each other kernel fills as many lines as it needs. An eighth column holds its index on its
    last line, and -1 before.
    """
    packs: list[tuple[list[int], float, list[dict[int, float]]]] = []
    offsets: list[list[int]] = []
    weights: list[list[float]] = []
    for index in sorted(range(len(taps)), key=lambda k: -len(taps[k].offsets) * pack):
        places, chances = (part.tolist() for part in taps[index])
        mass, moves = sum(chances), dict(zip(places, chances, strict=True))
        moves.pop(0, None)
        if pack and len(moves) < WIDTH and len(taps) > 1:
            for shared, common, members in packs:
                if (
                    len(members) < PACK
                    and abs(mass - common) < _SAME_MASS
                    and moves.keys() <= set(shared)
                ):
                    members.append(moves)
                    break
            else:
                packs.append((_filled(list(moves), WIDTH - 1), mass, [moves]))
            continue
        for first in range(0, len(places), WIDTH):
            mark = index if first + WIDTH >= len(places) else -1
            offsets.append([*_filled(places[first : first + WIDTH], WIDTH), mark])
            weights.append(_filled(chances[first : first + WIDTH], WIDTH))
    for shared, mass, members in packs:
        offsets[:0] = [[*shared, 0, 0]] * PACK
        weights[:0] = [[*(m.get(k, 0.0) for k in shared), mass] for m in (members * PACK)[:PACK]]
    return np.array(offsets, dtype=np.int64), np.array(weights, dtype=float), PACK * len(packs)


def _filled(items: list[Any], length: int) -> list[Any]:
    return items + [0] * (length - len(items))
