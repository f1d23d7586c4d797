"""Fourier transforms of eight columns at a time, fused with the work before and after them.

numpy's transforms take two columns at a time, and each pass over a tile leaves the cache. Here a
tile is kept as *strips* of `LANES` columns, in the shape (strips, rows, LANES), and a strip stays
in the cache from its product to its maximum. The exponent's sign is always +, and nothing is
normalised.

Rearranging numpy's transforms does not do instead. Two controls in one complex transform, other
tiles and layouts, and batches of tiles each gain little more than a tenth.
"""

import math
from typing import Any

import numpy as np

from mpcci.steppers.compiled.jit import at, cached, inner
from mpcci.steppers.compiled.lanes import LANES, add, load, scale, store, subtract, turn

# A length is a power of 4 times a small rest, which is summed directly.
_RESTS = range(2, 8)


def fast_length(needed: int) -> int:
    """Return the least length from `needed` up that `tables` takes."""
    power = 16
    while power * _RESTS[-1] < needed:
        power *= 4
    return power * max(math.ceil(needed / power), _RESTS[0])


def tables(length: int) -> tuple[Any, Any, Any]:
    """Return the roots of unity, the rest's matrix, and where the radix-4 stages leave things."""
    rest, stages = length, 0
    while rest not in _RESTS:
        rest, stages = rest // 4, stages + 1
    # An angle in long precision gives roots that are right to the last bit, where there is one.
    turns = np.arange(length, dtype=np.longdouble) / length
    roots = np.exp(8j * np.arctan(np.longdouble(1)) * turns).astype(complex)
    matrix = roots[np.outer(range(rest), range(rest)) % rest * (length // rest)]
    digits_reversed = np.arange(length // rest).reshape((4,) * stages).T.ravel()
    return roots, matrix, rest * digits_reversed


@inner
def _times(value: Any, root: complex) -> Any:
    return add(scale(value, root.real), scale(turn(value), root.imag))


@inner
def _transform(strip: Any, plan: Any, out: Any, wanted: int) -> None:
    """Write the first `wanted` rows of a strip's transform to `out`. The strip is used up."""
    roots, matrix, starts = plan
    length = span = len(roots)
    while span > len(matrix):
        gap, stride = span // 4, length // span
        for k in range(gap):
            once, twice, thrice = roots[k * stride], roots[2 * k * stride], roots[3 * k * stride]
            for row in range(k, length, span):
                a, b = load(strip, row), load(strip, row + gap)
                c, d = load(strip, row + 2 * gap), load(strip, row + 3 * gap)
                even, odd, across, up = add(a, c), add(b, d), subtract(a, c), turn(subtract(b, d))
                store(strip, row, add(even, odd))
                store(strip, row + gap, _times(add(across, up), once))
                store(strip, row + 2 * gap, _times(subtract(even, odd), twice))
                store(strip, row + 3 * gap, _times(subtract(across, up), thrice))
        span = gap
    for group, start in enumerate(starts):
        for harmonic in range((wanted - group + len(starts) - 1) // len(starts)):
            cosines = load(strip, start)
            sines = scale(cosines, 0.0)
            for k in range(1, len(matrix)):
                value, root = load(strip, start + k), matrix[at(harmonic), at(k)]
                cosines = add(cosines, scale(value, root.real))
                sines = add(sines, scale(value, root.imag))
            store(out, harmonic * len(starts) + group, add(cosines, turn(sines)))


@cached
def transform_and_flip(tile: Any, factor: Any, plan: Any, spare: Any, flipped: Any) -> None:
    """Transform the columns of ``tile * factor`` into the rows of `flipped`, as many as it holds.

    An empty `factor` counts as 1, and the tile is then used up. `spare` is room for two strips.
    """
    product, result = spare[0].ravel(), spare[1]
    for index in range(len(tile)):
        strip = tile[index].ravel()
        if len(factor):
            weights = factor[index].ravel()
            for k in range(len(strip)):
                product[k] = strip[k] * weights[k]
        _transform(product if len(factor) else strip, plan, result, len(flipped) * LANES)
        for target in range(len(flipped)):
            for a in range(LANES):
                for b in range(LANES):
                    value = result[at(target * LANES + b), a]
                    flipped[target, at(index * LANES + a), b] = value


@cached
def transform_and_keep(
    tile: Any, plan: Any, spare: Any, best: Any, chosen: Any, first: int, tie: float
) -> None:
    """Transform the columns, and `keep_best` of the real parts and then of the imaginary ones.

    Those are the controls `first` and the next. `chosen` may be empty. The tile is used up.
    """
    result = spare[1].ravel()
    for index in range(len(tile)):
        _transform(tile[index].ravel(), plan, spare[1], best.shape[1])
        kept = best[index].ravel()
        if len(chosen):
            choice = chosen[index].ravel()
            for k in range(len(kept)):
                if result[k].imag > max(kept[k], result[k].real) + tie:
                    choice[k] = first + 1
                elif result[k].real > kept[k] + tie:
                    choice[k] = first
        for k in range(len(kept)):
            kept[k] = max(kept[k], max(result[k].real, result[k].imag))
