"""The loops behind `StencilStepper`.

The loops read seven neighbours at a time, which is a whole lattice stencil. Controls that share
their seven and their mass are packed in fours, so that each value loaded feeds four sums.
"""

import functools
from typing import Any

import numba
import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.steppers.compiled.jit import at, cached, inner
from mpcci.steppers.compiled.pace import Pace
from mpcci.steppers.stepper import TIE
from mpcci.steppers.taps import PACK, WIDTH, Sweep, Taps, tabulate

_CHUNK = 1024  # nodes whose neighbours and sums stay in the cache
_PRODUCTS_A_THREAD = 400_000


@inner
def _seven(row: Any) -> Any:
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6]


@inner
def _starts(offsets: Any, origin: int) -> Any:
    a, b, c, d, e, f, g = _seven(offsets)
    o = origin
    return at(o + a), at(o + b), at(o + c), at(o + d), at(o + e), at(o + f), at(o + g)


@inner
def _load(values: Any, s: Any, j: Any) -> Any:
    a, b, c, d = values[s[0] + j], values[s[1] + j], values[s[2] + j], values[s[3] + j]
    return a, b, c, d, values[s[4] + j], values[s[5] + j], values[s[6] + j]


@inner
def _dot(w: Any, v: Any) -> Any:
    head = w[0] * v[0] + w[1] * v[1] + w[2] * v[2] + w[3] * v[3]
    return head + w[4] * v[4] + w[5] * v[5] + w[6] * v[6]


@inner
def _rise(w: Any, v: Any) -> Any:
    """Return a stencil's sum less its mass times the node's own value, which comes last."""
    head = w[0] * (v[0] - v[6]) + w[1] * (v[1] - v[6]) + w[2] * (v[2] - v[6])
    return head + w[3] * (v[3] - v[6]) + w[4] * (v[4] - v[6]) + w[5] * (v[5] - v[6])


@inner
def _best_of_pack(v: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    return a[6] * v[6] + max(max(_rise(a, v), _rise(b, v)), max(_rise(c, v), _rise(d, v)))


@inner
def _sweep_packs(later: Any, out: Any, table: Any, weights: Any, packed: int, first: int) -> None:
    for line in range(0, packed, PACK):
        starts = _starts(table[line], first)
        a, b = _seven(weights[line]), _seven(weights[line + 1])
        c, d = _seven(weights[line + 2]), _seven(weights[line + 3])
        if line == 0:
            for j in range(len(out)):
                out[j] = _best_of_pack(_load(later, starts, at(j)), a, b, c, d)
        else:
            for j in range(len(out)):
                out[j] = max(out[j], _best_of_pack(_load(later, starts, at(j)), a, b, c, d))


@cached()
def _sweep(
    later: Any, best: Any, chosen: Any, table: Any, weights: Any, packed: int, low: int, high: int
) -> None:
    """Take one step on the nodes from `low` to `high`. `tabulate` describes the arguments."""
    total = np.zeros(_CHUNK if len(table) > packed else 0)
    for first in range(low, high, _CHUNK):
        out = best[first : min(first + _CHUNK, high)]
        if packed:
            _sweep_packs(later, out, table, weights, packed, first)
        else:
            out[:] = -1e308
        for line in range(packed, len(table)):
            starts, a = _starts(table[line], first), _seven(weights[line])
            for j in range(len(out)):
                total[j] += _dot(a, _load(later, starts, at(j)))
            control = table[line, WIDTH]
            if control < 0:
                continue
            for j in range(len(out) if len(chosen) else 0):
                if total[j] > out[j] + TIE * abs(total[j]):
                    chosen[first + j] = control
            for j in range(len(out)):
                out[j] = max(out[j], total[j])
                total[j] = 0.0


@cached(parallel=True)
def _sweep_in_parts(
    later: Any, best: Any, chosen: Any, table: Any, weights: Any, packed: int, cuts: Any
) -> None:
    for part in numba.prange(len(cuts) - 1):
        _sweep(later, best, chosen, table, weights, packed, cuts[part], cuts[part + 1])


def compiled_sweep(taps: list[Taps], nodes: range, threads: int) -> Sweep:
    """Return a step that runs the compiled loops."""
    table = functools.cache(functools.partial(tabulate, taps))
    chunks = -(-len(nodes) // _CHUNK)
    parts = min(threads, chunks, len(nodes) * table(True)[1].size // _PRODUCTS_A_THREAD)
    # Cut between whole chunks, so that the threads do not change the rounding.
    cuts = np.minimum(
        nodes.start + _CHUNK * (chunks * np.arange(parts + 1) // max(parts, 1)), nodes.stop
    )
    nowhere, pace = np.zeros(0, dtype=np.int32), Pace()

    def sweep(later: Array, best: Array, chosen: Indices | None) -> None:
        arguments = (later, best, nowhere if chosen is None else chosen, *table(chosen is None))
        alone = functools.partial(_sweep, *arguments, nodes.start, nodes.stop)
        if parts > 1:
            pace.run(alone, functools.partial(_sweep_in_parts, *arguments, cuts))
        else:
            alone()

    return sweep
