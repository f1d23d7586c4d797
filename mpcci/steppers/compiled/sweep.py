"""One step of `StencilStepper`, for each layout of the weights in `tables`.

A sweep sets `out` at the nodes of `runs`. Values have a row of flat nodes for each state, and room
for a vector to overhang the last. `room` is a `segment.Room`.
"""

from typing import Any

import numpy as np
from numba.extending import overload

from mpcci.steppers.compiled.jit import BARE, at, bare
from mpcci.steppers.compiled.tables import SEVERAL, ByNode, Packs, Pairs, Sums
from mpcci.steppers.compiled.vectors import (
    BLOCK_BYTES,
    WIDTH,
    entry,
    filled,
    larger,
    like,
    load,
    load_block,
    minus,
    plus,
    store,
    store_first,
    times,
)
from mpcci.steppers.stepper import TIE

CHUNK = 1024  # nodes whose neighbours and sums stay in the cache
STATE_RUN = np.dtype([(name, np.int64) for name in ("start", "stop", "row", "state")])
_LOWEST = -float("inf")


@bare
def _across(values: Any, node: int, own: Any, weights: Any) -> Any:
    return like(minus(load(values, node), own), weights)


@bare
def _two(weights: Any, first: int, a: Any, b: Any) -> Any:
    return plus(times(entry(weights, first), a), times(entry(weights, first + 1), b))


@bare
def _six(weights: Any, first: int, differences: Any) -> Any:
    total = _two(weights, first, differences[0], differences[1])
    total = plus(total, times(entry(weights, first + 2), differences[2]))
    total = plus(total, times(entry(weights, first + 3), differences[3]))
    total = plus(total, times(entry(weights, first + 4), differences[4]))
    return plus(total, times(entry(weights, first + 5), differences[5]))


@bare
def _flushed(changes: Any, table: Any) -> Any:
    """Round the least changes to 0, since arithmetic on subnormal numbers can be very slow."""
    tiny = filled(changes, table.tiny)
    return minus(plus(changes, tiny), tiny)


@bare
def _on_a_line(later: Any, out: Any, table: Any, runs: Any) -> None:
    """Sweep a lone pack with two neighbours."""
    weights, a, b = table.weights, table.neighbours[0, 0], table.neighbours[0, 1]
    mass, last, stride = table.masses[0], table.starts[1] * SEVERAL, 2 * weights.shape[1]
    for run in runs:
        origin = run["state"] * later.shape[1]
        stop = origin + run["stop"]
        for node in range(origin + run["start"], stop, WIDTH):
            own = load(later, node)
            one, two = (
                _across(later, node + a, own, weights),
                _across(later, node + b, own, weights),
            )
            best = larger(_two(weights, 0, one, two), _two(weights, SEVERAL, one, two))
            place = stride
            while place < last:
                both = _two(weights, place, one, two), _two(weights, place + SEVERAL, one, two)
                best, place = larger(best, larger(both[0], both[1])), place + stride
            store_first(out, node, plus(times(mass, own), like(best, out)), stop - node)


@bare
def _pack(later: Any, out: Any, table: Any, runs: Any, pack: int) -> None:
    """Raise `out` to a pack's best sums. The first pack overwrites it."""
    weights, near, mass = table.weights, table.neighbours[pack], table.masses[pack]
    a, b, c, d, e, f = near[0], near[1], near[2], near[3], near[4], near[5]
    first, last = table.starts[pack] * SEVERAL, table.starts[pack + 1] * SEVERAL
    # A stride that the compiler cannot see stops it from unrolling so short a loop.
    stride = 2 * weights.shape[1]
    for run in runs:
        origin = run["state"] * later.shape[1]
        stop = origin + run["stop"]
        for node in range(origin + run["start"], stop, WIDTH):
            own = load(later, node)
            differences = (
                _across(later, node + a, own, weights),
                _across(later, node + b, own, weights),
                _across(later, node + c, own, weights),
                _across(later, node + d, own, weights),
                _across(later, node + e, own, weights),
                _across(later, node + f, own, weights),
            )
            best, place = filled(differences[0], _LOWEST), first
            while place < last:
                one = _six(weights, place, differences)
                best = larger(best, larger(one, _six(weights, place + SEVERAL, differences)))
                place += stride
            total = plus(times(mass, own), like(_flushed(best, table), out))
            store_first(out, node, larger(total, load(out, node)) if pack else total, stop - node)


def _by_packs(later: Any, out: Any, chosen: Any, table: Any, runs: Any, room: Any) -> None:
    """The differences of a vector of nodes stay in registers for all the controls of a pack."""
    if table.is_a_line:
        _on_a_line(later, out, table, runs)
        return
    for pack in range(len(table.masses)):
        _pack(later, out, table, runs, pack)


