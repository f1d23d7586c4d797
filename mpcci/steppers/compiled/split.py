"""Steps in single precision that keep the accuracy of double, for a segment with no rules.

Each value is split into a single-precision part that stays as it is, and a small remainder that
gathers the changes of a few steps. Rounding then scales with the differences between nodes, and
not with the values. A vector holds twice as many of these numbers.
"""

from typing import Any

import numpy as np

from mpcci.steppers.compiled.jit import at, bare, cached
from mpcci.steppers.compiled.sweep import CHUNK, best_rise
from mpcci.steppers.compiled.vectors import WIDTH, larger, load, minus, plus, store, times
from mpcci.steppers.taps import Table


@bare
def _across(fixed: Any, later: Any, node: int, own: Any, rest: Any) -> Any:
    return plus(minus(load(fixed, node), own), minus(load(later, node), rest))


@bare
def _sweep_pack(
    fixed: Any, later: Any, out: Any, table: Any, pack: int, low: int, high: int
) -> None:
    weights, near, loss = table.packed, table.neighbours, np.float32(table.masses[pack] - 1)
    first, last = table.packs[pack], table.packs[pack + 1]
    a, b, c = near[pack, 0], near[pack, 1], near[pack, 2]
    d, e, f = near[pack, 3], near[pack, 4], near[pack, 5]
    for start in range(low, high, WIDTH):
        node = min(start, high - WIDTH)  # the last vector overlaps the one before
        own, rest = load(fixed, node), load(later, node)
        shared = (
            _across(fixed, later, node + a, own, rest),
            _across(fixed, later, node + b, own, rest),
            _across(fixed, later, node + c, own, rest),
            _across(fixed, later, node + d, own, rest),
            _across(fixed, later, node + e, own, rest),
            _across(fixed, later, node + f, own, rest),
        )
        change = plus(times(loss, plus(own, rest)), best_rise(weights, first, last, shared))
        total = plus(rest, change)
        store(out, node, larger(total, load(out, node)) if pack else total)


@cached
def march_split(
    source: Any,
    target: Any,
    scratch: Any,
    kernels: Any,
    halo: Any,
    discount: float,
    extent: Any,
    steps: int,
) -> None:
    """Do what `segment.march` does, with single-precision weights in packs of six neighbours."""
    table, (fixed, later, earlier) = Table(*kernels), scratch
    size, first, begin, end, radius = extent
    loss = np.float32(discount - 1)
    for origin in range(0, len(source), size):
        for node in range(at(max(begin - steps * radius, 0)), at(min(end + steps * radius, size))):
            fixed[node] = source[at(origin) + node]
            later[node] = source[at(origin) + node] - fixed[node]
        for step in range(steps):
            spare = (steps - 1 - step) * radius
            low, high = max(begin - spare, 0), min(end + spare, size)
            for start in range(max(low, first), min(high, size - first), CHUNK):
                stop = min(start + CHUNK, high, size - first)
                for pack in range(len(table.masses)):
                    _sweep_pack(fixed, later, earlier, table, pack, min(start, stop - WIDTH), stop)
            for run in range(len(halo)):
                for node in range(at(max(halo[run, 0], low)), at(min(halo[run, 1], high))):
                    earlier[node] = later[node] + loss * (fixed[node] + later[node])
            later, earlier = earlier, later
        for node in range(at(begin), at(end)):
            target[at(origin) + node] = np.float64(fixed[node]) + np.float64(later[node])
