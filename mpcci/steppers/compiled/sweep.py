"""One step of `StencilStepper` on a range of nodes. `taps.Table` describes the kernels.

The controls of a pack share the differences between a node and its neighbours, which are taken
once and stay in registers.
"""

from typing import Any

from mpcci.steppers.compiled.jit import at, bare
from mpcci.steppers.compiled.vectors import WIDTH, larger, load, minus, plus, store, times
from mpcci.steppers.stepper import TIE
from mpcci.steppers.taps import FEW

CHUNK = 1024  # nodes whose neighbours and sums stay in the cache


@bare
def _pair(weights: Any, control: int, first: int, a: Any, b: Any) -> Any:
    return plus(times(weights[at(control), first], a), times(weights[at(control), first + 1], b))


@bare
def _rise(weights: Any, control: int, d: Any) -> Any:
    total = _pair(weights, control, 0, d[0], d[1])
    total = plus(total, times(weights[at(control), 2], d[2]))
    total = plus(total, times(weights[at(control), 3], d[3]))
    total = plus(total, times(weights[at(control), 4], d[4]))
    return plus(total, times(weights[at(control), 5], d[5]))


@bare
def best_rise(weights: Any, first: int, last: int, differences: Any) -> Any:
    """Return the largest weighted sum of six differences, over a range of controls."""
    best = _rise(weights, first, differences)
    for control in range(first + 1, last):
        best = larger(best, _rise(weights, control, differences))
    return best


@bare
def _sweep_pack(later: Any, out: Any, table: Any, pack: int, low: int, high: int) -> None:
    """Raise `out` to a pack's best sums. The first pack overwrites it."""
    weights, near, mass = table.packed, table.neighbours, table.masses[pack]
    first, last, is_few = table.packs[pack], table.packs[pack + 1], near.shape[1] == FEW
    a, b = near[pack, 0], near[pack, 1]
    c, d, e, f = (
        (a, a, a, a) if is_few else (near[pack, 2], near[pack, 3], near[pack, 4], near[pack, 5])
    )
    for start in range(low, high, WIDTH):
        node = min(start, high - WIDTH)  # the last vector overlaps the one before
        own = load(later, node)
        one = minus(load(later, node + a), own)
        two = minus(load(later, node + b), own)
        if is_few:
            best = _pair(weights, first, 0, one, two)
            for control in range(first + 1, last):
                best = larger(best, _pair(weights, control, 0, one, two))
        else:
            shared = (
                one,
                two,
                minus(load(later, node + c), own),
                minus(load(later, node + d), own),
                minus(load(later, node + e), own),
                minus(load(later, node + f), own),
            )
            best = best_rise(weights, first, last, shared)
        total = plus(times(mass, own), best)
        store(out, node, larger(total, load(out, node)) if pack else total)


@bare
def _sweep_each(
    later: Any, out: Any, chosen: Any, table: Any, sums: Any, low: int, high: int
) -> None:
    """Sum kernel by kernel, which takes any width, and fill `chosen` unless it is empty."""
    size = high - low
    for control in range(len(table.starts) - 1):
        for j in range(size):
            sums[j] = 0.0
        first, last = table.starts[control], table.starts[control + 1]
        for tap in range(first, last - 3, 4):  # four at a time, to pass over the sums less often
            u, v, w, z = (
                table.weights[tap],
                table.weights[tap + 1],
                table.weights[tap + 2],
                table.weights[tap + 3],
            )
            a, b = at(low + table.offsets[tap]), at(low + table.offsets[tap + 1])
            c, d = at(low + table.offsets[tap + 2]), at(low + table.offsets[tap + 3])
            for j in range(at(size)):
                sums[j] += u * later[a + j] + v * later[b + j] + w * later[c + j] + z * later[d + j]
        for tap in range(last - (last - first) % 4, last):
            weight, origin = table.weights[tap], at(low + table.offsets[tap])
            for j in range(at(size)):
                sums[j] += weight * later[origin + j]
        if control == 0:
            for j in range(size):
                out[at(low + j)] = sums[j]
            continue
        for j in range(size if len(chosen) else 0):
            if sums[j] > out[at(low + j)] + TIE * abs(sums[j]):
                chosen[at(low + j)] = control
        for j in range(size):
            out[at(low + j)] = max(out[at(low + j)], sums[j])


@bare
def sweep(later: Any, out: Any, chosen: Any, table: Any, sums: Any, low: int, high: int) -> None:
    """Take one step on the flat nodes from `low` to `high`. `sums` is room for a chunk."""
    packs = len(table.masses) if high - low >= WIDTH and not len(chosen) else 0
    for first in range(low, high, CHUNK):
        last = min(first + CHUNK, high)
        for pack in range(packs):
            _sweep_pack(later, out, table, pack, min(first, last - WIDTH), last)
        if not packs:
            _sweep_each(later, out, chosen, table, sums, first, last)