@bare
def _gather(later: Any, node: int, offsets: Any, differences: Any, place: int, row: int) -> None:
    """Write a vector's own values, and then its differences, to rows that are `row` apart."""
    own = load(later, node)
    store(differences, place, like(own, differences))
    for index in range(1, len(offsets)):
        across = _across(later, node + offsets[at(index)], own, differences)
        store(differences, place + index * row, across)


@bare
def _best_of_pairs(table: Any, differences: Any) -> Any:
    zero = filled(load_block(differences, 0), 0.0)
    best = filled(zero, _LOWEST)
    for pair in range(at(len(table.starts) - 1)):
        one = two = zero
        for tap in range(at(table.starts[pair]), at(table.starts[pair + at(1)])):
            row = load_block(differences, table.rows[tap])
            one = plus(one, times(table.weights[tap, 0], row))
            two = plus(two, times(table.weights[tap, 1], row))
        best = larger(best, larger(one, two))
    return _flushed(best, table)


def _by_pairs(later: Any, out: Any, chosen: Any, table: Any, runs: Any, room: Any) -> None:
    """Short runs are packed into whole blocks, so that the many sums waste no part of a vector."""
    differences, pieces = room.numbers, room.pieces
    block, size = BLOCK_BYTES // differences.itemsize, later.shape[1]
    packed = count = 0
    for index, run in enumerate(runs):
        node, stop = run["state"] * size + run["start"], run["state"] * size + run["stop"]
        while node < stop:
            length = min(stop - node, WIDTH, block - packed)
            _gather(later, node, table.offsets, differences, packed, block + WIDTH)
            pieces[count, 0], pieces[count, 1] = node, length
            node, packed, count = node + length, packed + length, count + 1
            if packed == block or (node == stop and index == len(runs) - 1):
                store(differences, 0, _best_of_pairs(table, differences))
                _scatter(later, out, differences, pieces, count)
                packed = count = 0


@bare
def _scatter(later: Any, out: Any, changes: Any, pieces: Any, count: int) -> None:
    """Add a block's changes to the values of its pieces."""
    packed = 0
    for piece in range(count):
        node, length = pieces[piece, 0], pieces[piece, 1]
        store_first(out, node, plus(load(later, node), like(load(changes, packed), out)), length)
        packed += length


def _by_node(later: Any, out: Any, chosen: Any, table: Any, runs: Any, room: Any) -> None:
    """The states take a row in turn, while its weights are in the cache."""
    differences, weights = room.numbers, table.weights
    length, width = later.shape[1] // len(table.kinds), weights.shape[1]
    spare = len(table.offsets) * WIDTH  # where a control's gain on the best is written out
    for run in runs:
        state, stop, first = run["state"], run["stop"], table.kinds[run["row"]] * table.controls
        for node in range(run["start"], stop, WIDTH):
            place = min(max(node - run["row"] * length + table.shift, 0), width - WIDTH)
            _gather(later[state], node, table.offsets, differences, 0, WIDTH)
            zero = filled(load(differences, 0), 0.0)
            best = filled(zero, _LOWEST)
            for control in range(first, first + table.controls):
                total = zero
                for tap in range(table.starts[at(control)], table.starts[at(control + 1)]):
                    across = load(differences, table.rows[at(tap)])
                    total = plus(total, times(load(weights, tap * width + place), across))
                if len(chosen) and control > first:
                    store(differences, spare, minus(total, best))
                    for lane in range(min(stop - node, WIDTH)):
                        if differences[spare + lane] > TIE * abs(differences[lane]):
                            chosen[state, node + lane] = control - first
                best = larger(best, total)
            result = plus(load(later[state], node), like(_flushed(best, table), out))
            store_first(out[state], node, result, stop - node)


@bare
def _sums(later: Any, out: Any, chosen: Any, table: Any, sums: Any, low: int, high: int) -> None:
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


def _by_sums(later: Any, out: Any, chosen: Any, table: Any, runs: Any, room: Any) -> None:
    """Control by control, which takes kernels of any width, and can fill `chosen`."""
    for run in runs:
        state = run["state"]
        choice = chosen[state] if len(chosen) else chosen[0][:0]
        for low in range(run["start"], run["stop"], CHUNK):
            high = min(low + CHUNK, run["stop"])
            _sums(later[state], out[state], choice, table, room.numbers, low, high)


def sweep(later: Any, out: Any, chosen: Any, table: Any, runs: Any, room: Any) -> None:
    """Take one step, in compiled code. `chosen` may be empty."""
    raise NotImplementedError


@overload(sweep, jit_options=BARE, strict=False)
def _sweep(later: Any, out: Any, chosen: Any, table: Any, runs: Any, room: Any) -> Any:
    sweeps = {Sums: _by_sums, Packs: _by_packs, Pairs: _by_pairs, ByNode: _by_node}
    return sweeps[table.instance_class]
