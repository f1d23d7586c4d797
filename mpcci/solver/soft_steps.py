"""Steps back that record their decisions, and the steps of a density forward under those.

Every maximum is *soft*: its corner is rounded off, so that near a tie both sides get a share. The
value is then a smooth function of the payments, and the shares are still an admissible control.
These are the loops in numpy; `steppers.compiled.density` has them compiled.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.kernels.decomposition import Discounted
from mpcci.steppers.rules import ENDED, SegmentRules, ends
from mpcci.steppers.stencil import compiled_segment
from mpcci.steppers.taps import tabulate, taps_of

HARD = 1e-100
"""A softness that gives the plain maximum, and splits an exact tie evenly."""

Tape = tuple[Any, Any, Any]
"""For each step: the share that each control takes from those before it, the share of each right
that is used, and the link that sets the value at each ghost's two images."""


class Span(NamedTuple):
    """All that a step needs, as `Table` and `SegmentRules` lay it out, for a flat stack."""

    kernels: tuple[Indices, Indices, Array]
    rules: tuple[Indices, Array, Indices, Indices, Array]
    halo: Indices
    discount: float
    # The nodes of one state, and the first of them that is in the interior.
    size: int
    first: int

    @classmethod
    def of(cls, kernels: Discounted, rules: SegmentRules) -> "Span":
        mesh = rules.mesh
        table = tabulate([taps_of(kernels, k, mesh.strides) for k in range(len(kernels))])
        return cls(
            (table.starts, table.offsets, table.weights),
            (rules.links, rules.amounts.ravel(), rules.runs, rules.ghosts, rules.mirrors),
            mesh.exterior(),
            rules.discount,
            math.prod(mesh.shape),
            int(np.ravel_multi_index(mesh.halo, mesh.shape)),
        )

    def tape_shapes(self, steps: int, states: int) -> list[tuple[int, int, int]]:
        """Return the shapes of a tape's arrays."""
        links, _, _, ghosts, _ = self.rules
        return [
            (steps, len(self.kernels[0]) - 2, states * self.size),
            (steps, int(np.count_nonzero(links[:, 3])), self.size),
            (steps, len(ghosts), 2),
        ]


def soft_max(staying: Array, other: Array, softness: float) -> tuple[Array, Array]:
    """Return the larger value, overstated by `softness` at most, and the share of `other` in it."""
    half = (other - staying) / 2
    root = np.sqrt(half * half + softness * softness)
    return staying + half + root, 0.5 + 0.5 * half / root


def marches() -> tuple[Callable[..., Array], Callable[..., tuple[Array, float]]]:
    """Return `march_back` and `march_forward`, compiled if numba is there."""
    if compiled_segment() is None:
        return march_back, march_forward
    from mpcci.steppers.compiled import density

    return density.march_back, density.march_forward


def march_back(stack: Array, span: tuple[Any, ...], tape: Tape, softness: float) -> Array:
    """Fill a tape, and return the values so many steps earlier. Each step settles first."""
    own = _Steps(Span(*span))
    later = stack.copy()
    for shares, exercised, touched in zip(*tape, strict=True):
        own.settle(later.reshape(-1, own.size), softness, exercised)
        own.reflect(later, touched)
        earlier, inside = np.empty(later.shape), slice(own.first, len(later) - own.first)
        for control, taps in enumerate(own.taps):
            sums: Any = sum(w * later[inside.start + by : inside.stop + by] for by, w in taps)
            if control:
                sums, shares[control - 1, inside] = soft_max(earlier[inside], sums, softness)
            earlier[inside] = sums
        halo = own.halo(len(later))
        earlier[halo] = own.discount * later[halo]
        later = earlier
    return later


