"""The numba loops behind `StencilStepper`. Importing this module needs the ``fast`` extra.

The loops read seven neighbours at a time, which is a whole lattice stencil. Controls that share
their seven are packed in fours, so that each value loaded feeds four sums held in registers.
"""

import functools
import os
import threading
from typing import Any

import numba
import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.steppers.stepper import TIE
from mpcci.steppers.taps import Sweep, Taps

_WIDTH, _PACK = 7, 4
_CHUNK = 512  # nodes whose neighbours and sums stay in the fastest cache
_PRODUCTS_A_THREAD = 200_000
# Unsigned indices spare the test for a negative one, which would stop vectorisation.
_at = np.uint64
_FLAGS = {"contract", "nnan", "nsz"}

# numba's thread pools may abort if entered twice at once, or in a forked child. Whoever cannot
# take this lock runs the serial loop, which gives the same numbers.
_pool = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _pool.acquire(blocking=False))


def _compile(parallel: bool = False) -> Any:
    def decorate(function: Any) -> Any:
        options = {"fastmath": _FLAGS, "nogil": True, "parallel": parallel}
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # nowhere to write the cache
            return numba.njit(**options)(function)

    return decorate


@numba.njit(fastmath=_FLAGS)
def _seven(row: Any) -> Any:
    return row[0], row[1], row[2], row[3], row[4], row[5], row[6]


@numba.njit(fastmath=_FLAGS)
def _starts(offsets: Any, origin: int) -> Any:
    a, b, c, d, e, f, g = _seven(offsets)
    o = origin
    return _at(o + a), _at(o + b), _at(o + c), _at(o + d), _at(o + e), _at(o + f), _at(o + g)


@numba.njit(fastmath=_FLAGS)
def _load(values: Any, s: Any, j: Any) -> Any:
    a, b, c, d = values[s[0] + j], values[s[1] + j], values[s[2] + j], values[s[3] + j]
    return a, b, c, d, values[s[4] + j], values[s[5] + j], values[s[6] + j]


@numba.njit(fastmath=_FLAGS)
def _dot(w: Any, v: Any) -> Any:
    head = w[0] * v[0] + w[1] * v[1] + w[2] * v[2] + w[3] * v[3]
    return head + w[4] * v[4] + w[5] * v[5] + w[6] * v[6]


@_compile()
def _sweep(
    later: Any, best: Any, chosen: Any, table: Any, weights: Any, packed: int, low: int, high: int
) -> None:
    """Take one step on the nodes from `low` to `high`. `_table` describes the arguments."""
    total = np.zeros(_CHUNK if len(table) > packed else 0)
    for first in range(low, high, _CHUNK):
        out = best[first : min(first + _CHUNK, high)]
        out[:] = -1e308
        for line in range(0, packed, _PACK):
            starts = _starts(table[line], first)
            a, b = _seven(weights[line]), _seven(weights[line + 1])
            c, d = _seven(weights[line + 2]), _seven(weights[line + 3])
            for j in range(len(out)):
                v = _load(later, starts, _at(j))
                out[j] = max(out[j], max(max(_dot(a, v), _dot(b, v)), max(_dot(c, v), _dot(d, v))))
        for line in range(packed, len(table)):
            starts, a = _starts(table[line], first), _seven(weights[line])
            for j in range(len(out)):
                total[j] += _dot(a, _load(later, starts, _at(j)))
            control = table[line, _WIDTH]
            if control < 0:
                continue
            for j in range(len(out) if len(chosen) else 0):
                if total[j] > out[j] + TIE * abs(total[j]):
                    chosen[first + j] = control
            for j in range(len(out)):
                out[j] = max(out[j], total[j])
                total[j] = 0.0


@_compile(parallel=True)
def _sweep_in_parts(
    later: Any, best: Any, chosen: Any, table: Any, weights: Any, packed: int, cuts: Any
) -> None:
    for part in numba.prange(len(cuts) - 1):
        _sweep(later, best, chosen, table, weights, packed, cuts[part], cuts[part + 1])


def _table(taps: list[Taps], pack: bool) -> tuple[Indices, Array, int]:
    """Return the lines of seven offsets, the lines of seven weights, and how many are packed.

    The packs come first. Each other kernel fills as many lines as it needs, and the last column
    holds its index on its last line, and -1 before.
    """
    groups: list[tuple[set[int], list[Taps]]] = []
    tables: list[Indices] = []
    weights: list[Array] = []
    for index, kernel in sorted(enumerate(taps), key=lambda item: -len(item[1].offsets) * pack):
        if pack and len(kernel.offsets) <= _WIDTH and len(taps) > 1:
            own = set(kernel.offsets.tolist())
            group = next((g for g in groups if len(g[1]) < _PACK and own <= g[0]), None)
            if group is None:
                groups.append(group := (own, []))
            group[1].append(kernel)
            continue
        lines = -(-len(kernel.offsets) // _WIDTH)
        offsets, weight = np.zeros(lines * _WIDTH, dtype=int), np.zeros(lines * _WIDTH)
        offsets[: len(kernel.offsets)], weight[: len(kernel.offsets)] = kernel
        tables.append(np.column_stack([offsets.reshape(-1, _WIDTH), [-1] * (lines - 1) + [index]]))
        weights.append(weight.reshape(-1, _WIDTH))
    for shared, members in groups:
        line = sorted(shared)
        tables.insert(0, np.array([line + [0] * (_WIDTH + 1 - len(line))] * _PACK))
        weights.insert(0, np.zeros((_PACK, _WIDTH)))
        for row, kernel in zip(weights[0], (members * _PACK)[:_PACK], strict=True):
            row[np.searchsorted(line, kernel.offsets)] = kernel.weights
    return np.concatenate(tables).astype(np.int64), np.concatenate(weights), _PACK * len(groups)


def compiled_sweep(taps: list[Taps], nodes: range, threads: int) -> Sweep:
    """Return a step that runs the compiled loops."""
    table = functools.cache(functools.partial(_table, taps))
    chunks = -(-len(nodes) // _CHUNK)
    parts = min(threads, chunks, len(nodes) * table(True)[1].size // _PRODUCTS_A_THREAD)
    # Cut between whole chunks, so that the threads do not change the rounding.
    cuts = np.minimum(
        nodes.start + _CHUNK * (chunks * np.arange(parts + 1) // max(parts, 1)), nodes.stop
    )
    nowhere = np.zeros(0, dtype=np.int32)

    def sweep(later: Array, best: Array, chosen: Indices | None) -> None:
        arguments = (later, best, nowhere if chosen is None else chosen, *table(chosen is None))
        if parts > 1 and _pool.acquire(blocking=False):
            try:
                _sweep_in_parts(*arguments, cuts)
            finally:
                _pool.release()
        else:
            _sweep(*arguments, nodes.start, nodes.stop)

    return sweep
