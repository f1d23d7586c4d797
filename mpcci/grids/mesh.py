"""The nodes of one solve."""

import math

import attrs
import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.lazily import lazily


@attrs.frozen(slots=False, cache_hash=True)
class Mesh:
    """A `Grid` laid over one problem: nodes evenly spaced in log price, one axis an asset.

    An axis of N intervals has N - 1 *interior* nodes, where the steps are computed, and on each
    side a *halo* of nodes that the boundary condition sets. The paper's domain ends N/2 + 1
    nodes past the interior; the halo is the part of it that the kernels reach. Arrays of values
    have the shape `shape`, with x along the first axis.

    Attributes
    ----------
    centre : tuple of float
        Price at the middle node today.
    spacing : tuple of float
        Distance between nodes in log price.
    intervals : tuple of int
        N for each axis.
    drift : tuple of float
        Speed of the nodes in log price a year.
    halo : tuple of int
        Nodes on each side of the interior.
    directions : tuple of tuple of int
        The lattice steps that span the diffusion: the axes, unless under every control two assets
        move as one or an asset is still. Smoothing a payoff any other way would never be undone.
    """

    centre: tuple[float, ...]
    spacing: tuple[float, ...]
    intervals: tuple[int, ...]
    drift: tuple[float, ...]
    halo: tuple[int, ...]
    directions: tuple[tuple[int, ...], ...]

    @property
    def assets(self) -> int:
        """Number of axes."""
        return len(self.centre)

    @lazily
    def interior_shape(self) -> tuple[int, ...]:
        """Shape of the interior."""
        return tuple(n - 1 for n in self.intervals)

    @lazily
    def shape(self) -> tuple[int, ...]:
        """Shape of the interior with its halo."""
        return tuple(n - 1 + 2 * halo for n, halo in zip(self.intervals, self.halo, strict=True))

    @lazily
    def interior(self) -> tuple[slice, ...]:
        """Index that picks the interior out of an array of values."""
        return tuple(slice(h, h + n - 1) for n, h in zip(self.intervals, self.halo, strict=True))

    @lazily
    def strides(self) -> tuple[int, ...]:
        """How far one cell along each axis is in a flattened array of values."""
        return strides_of(self.shape)

    @property
    def first_interior(self) -> int:
        """The first interior node, as an index into a flattened array of values."""
        return sum(halo * stride for halo, stride in zip(self.halo, self.strides, strict=True))

    @property
    def widest_halo(self) -> tuple[int, ...]:
        """The halo that ends where the paper's domain does."""
        return tuple(n // 2 + 1 for n in self.intervals)

    def exterior(self) -> Indices:
        """Return the halo's nodes, as indices into a flattened array of values."""
        outside = np.ones(self.shape, dtype=bool)
        outside[self.interior] = False
        return np.flatnonzero(outside)

    def price_along(self, axis: int, position: Array, time: float) -> Array:
        """Return the price at array positions, whole or not, `time` years from today."""
        from_centre = (position - self.shape[axis] // 2) * self.spacing[axis]
        return self.centre[axis] * np.exp(from_centre + self.drift[axis] * time)

    def axes(self, time: float = 0.0) -> tuple[Array, ...]:
        """Return the prices along each axis, halo included, `time` years from today."""
        return tuple(
            self.price_along(axis, np.arange(size, dtype=float), time)
            for axis, size in enumerate(self.shape)
        )

    def interior_axes(self, time: float = 0.0) -> tuple[Array, ...]:
        """Return the interior's prices along each axis, `time` years from today."""
        return tuple(axis[part] for axis, part in zip(self.axes(time), self.interior, strict=True))

    def prices(self, time: float = 0.0) -> tuple[Array, ...]:
        """Return `axes` shaped so that they broadcast to `shape`."""
        return np.ix_(*self.axes(time))

    def with_halo(self, reach: tuple[int, ...]) -> "Mesh":
        """Return this mesh with as much halo as kernels of that reach can use."""
        halo = tuple(min(max(r, 1), most) for r, most in zip(reach, self.widest_halo, strict=True))
        return Mesh(self.centre, self.spacing, self.intervals, self.drift, halo, self.directions)

    def narrowed(self, half_width: Array) -> "Mesh":
        """Return the middle of this mesh, out to about `half_width` in log price."""
        halves = np.maximum(np.ceil(half_width / self.spacing), np.maximum(self.halo, 4))
        intervals = np.minimum(2 * halves.astype(int), self.intervals)
        return attrs.evolve(self, intervals=tuple(intervals.tolist()))

    def crop(self, stack: Array) -> Array:
        """Return this mesh's part of a stack of values on a mesh that it was narrowed from."""
        sizes = zip(stack.shape[1:], self.shape, strict=True)
        spare = [(have - want) // 2 for have, want in sizes]
        return np.ascontiguousarray(stack[:, *(slice(n, -n or None) for n in spare)])

    def along(self, axis: int) -> "Mesh":
        """Return the one-asset mesh that shares one axis with this one."""
        keep = slice(axis, axis + 1)
        diffuses = any(direction[axis] for direction in self.directions)
        return Mesh(
            self.centre[keep],
            self.spacing[keep],
            self.intervals[keep],
            self.drift[keep],
            self.halo[keep],
            ((1,),) if diffuses else (),
        )


def strides_of(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return how far a step along each axis is, in a flattened array of this shape."""
    return tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))


def widened(marked: Mask, cells: int) -> Mask:
    """Mark every node within so many cells, along each axis, of one that is marked."""
    marked = marked.copy()
    for axis in range(marked.ndim):
        lines = marked.swapaxes(0, axis)
        for _ in range(cells):
            lines[1:] |= lines[:-1].copy(order="K")
            lines[:-1] |= lines[1:].copy(order="K")
    return marked


def diffusion_directions(
    covariances: Array, spacing: tuple[float, ...]
) -> tuple[tuple[int, ...], ...]:
    """Return `Mesh.directions` for a stack of covariances in log price."""
    total = (covariances.sum(axis=0) / np.outer(spacing, spacing)).tolist()
    directions: list[tuple[int, ...]] = []
    for axis, row in enumerate(total):
        if row[axis] > 0 and not any(direction[axis] for direction in directions):
            # Assets that always move by the same number of cells share a direction.
            direction = []
            for other, cross in enumerate(row):
                variances = row[axis], total[other][other]
                is_tied = all(math.isclose(own, abs(cross), rel_tol=1e-12) for own in variances)
                direction.append(is_tied * (1 if cross > 0 else -1))
            directions.append(tuple(direction))
    return tuple(directions)
