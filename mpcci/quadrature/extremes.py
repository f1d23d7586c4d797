"""Exact cell averages of a built-in payoff on the lowest price, the highest, or one of several.

Within a cell the log prices are uniform and independent. So the average is a sum, over the asset
that sets the level, of one integral along that level, weighted by the chance that the other assets
are beyond it. No kink has to be found, and the order of the assets does not matter.
"""

import itertools
import math

import numpy as np

from mpcci.arrays import Array
from mpcci.grids.mesh import Mesh
from mpcci.payoffs.payoff import Payoff
from mpcci.payoffs.shapes import break_levels, is_built_in_shape
from mpcci.payoffs.underlyings import Asset, Maximum, Minimum
from mpcci.quadrature.projection import gauss_rule

# So many points integrate a price over a cell up to this wide, in log price, to rounding.
_GAUSS_POINTS, _WIDEST_CELL = 6, 1.0


def average_of_extreme(
    payoff: Payoff, mesh: Mesh, time: float, starts: list[float]
) -> Array | None:
    """Return the mean over each cell, or None for a payoff or a mesh that this does not serve.

    Along each axis, a node's cell begins `starts` cells from it.
    """
    if not is_built_in_shape(payoff):
        return None
    if not isinstance(on := payoff.on, Minimum | Maximum | Asset):
        return None
    if len(starts) < mesh.assets or max(mesh.spacing) > _WIDEST_CELL:
        return None
    # With the other prices out of the way, the underlying shows each asset's own weight.
    way, away = (1, np.inf) if isinstance(on, Minimum) else (-1, 0.0)
    weights = on(*np.where(np.eye(mesh.assets, dtype=bool), 1.0, away))
    unit = float(on(*np.array(mesh.centre)))
    # The edges of the cells, in a coordinate of which the level is the least.
    edges = []
    for axis in np.flatnonzero(weights).tolist():
        prices = mesh.price_along(axis, np.arange(mesh.shape[axis] + 1) + starts[axis], time)
        edges.append(way * np.log(weights[axis] / unit * prices)[::way])
    breaks = [way * math.log(level / unit) for level in break_levels(payoff)]
    cuts = np.unique(np.concatenate([*edges, breaks]))
    points, shares = gauss_rule(_GAUSS_POINTS)
    lengths = np.diff(cuts)
    levels, lead = unit * np.exp(way * (cuts[:-1] + lengths * points[:, None])), weights.argmax()
    paid = payoff(*(levels / own if k == lead else np.array(away) for k, own in enumerate(weights)))
    means = _mean_of_least(edges, cuts, points, paid * lengths * shares[:, None])
    means = np.clip(means, paid.min(), paid.max())  # against rounding
    shape = [size if weight else 1 for size, weight in zip(mesh.shape, weights, strict=True)]
    return (means if way > 0 else np.flip(means)).reshape(shape)


def _mean_of_least(edges: list[Array], cuts: Array, points: Array, integrand: Array) -> Array:
    """Return each cell's mean of a function of its least coordinate.

    `integrand` has the function's weighted values, with a row for each of the `points` and a
    column for each piece between `cuts`.
    """
    # Each axis gets a spare cell at both ends, for the pieces that lie outside it.
    places, cells, widths, passed = cuts[:-1] + np.diff(cuts) * points[:, None], [], [], []
    for own in edges:
        cells.append(own.searchsorted(cuts[:-1], side="right"))
        widths.append(np.concatenate([[np.inf], np.diff(own), [np.inf]])[cells[-1]])
        passed.append((places - own[cells[-1] - 1]) / widths[-1])
    shape, total = tuple(len(own) + 2 for own in edges), np.zeros(())
    for least in range(len(edges)):
        # Another asset lies beyond a point for part of the cell that holds it, and for all of each
        # later cell. Those two steps are placed, and then summed along its axis.
        others, steps = [axis for axis in range(len(edges)) if axis != least], np.zeros(shape)
        for later in itertools.product((0, 1), repeat=len(others)):
            part, index = integrand / widths[least], list(cells)
            for axis, is_later in zip(others, later, strict=True):
                part = part * (passed[axis] if is_later else 1 - passed[axis])
                index[axis] = cells[axis] + is_later
            np.add.at(steps, tuple(index), part.sum(axis=0))
        for axis in others:
            np.cumsum(steps, axis=axis, out=steps)
        total = total + steps[(slice(1, -2),) * len(edges)]
    return total
