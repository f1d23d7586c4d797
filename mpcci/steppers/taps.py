"""Kernels as offsets into a flattened array, so that one loop serves any number of assets."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.errors import InputError
from mpcci.grids.mesh import Mesh
from mpcci.kernels.decomposition import Discounted

MOST_PRODUCTS_A_STEP = 1e11
MOST_WEIGHTS = 5e6


class Taps(NamedTuple):
    """Every control's discounted weights, by how far from a node each one reads."""

    # The first is 0, for the node itself.
    offsets: Indices
    # By control and offset. Weights that vary by node have two more axes: the kind of row, and
    # the place along a row.
    weights: Array
    # For those, the kind of each row of the mesh, and the place of each node along a row.
    kinds: Indices | None = None
    places: Indices | None = None


def taps_of(kernels: Sequence[Array], mesh: Mesh) -> Taps:
    """Return the kernels' taps on a mesh."""
    strides = np.array(mesh.strides)
    if isinstance(kernels, Discounted):
        if (varying := kernels.by_node(mesh)) is not None:
            *across, along = varying.places
            *counts, length = varying.weights.shape[2:]
            kinds = np.arange(np.prod(counts, dtype=int)).reshape(counts)[np.ix_(*across)]
            weights = varying.weights.reshape(*varying.weights.shape[:2], -1, length)
            return Taps(varying.moves @ strides, weights, np.ravel(kinds), along)
        stencils = kernels.decomposition.stencils
        if stencils is not None and kernels.reach == kernels.decomposition.reach:
            used, count = stencils.chances.nonzero(), len(stencils.chances)
            _refuse_wide(len(used[0]) + count, mesh)
            offsets = (stencils.moves @ strides)[used]
            taps = _gathered(count, used[0], offsets, stencils.chances[used])
            taps.weights[:, 0] += 1 - stencils.chances.sum(axis=1)
            growth = 1.0 if stencils.growth is None else stencils.growth[:, None]
            return Taps(taps.offsets, kernels.discount * growth * taps.weights)
    parts, count = [], 0
    for control in range(len(kernels)):
        kernel = kernels[control]
        places = np.nonzero(kernel)
        _refuse_wide(count := count + len(places[0]), mesh)
        moves = np.transpose(places) - np.array(kernel.shape) // 2
        parts.append((np.full(len(moves), control), moves @ strides, kernel[places]))
    return _gathered(len(kernels), *map(np.concatenate, zip(*parts, strict=True)))


def _gathered(count: int, controls: Indices, offsets: Indices, weights: Array) -> Taps:
    distinct = np.array([0, *sorted(set(offsets.tolist()) - {0})], dtype=np.int64)
    columns = (distinct[1:].searchsorted(offsets) + 1) * (offsets != 0)
    matrix = np.bincount(controls * len(distinct) + columns, weights, count * len(distinct))
    return Taps(distinct, matrix.reshape(count, -1).astype(float, copy=False))


def _refuse_wide(weights: int, mesh: Mesh) -> None:
    nodes = math.prod(mesh.interior_shape)
    if weights > MOST_WEIGHTS or weights * nodes > MOST_PRODUCTS_A_STEP:
        raise InputError(
            f"stepper=StencilStepper() cannot take kernels this wide: over {weights:,} weights at "
            f"each node of a grid with intervals={mesh.intervals}. Use FFTStepper, or "
            "LatticeKernel with more steps."
        )


def starts_of(used: Mask) -> Indices:
    """Return where each row's entries start among a mask's true ones, and where the last ends."""
    starts = np.zeros(used.size // used.shape[-1] + 1, dtype=np.int64)
    used.sum(axis=-1).cumsum(out=starts[1:])
    return starts