def march_forward(density: Array, span: tuple[Any, ...], tape: Tape) -> tuple[Array, float]:
    """Return the discounted density at the end of a tape, and what was paid on the way.

    This is the transpose of `march_back`.
    """
    own = _Steps(Span(*span))
    earlier, paid, halo = density.copy(), 0.0, own.halo(len(density))
    for shares, exercised, touched in zip(*(part[::-1] for part in tape), strict=True):
        later, inside = np.zeros(earlier.shape), slice(own.first, len(earlier) - own.first)
        later[halo], earlier[halo] = own.discount * earlier[halo], 0.0
        for control in reversed(range(len(own.taps))):
            taken = earlier[inside] * (shares[control - 1, inside] if control else 1.0)
            earlier[inside] -= taken
            for by, weight in own.taps[control]:
                later[inside.start + by : inside.stop + by] += weight * taken
        paid += own.unreflect(later, touched)
        paid += own.unsettle(later.reshape(-1, own.size), exercised)
        earlier = later
    return earlier, paid


class _Steps:
    """A span's barriers and rights, each way in time."""

    def __init__(self, span: Span) -> None:
        (starts, offsets, weights), rules, self.outside, self.discount, self.size, self.first = span
        self.links, self.amounts, self.runs, self.ghosts, self.mirrors = rules
        taps = list(zip(offsets.tolist(), weights.tolist(), strict=True))
        self.taps = [taps[a:b] for a, b in itertools.pairwise(starts)]
        self.origins = self.links[self.ghosts[:, 0], 0] * self.size
        self.images = self.ghosts[:, 2:4]
        self.targets = self.ghosts[:, 4] * self.size + self.ghosts[:, 1]
        self.acting = list(self._acting())

    def halo(self, length: int) -> Indices:
        return (np.arange(0, length, self.size)[:, None] + self.outside).ravel()

    def settle(self, values: Array, softness: float, exercised: Any) -> None:
        for state, to, side, right, nodes, paid in self.acting:
            leaving = paid if to == ENDED else paid + values[to, nodes]
            if side:
                best, exercised[right] = soft_max(side * values[state], side * leaving, softness)
                leaving = side * best
            values[state, nodes] = leaving

    def unsettle(self, density: Array, exercised: Any) -> float:
        total = 0.0
        for state, to, side, right, nodes, paid in reversed(self.acting):
            mass = density[state, nodes] * (exercised[right] if side else 1.0)
            density[state, nodes] -= mass
            if to != ENDED:
                density[to, nodes] += mass
            total += float((mass * paid).sum())
        return total

    def reflect(self, values: Array, touched: Any) -> None:
        if not len(self.ghosts):
            return
        touched[:] = self.ghosts[:, :1]
        best = self._leaving(values, touched)
        for right in np.flatnonzero(self.links[:, 3]).tolist():
            leaving = self._leaving(values, np.full(touched.shape, right))
            is_own = ends(self.links, self.ghosts[:, :1], right)
            wins = is_own & (self.links[right, 3] * (leaving - best) > 0)
            best[wins], touched[wins] = leaving[wins], right
        excess = (values[self.origins[:, None] + self.images] - best) * self.mirrors
        np.subtract.at(values, self.targets, excess.sum(axis=1))

    def unreflect(self, density: Array, touched: Any) -> float:
        if not len(self.ghosts):
            return 0.0
        mass = self.mirrors * density[self.targets, None]
        to, row = self.links[touched, 1], self.links[touched, 2]
        np.subtract.at(density, self.origins[:, None] + self.images, mass)
        np.add.at(density, to * self.size + self.images, mass * (to != ENDED))
        return float((mass * self.amounts[row * self.size + self.images]).sum())

    def _leaving(self, values: Array, links: Indices) -> Array:
        to, row = self.links[links, 1], self.links[links, 2]
        following = values[to * self.size + self.images] * (to != ENDED)
        return self.amounts[row * self.size + self.images] + following

    def _acting(self) -> Iterator[tuple[int, int, int, int, Any, Array]]:
        """Yield each link's states, side, place among the rights, nodes and amounts."""
        right = 0
        for state, to, row, side, first, last, *_ in self.links.tolist():
            runs = [np.arange(*run) for run in self.runs[first:last]]
            nodes: Any = np.concatenate(runs) if len(runs) > 1 else slice(0, 0)
            nodes = slice(*self.runs[first]) if len(runs) == 1 else nodes
            yield state, to, side, right, nodes, self.amounts.reshape(-1, self.size)[row, nodes]
            right += side != 0
