"""`StencilStepper`'s loop in numpy, for small jobs and for want of numba."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.steppers.reachable import Reachable
from mpcci.steppers.rules import SegmentRules
from mpcci.steppers.stepper import TIE, keep_best
from mpcci.steppers.taps import Taps

# A block of this many gathered values and sums stays in the cache.
_BLOCK_VALUES = 2**17
# Rough seconds for a step or a link, for a node within one, and for a product at a node.
_STEP, _NODE, _PRODUCT = 1.5e-5, 2e-9, 1.4e-10


def seconds_in_numpy(taps: Taps, rules: SegmentRules, nodes: int, steps: int) -> float:
    """Return about how long some steps take."""
    products = math.prod(taps.weights.shape[:2])
    return steps * (_STEP * (1 + len(rules.tables.links)) + nodes * (_NODE + _PRODUCT * products))


class NumpySegment:
    """Gathers the neighbours of a block of nodes, and multiplies matrices."""

    def __init__(self, taps: Taps, rules: SegmentRules) -> None:
        self.taps, self.rules, self.first = taps, rules, rules.mesh.first_interior
        controls, offsets = taps.weights.shape[:2]
        values_a_node = controls + offsets if taps.kinds is None else controls * offsets
        self.block = max(_BLOCK_VALUES // values_a_node, 64)

    def __call__(
        self, stack: Array, steps: int, chosen: Indices | None, reachable: Reachable | None
    ) -> Array:
        later, earlier, rules = stack.copy(), np.empty(stack.shape), self.rules
        dropped = self._dropped(reachable)
        outside = next(dropped, None)
        for step in range(steps):
            if step:
                _within(rules.settle, later, outside)
            outside = next(dropped, None)
            _within(rules.reflect, later, outside)
            self._sweep(later.ravel(), earlier.ravel(), chosen)
            rules.fill_halo(later, earlier)
            if outside is not None:
                np.multiply(later, rules.discount, out=earlier, where=outside)
            later, earlier = earlier, later
        if chosen is not None and outside is not None:
            chosen.reshape(stack.shape)[:, outside] = 0
        return later

    def _dropped(self, reachable: Reachable | None) -> Iterator[Mask]:
        if reachable is not None:
            distance = reachable.distance.reshape(self.rules.mesh.shape)
            yield from (distance > radius for radius in reachable.radii)

    def _sweep(self, later: Array, best: Array, chosen: Indices | None) -> None:
        """Take a step, straight through the halo between the rows and between the states."""
        for start in range(self.first, later.size - self.first, self.block):
            size = min(self.block, later.size - self.first - start)
            runs = np.ndarray((later.size - size + 1, size), float, later, strides=(8, 8))
            part = slice(start, start + size)
            integrals = self._integrals(runs[start + self.taps.offsets], part)
            if chosen is None:
                integrals.max(axis=0, out=best[part])
                continue
            best[part] = -math.inf
            for index, integral in enumerate(integrals):
                keep_best(best[part], chosen[part], integral, index, TIE * np.abs(integral))

    def _integrals(self, neighbours: Array, part: slice) -> Array:
        _, weights, kinds, places = self.taps
        if kinds is None or places is None:
            return weights @ neighbours
        rows, columns = np.divmod(np.arange(part.start, part.stop), len(places))
        own = weights[:, :, kinds[rows % len(kinds)], places[columns]]
        return np.einsum("cmn,mn->cn", own, neighbours)


def _within(rule: Callable[[Array], None], stack: Array, outside: Mask | None) -> None:
    """Apply a rule to all but the nodes outside."""
    if outside is None:
        rule(stack)
        return
    before = stack.copy()
    rule(stack)
    np.copyto(stack, before, where=outside)
