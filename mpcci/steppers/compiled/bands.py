"""Dividing a segment into jobs that stay in the cache, and that threads can share.

States that no link joins are independent, so each batch of them takes all its steps at once. If
batches are few, each thread takes a band of the nodes, with a margin that it computes too. The
threads then meet only once in many steps. No division changes a digit.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.steppers.compiled.batches import Batch, batches_of, interior_rows
from mpcci.steppers.compiled.crew import crew
from mpcci.steppers.compiled.segment import Job, Room, march
from mpcci.steppers.compiled.sweep import CHUNK, STATE_RUN
from mpcci.steppers.compiled.tables import ByNode, Sums, tables_for
from mpcci.steppers.compiled.vectors import BLOCK_BYTES, WIDTH
from mpcci.steppers.reachable import Reachable
from mpcci.steppers.rules import SegmentRules
from mpcci.turns import jobs_at_once

# A band's margin starts at this share of it. More wastes work, and less means more meetings.
_MARGIN_SHARE = 1 / 5
# Handing a job to another thread costs about as much as a tenth of this many products.
_LEAST_PRODUCTS = 8e6
# Batches serve threads better than bands do, if the threads are busy for this share of the time.
_BUSY_SHARE = 0.75
# The values of a batch, before and after a step, fit in a core's cache. Weights that vary by node
# are larger than the values, so more states should share each reading of them.
_BATCH_NODES, _BY_NODE_BATCH_NODES = 2**14, 2**18
# Bands get equal shares of the nodes in use, of which one in so many is counted.
_SAMPLED = 16
_LARGEST_SINGLE = 1e30
# Fresh memory is slow to touch, so a few arrays of up to this many values are used again.
_SPARE_ARRAYS, _SPARE_VALUES = 4, 4e6
_spare: list[Array] = []

_NO_CHOICE = np.zeros((0, 0), dtype=np.int32)
_EVERYWHERE = Reachable(np.zeros(0, dtype=np.float32), np.zeros(0))


class CompiledSegment:
    """Runs the compiled loop on a stack, on as many threads as pay."""

    def __init__(
        self, kernels: Sequence[Array], rules: SegmentRules, threads: int, is_mixed: bool
    ) -> None:
        self.kernels, self.rules, self.threads, self.is_mixed = kernels, rules, threads, is_mixed
        self.tables = tables_for(kernels, rules, np.float32 if is_mixed else np.float64)
        self.size, self.interior = math.prod(rules.mesh.shape), interior_rows(rules.mesh)

    def __call__(
        self, stack: Array, steps: int, chosen: Indices | None, reachable: Reachable | None
    ) -> Array:
        source = np.ascontiguousarray(stack, dtype=float).reshape(len(stack), self.size)
        table, target = self._table(source, chosen is not None), np.empty(source.shape)
        nodes = _BY_NODE_BATCH_NODES if isinstance(table, ByNode) else _BATCH_NODES
        batches = batches_of(self.rules, len(stack), math.ceil(nodes / self.size))
        threads, ends, block, radius = self._division(batches, steps, reachable)
        distance, radii = reachable or _EVERYWHERE
        # Every job computes the same discount for the next meeting, and leaves it here.
        discounts = {0: self.rules.discount**steps}

        def run(batch: Batch, begin: int, end: int, done: int) -> None:
            job = Job(min(block, steps - done), begin, end, radius, int(done > 0))
            shape = (len(batch.states), self.size)
            choice = _NO_CHOICE if chosen is None else np.zeros(shape, dtype=np.int32)
            memory = _borrow(2 * math.prod(shape) + CHUNK)
            discounts[done + job.steps] = march(
                *(source, target, batch.states, choice, table, batch.links, self.interior),
                *(distance, radii[done:], self._room(memory, shape, table), job),
                *(self.rules.discount, discounts[done]),
            )
            _give_back(memory)
            if chosen is not None:
                chosen.reshape(source.shape)[batch.states, begin:end] = choice[:, begin:end]

        if threads == 1:
            for batch in batches:
                run(batch, 0, self.size, 0)
            return target.reshape(stack.shape)
        with crew(threads - 1) as share_out:
            for done in range(0, steps, block):
                if done:
                    source, target = target, source if done > block else np.empty(source.shape)
                bands = list(itertools.pairwise(ends))
                share_out([(run, batch, *band, done) for batch in batches for band in bands])
        return target.reshape(stack.shape)

    def _table(self, source: Array, is_choosing: bool) -> Any:
        tables = self.tables
        if self.is_mixed and not self._fits_single(source):
            tables = tables_for(self.kernels, self.rules, np.float64)
        return tables.choosing if is_choosing else tables.fastest

    def _fits_single(self, source: Array) -> bool:
        arrays = (source, self.rules.tables.amounts)
        return all(max(a.max(initial=0), -a.min(initial=0)) < _LARGEST_SINGLE for a in arrays)

    def _room(self, memory: Array, shape: tuple[int, int], table: Any) -> Room:
        count, rows = math.prod(shape), len(self.interior)
        width = BLOCK_BYTES // table.weights.itemsize + WIDTH
        numbers = CHUNK if isinstance(table, Sums) else width * len(getattr(table, "offsets", ()))
        # Half a chunk lies after each stack, for vectors that overhang it.
        return Room(
            later=memory[:count].reshape(shape),
            earlier=memory[count + CHUNK // 2 :][:count].reshape(shape),
            spans=np.empty((rows, 2), dtype=np.int64),
            free=np.empty((shape[0], rows, 2), dtype=np.int64),
            runs=np.empty(shape[0] * rows + 1, dtype=STATE_RUN),
            excess=np.empty(self.rules.ghosts),
            numbers=_aligned(numbers, table.weights.dtype),
            pieces=np.empty((width, 2), dtype=np.int64),
        )

    def _division(
        self, batches: list[Batch], steps: int, reachable: Reachable | None
    ) -> tuple[int, list[int], int, int]:
        """Return the threads, the bands' ends, the steps to a meeting, and a step's margin."""
        states, whole = sum(len(batch.states) for batch in batches), [0, self.size]
        products, cores = states * self.tables.products, max(self.threads // jobs_at_once(), 1)
        if cores == 1 or steps * products * self.size < 2 * _LEAST_PRODUCTS:
            return 1, whole, steps, 0
        threads = min(cores, len(batches))
        largest = max(len(batch.states) for batch in batches)
        rounds = math.ceil(len(batches) / cores)
        if states >= _BUSY_SHARE * cores * rounds * largest:
            return threads, whole, steps, 0
        ghosts = self.rules.tables.ghosts
        images = (np.abs(ghosts[side] - ghosts["node"]).max(initial=0) for side in ("near", "far"))
        radius = self.rules.mesh.first_interior + int(max(images))
        used: Any = range(0, self.size, _SAMPLED)
        if reachable is not None:
            midway = reachable.radii[len(reachable.radii) // 2]
            used = _SAMPLED * np.flatnonzero(reachable.distance[::_SAMPLED] <= midway)
        extent = int(used[-1] - used[0]) if len(used) else 0
        for bands in range(min(cores, extent // (4 * radius)), 1, -1):
            block = min(max(int(_MARGIN_SHARE * extent / bands / radius), 1), steps)
            if block * products * _SAMPLED * len(used) / bands >= _LEAST_PRODUCTS:
                cuts = [int(used[len(used) * band // bands]) for band in range(1, bands)]
                return bands, [0, *cuts, self.size], block, radius
        return threads, whole, steps, 0


def _borrow(count: int) -> Array:
    try:
        memory = _spare.pop()
    except IndexError:
        return np.zeros(count)
    return memory if len(memory) >= count else np.zeros(count)


def _give_back(memory: Array) -> None:
    if len(_spare) < _SPARE_ARRAYS and len(memory) <= _SPARE_VALUES:
        _spare.append(memory)


def _aligned(count: int, precision: Any) -> Any:
    """Return zeros that start on a cache line, so that no load straddles two."""
    if not count:
        return np.zeros(0, dtype=precision)
    memory = np.zeros(count + WIDTH, dtype=precision)
    return memory[-memory.ctypes.data % 64 // memory.itemsize :][:count]
