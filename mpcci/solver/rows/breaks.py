"""Kinks and jumps along the prices, on a date with path variables: finding and averaging them.

They lie elsewhere in each row, and a formula does not declare them. So they are read off the
values at the nodes, and each node beside one takes a mean over points around it.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.grids.mesh import Mesh
from mpcci.kernels.decomposition import Regime
from mpcci.quadrature.shaped_jumps import deviation_ratio, leaned

# A change, or a change of slope, this many times those beside it is not smooth.
_SUDDEN = 4.0
_ROUNDING = 1e-10
# The points of a mean across a kink, and across a jump, with the stride of their lattice on a
# plane. They are Fibonacci numbers. The more place a jump to a few thousandths of a cell.
_LATTICES = {False: (13, 8), True: (144, 89)}


def rough_places(seen: Sequence[Any], mesh: Mesh) -> tuple[Mask, Mask]:
    """Return the nodes beside a kink in any of these, and those beside a jump.

    Rows come first, and there is only one if they are all alike.
    """
    shape = np.broadcast_shapes((1, *mesh.shape), *(values.shape for values in seen))
    kinks, jumps = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
    for values in seen:
        for axis in range(1, values.ndim):
            if values.shape[axis] == 1 or not any(step[axis - 1] for step in mesh.directions):
                continue
            _mark(*(own.swapaxes(axis, -1) for own in (values, kinks, jumps)))
    return kinks & ~jumps, jumps


def rough_points(line: Array) -> Mask:
    """Return the points beside a kink or a jump, among evenly spaced ones."""
    marked = np.zeros(line.shape, dtype=bool)
    _mark(line, marked, marked)
    return marked


def _mark(lines: Any, kinked: Mask, jumping: Mask) -> None:
    """Mark the points beside each break along the last axis."""
    changes = np.diff(lines)
    if lines.dtype == bool:
        jumping[..., 1:] |= changes
        jumping[..., :-1] |= changes
        return
    noise = _ROUNDING * np.abs(lines).max(axis=-1, keepdims=True)
    bends, changes = np.abs(np.diff(changes)), np.abs(changes)
    beside = np.maximum(changes[..., 2:], changes[..., :-2])
    is_jump = changes[..., 1:-1] > _SUDDEN * beside + noise
    jumping[..., 2:-1] |= is_jump
    jumping[..., 1:-2] |= is_jump
    beside = np.minimum(bends[..., 4:], bends[..., :-4])
    kinked[..., 3:-3] |= bends[..., 2:-2] > _SUDDEN * beside + noise


class Averaging:
    """Means under a node's weight in linear interpolation, which keep a break in its place.

    With a `regime`, a jump is leaned for its controls as `ShapedJumps` does.
    """

    def __init__(self, mesh: Mesh, time: float, regime: Regime | None) -> None:
        self.mesh, self.axes, self.regime = mesh, mesh.axes(time), regime
        self.moves = {
            is_jump: np.array(mesh.spacing)[:, None] * _offsets(mesh.directions, *lattice)
            for is_jump, lattice in _LATTICES.items()
        }

    def count(self, is_jump: bool) -> int:
        return self.moves[is_jump].shape[1]

    def prices(self, node: Sequence[Indices], is_jump: bool) -> list[Array]:
        """Return each asset's prices, with a row for each node and a column for each point."""
        around = zip(self.axes, node, np.exp(self.moves[is_jump]), strict=True)
        return [axis[place, None] * factors for axis, place, factors in around]

    def added(self, values: Array, places: Sequence[Indices]) -> Array | None:
        """Return what the spread of a mean across a kink adds at these places, for one asset.

        Taking it back leaves the same error whether or not a kink was seen. The value after a date
        has kinks that are not, and a mean covers them only while a seen one is a few cells away.
        """
        if self.mesh.assets > 1:
            return None
        rows, nodes = places
        bends = values[:, rows, nodes - 1] - 2 * values[:, rows, nodes] + values[:, rows, nodes + 1]
        return bends * np.mean(np.square(self.moves[False] / self.mesh.spacing[0])) / 2

    def mean(self, values: Array, node: Sequence[Indices], is_jump: bool) -> Array:
        if not is_jump or self.regime is None or len(self.regime.controls) == 1:
            return values.mean(axis=1)
        normals = self.moves[True] @ values.T / np.square(self.mesh.spacing)[:, None]
        normals = normals if len(normals) > 1 else np.ones(normals.shape)
        local = self.regime.covariances_at(
            [axis[at] for axis, at in zip(self.axes, node, strict=True)]
        )
        # Taken from the highest down, the points so far get the leaned weight of their share.
        shares = np.linspace(0, 1, values.shape[1] + 1)
        weights = np.diff(leaned(shares, deviation_ratio(local, normals)[:, None]))
        return (weights * np.sort(values)[:, ::-1]).sum(axis=1)


@functools.cache
def _offsets(directions: tuple[tuple[int, ...], ...], count: int, stride: int) -> Array:
    """Return points in cells, a row for each asset, evenly spread under a triangular weight."""
    strides = np.array([1, stride][: len(directions)])
    even = (np.outer(strides, range(count)) % count + 0.5) / count * 2 - 1
    return np.transpose(directions) @ (np.sign(even) * (1 - np.sqrt(1 - np.abs(even))))
