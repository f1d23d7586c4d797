"""Sharing a segment between threads, which meet only once in many steps.

Each takes a band of the nodes with a margin that it computes too. These are Python's own threads,
not numba's, so they are safe beside a fork, other threads, and a program's own use of numba.
"""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import Any

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.steppers.compiled.segment import march
from mpcci.steppers.compiled.split import march_split
from mpcci.steppers.compiled.sweep import CHUNK
from mpcci.steppers.compiled.vectors import WIDTH
from mpcci.steppers.rules import SegmentRules
from mpcci.steppers.taps import SEVERAL, Table

# A band's margin starts at this share of it. More wastes work, and less means more meetings.
_MARGIN_SHARE = 1 / 5
# Handing a band to another thread costs about as much as a tenth of this many products.
_LEAST_PRODUCTS = 8e6
# Values are split again after this many steps, whatever the threads, so that those change nothing.
_SPLIT_STEPS = 24
_LARGEST_SINGLE = 1e30
_NOWHERE = np.zeros(0, dtype=np.int32)


class CompiledSegment:
    """Runs the compiled loop on a stack, on as many threads as pay."""

    def __init__(
        self, table: Table, rules: SegmentRules, halo: Indices, threads: int, is_mixed: bool
    ) -> None:
        mesh, self.threads = rules.mesh, threads
        self.size, self.products = math.prod(mesh.shape), len(table.offsets)
        self.first = mesh.first_interior
        self.radius, self.ghosts = self.first, len(rules.ghosts)
        if self.ghosts:
            self.radius += int(np.abs(rules.ghosts[:, 2:4] - rules.ghosts[:, 1:2]).max())
        arrays = (rules.links, rules.amounts.ravel(), rules.runs, rules.ghosts, rules.mirrors)
        self.fixed = (tuple(table), arrays, halo, rules.discount)
        self.scratch: dict[tuple[int, int], tuple[Array, ...]] = {}
        self.split: tuple[Any, ...] = ()
        if (
            is_mixed
            and not len(rules.links)
            and len(table.masses)
            and table.packed.shape[1] == SEVERAL
        ):
            single = table._replace(packed=table.packed.astype(np.float32))
            self.split = (tuple(single), halo, rules.discount)

    def __call__(self, stack: Array, steps: int, chosen: Indices | None) -> Array:
        source, target = stack.ravel(), np.empty(stack.size)
        is_split = bool(self.split) and chosen is None and self.radius >= WIDTH
        is_split = is_split and np.abs(source).max() < _LARGEST_SINGLE
        bands, block = (1, 1) if chosen is not None else self._division(len(stack), steps, is_split)
        if bands == 1 and not is_split:
            self._in_double(source, target, 0, 1, steps, False, chosen)
            return target.reshape(stack.shape)
        run = self._in_single if is_split else self._in_double
        with _crew(bands - 1) as share_out:
            for done in range(0, steps, block):
                how = (bands, min(block, steps - done), done > 0)
                share_out([(run, source, target, band, *how) for band in range(bands)])
                source, target = target, source if done else np.empty(stack.size)
        return source.reshape(stack.shape)

    def _division(self, states: int, steps: int, is_split: bool) -> tuple[int, int]:
        """Return the number of bands, and the steps between meetings."""
        for bands in range(min(self.threads, self.size // (4 * self.radius)), 1, -1):
            block = min(max(int(_MARGIN_SHARE * self.size / bands / self.radius), 1), steps)
            if is_split and block < min(_SPLIT_STEPS, steps) / 2:
                continue
            block = _SPLIT_STEPS if is_split else block
            if block * states * self.products * self.size / bands >= _LEAST_PRODUCTS:
                return bands, block
        return 1, _SPLIT_STEPS if is_split else steps

    def _in_double(
        self,
        source: Array,
        target: Array,
        band: int,
        bands: int,
        steps: int,
        settle_first: bool,
        chosen: Indices | None = None,
    ) -> None:
        if (key := (band, source.size)) not in self.scratch:
            self.scratch[key] = tuple(map(np.zeros, (source.size, source.size, CHUNK, self.ghosts)))
        chosen, extent = _NOWHERE if chosen is None else chosen, self._extent(band, bands)
        march(source, target, chosen, self.scratch[key], *self.fixed, extent, steps, settle_first)

    def _in_single(
        self, source: Array, target: Array, band: int, bands: int, steps: int, _: bool
    ) -> None:
        if (key := (band, 0)) not in self.scratch:
            self.scratch[key] = tuple(np.zeros((3, self.size), dtype=np.float32))
        march_split(
            source, target, self.scratch[key], *self.split, self._extent(band, bands), steps
        )

    def _extent(self, band: int, bands: int) -> tuple[int, ...]:
        ends = self.size * band // bands, self.size * (band + 1) // bands
        return self.size, self.first, *ends, self.radius


@contextlib.contextmanager
def _crew(helpers: int) -> Iterator[Callable[[list[tuple[Any, ...]]], None]]:
    """Yield a function that runs jobs. The caller takes any that no helper has woken up for."""
    calls: SimpleQueue[list[tuple[Any, ...]] | None] = SimpleQueue()
    ended: SimpleQueue[BaseException | None] = SimpleQueue()

    def work(jobs: list[tuple[Any, ...]]) -> None:
        while True:
            try:
                function, *arguments = jobs.pop()
            except IndexError:
                return
            try:
                ended.put(function(*arguments))
            except Exception as error:
                ended.put(error)

    def serve() -> None:
        while (jobs := calls.get()) is not None:
            work(jobs)

    def share_out(jobs: list[tuple[Any, ...]]) -> None:
        count = len(jobs)
        for _ in range(helpers):
            calls.put(jobs)
        work(jobs)
        for error in [ended.get() for _ in range(count)]:
            if error is not None:
                raise error

    for _ in range(helpers):
        threading.Thread(target=serve, daemon=True).start()
    try:
        yield share_out
    finally:
        for _ in range(helpers):
            calls.put(None)
