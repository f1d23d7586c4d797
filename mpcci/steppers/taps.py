"""Kernels as offsets into a flattened array, so that one loop serves one asset or two."""

from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.mesh import Mesh


class Layout(NamedTuple):
    """Where the interior's rows lie in the flattened input and output. One asset is one row."""

    shape: tuple[int, ...]
    interior: tuple[slice, ...]
    rows: int
    columns: int
    first: int
    stride: int
    first_out: int
    stride_out: int

    @classmethod
    def of(cls, mesh: Mesh, halo: tuple[int, ...]) -> "Layout":
        """Describe a step whose input has this halo, and whose output has the mesh's."""
        inner = mesh.interior_shape
        shape = tuple(n + 2 * cells for n, cells in zip(inner, halo, strict=True))
        return cls(
            shape,
            mesh.interior,
            rows=inner[0] if mesh.assets == 2 else 1,
            columns=inner[-1],
            first=int(np.ravel_multi_index(halo, shape)),
            stride=shape[-1],
            first_out=int(np.ravel_multi_index(mesh.halo, mesh.shape)),
            stride_out=mesh.shape[-1],
        )


class Taps(NamedTuple):
    """A kernel's non-zero weights, and how far from a node each one reads."""

    offsets: Indices
    weights: Array

    @classmethod
    def of(cls, kernel: Array, layout: Layout) -> "Taps":
        places = np.nonzero(kernel)
        moves = [place - size // 2 for place, size in zip(places, kernel.shape, strict=True)]
        offsets = moves[0] if kernel.ndim == 1 else moves[0] * layout.stride + moves[1]
        return cls(offsets, kernel[places])
