"""Steps back that record their decisions, and the steps of a density forward under those.

Every maximum is *soft*: its corner is rounded off, so that near a tie both sides get a share. The
value is then a smooth function of the payments, and the shares are still an admissible control.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.grids.mesh import Mesh
from mpcci.steppers.links import Links, reflect, settle, unreflect, unsettle
from mpcci.steppers.portable import at_node, nodes, portable, soft_max, where
from mpcci.steppers.rules import SegmentRules
from mpcci.steppers.stencil import compiled_segment
from mpcci.steppers.taps import Taps, starts_of, taps_of

HARD = 1e-100
"""A softness that gives the plain maximum, and splits an exact tie evenly."""

# A smaller density counts as none, since arithmetic is slow on the very smallest numbers.
_NEGLIGIBLE = 1e-200
# The sums for this many nodes stay in the cache.
_CHUNK = 4096
# One pass over the nodes takes this many taps, which are all of one asset's.
_TAPS_A_PASS = 3


class Tape(NamedTuple):
    """The decisions of each step."""

    # The share that each control takes from those before it.
    controls: Any
    # The share of each right that is used.
    exercised: Any
    # The link that sets the value at each ghost's two images.
    taken: Any


class Kernels(NamedTuple):
    """The taps of control ``c`` are from ``starts[c]`` to ``starts[c + 1]``, in whole passes."""

    starts: Indices
    offsets: Indices
    # By tap, and if they vary, by place too.
    weights: Array
    # The start and the stop of each range of flat nodes to sweep, and the place of its weights.
    pieces: Indices


class Span(NamedTuple):
    """All that a step needs."""

    kernels: Kernels
    tables: Links
    halo: Indices
    discount: float
    size: int
    ghosts: int

    @classmethod
    def of(cls, kernels: Sequence[Array], rules: SegmentRules) -> "Span":
        mesh = rules.mesh
        laid = _lay(taps_of(kernels, mesh), mesh)
        size = math.prod(mesh.shape)
        return cls(laid, rules.tables, mesh.exterior(), rules.discount, size, rules.ghosts)

    def tape_shapes(self, steps: int, states: int) -> list[tuple[int, ...]]:
        """Return the shapes of a tape's arrays."""
        return [
            (steps, states, len(self.kernels.starts) - 2, self.size),
            (steps, int(np.count_nonzero(self.tables.links["holder"])), self.size),
            (steps, self.ghosts, 2),
        ]

    def back(self, stack: Array, tape: Tape, softness: float) -> Array:
        """Fill a tape, and return the flat stack so many steps earlier. Each step settles first."""
        stacks, room = self._room(stack)
        marches()[0](stacks, room, np.empty(self.ghosts), self, tape, softness)
        return stacks[len(tape.controls) % 2].flatten()

    def forward(self, density: Array, tape: Tape) -> tuple[Array, float]:
        """Return the discounted density at the end of a tape, and what was paid on the way."""
        (stacks, room), paid_at = self._room(density), np.zeros((2, self.size))
        marches()[1](stacks, room, np.empty(self.ghosts), self, tape, paid_at)
        return stacks[len(tape.controls) % 2].flatten(), float(paid_at[0].sum())

    def _room(self, stack: Array) -> tuple[Array, Array]:
        stacks = np.zeros((2, stack.size // self.size, self.size))
        stacks[0] = stack.reshape(-1, self.size)
        return stacks, np.empty(self.size)


def _lay(taps: Taps, mesh: Mesh) -> Kernels:
    first, length, weights = mesh.first_interior, mesh.shape[-1], taps.weights
    stop = math.prod(mesh.shape) - first
    used: Any = weights.reshape(*weights.shape[:2], -1).any(axis=2)
    used[:, 0] = True  # so that no control is without a pass
    # Taps of no weight, on the node itself, fill each control's last pass.
    spare = np.arange(_TAPS_A_PASS - 1) < (-used.sum(axis=1) % _TAPS_A_PASS)[:, None]
    controls, columns = np.hstack([used, spare]).nonzero()
    is_real = columns < used.shape[1]
    columns[~is_real] = 0
    weights = weights[controls, columns]
    weights[~is_real] = 0.0
    # Straight through the halo between the rows, which is then put right.
    if taps.kinds is None or taps.places is None:
        pieces = [(start, min(start + _CHUNK, stop), 0) for start in range(first, stop, _CHUNK)]
    else:
        weights, halo = weights[:, :, taps.places].reshape(len(weights), -1), mesh.halo[-1]
        starts = range(first, stop, length)
        places = taps.kinds[first // length :] * length + halo
        pieces = [(a, a + length - 2 * halo, at) for a, at in zip(starts, places, strict=False)]
    return Kernels(
        starts_of(np.hstack([used, spare])),
        taps.offsets[columns],
        np.ascontiguousarray(weights),
        np.array(pieces, dtype=np.int64),
    )


def marches() -> tuple[Callable[..., None], Callable[..., None]]:
    """Return `march_back` and `march_forward`, compiled if numba is there."""
    if compiled_segment() is None:
        return march_back, march_forward
    from mpcci.steppers.compiled import density

    return density.march_back, density.march_forward


@portable
def march_back(
    stacks: Any, sums: Any, excess: Any, span: Span, tape: Tape, softness: float
) -> None:
    later, earlier, pieces = stacks[0], stacks[1], span.kernels.pieces
    for step in range(len(tape.controls)):
        settle(later, span.tables, None, 1.0, softness, tape.exercised[step])
        reflect(later, span.tables, None, 1.0, excess, tape.taken[step])
        for state in range(len(later)):
            shares = tape.controls[step, state]
            for piece in range(len(pieces)):
                _sweep(later[state], earlier[state], span.kernels, piece, sums, shares, softness)
            for index in nodes(0, len(span.halo)):
                earlier[state, span.halo[index]] = span.discount * later[state, span.halo[index]]
        later, earlier = earlier, later


@portable
def _sweep(
    later: Any, out: Any, kernels: Kernels, piece: int, sums: Any, shares: Any, softness: float
) -> None:
    start, stop = kernels.pieces[piece, 0], kernels.pieces[piece, 1]
    best = out[start:stop]
    for control in range(len(shares) + 1):
        _integrate(later, kernels, control, piece, sums if control else best)
        if control:
            share = shares[control - 1][start:]
            for node in nodes(0, stop - start):
                best[node], share[node] = soft_max(best[node], sums[node], softness)


@portable
def _integrate(later: Any, kernels: Kernels, control: int, piece: int, sums: Any) -> None:
    starts, offsets, weights, pieces = kernels
    start, stop, place = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
    for tap in range(starts[control], starts[control + 1], _TAPS_A_PASS):
        a, u = later[start + offsets[tap] :], weights[tap]
        b, v = later[start + offsets[tap + 1] :], weights[tap + 1]
        c, w = later[start + offsets[tap + 2] :], weights[tap + 2]
        for node in nodes(0, stop - start):
            first_two = at_node(u, place, node) * a[node] + at_node(v, place, node) * b[node]
            total = first_two + at_node(w, place, node) * c[node]
            sums[node] = total if tap == starts[control] else total + sums[node]


@portable
def march_forward(
    stacks: Any, taken: Any, beyond: Any, span: Span, tape: Tape, paid_at: Any
) -> None:
    """Be the transpose of `march_back`."""
    earlier, later = stacks[0], stacks[1]
    for step in range(len(tape.controls) - 1, -1, -1):
        for state in range(len(later)):
            mass, out, shares = earlier[state], later[state], tape.controls[step, state]
            for node in nodes(0, span.size):
                mass[node] = where(abs(mass[node]) > _NEGLIGIBLE, mass[node], 0.0)
                out[node] = 0.0
            for index in nodes(0, len(span.halo)):
                out[span.halo[index]] = span.discount * mass[span.halo[index]]
                mass[span.halo[index]] = 0.0
            for piece in range(len(span.kernels.pieces)):
                _spread(mass, out, span.kernels, piece, taken, shares)
        unreflect(later, span.tables, beyond, tape.taken[step], paid_at)
        unsettle(later, span.tables, tape.exercised[step], paid_at)
        earlier, later = later, earlier


@portable
def _spread(density: Any, out: Any, kernels: Kernels, piece: int, taken: Any, shares: Any) -> None:
    """Move the density of one piece on, and use it up."""
    starts, offsets, weights, pieces = kernels
    start, stop, place = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
    mass = density[start:stop]
    for control in range(len(shares), -1, -1):
        if control:
            share = shares[control - 1][start:]
            for node in nodes(0, stop - start):
                taken[node] = mass[node] * share[node]
                mass[node] -= taken[node]
        moving = taken if control else mass
        for tap in range(starts[control], starts[control + 1]):
            there, weight = out[start + offsets[tap] :], weights[tap]
            for node in nodes(0, stop - start):
                there[node] += at_node(weight, place, node) * moving[node]
