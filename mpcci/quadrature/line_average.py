"""Cell averages for one asset and built-in payoffs, whose breaks are known without a search.

A one-asset solve takes less time than the general projection does, so this case has its own.
"""

import math

import numpy as np

from mpcci.arrays import Array
from mpcci.grids.mesh import Mesh
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.payoffs.shapes import break_prices
from mpcci.quadrature.projection import Window, gauss_rule, project


def average_on_a_line(payoff: Payoff, mesh: Mesh, time: float, window: Window) -> Array:
    """Return the payoff at the nodes, and its mean over each cell that holds a break."""
    if (prices := break_prices(payoff)) is None:
        return project(payoff, mesh, time, [window])
    (axis,), (cell,) = mesh.axes(time), mesh.spacing
    cuts: dict[int, list[float]] = {}
    for price in prices:
        node, fraction = divmod(math.log(price / axis[0]) / cell - window.start, 1)
        if 0 <= node < len(axis):
            cuts.setdefault(int(node), [0.0]).append(fraction)
    if not cuts:
        return evaluate(payoff, [axis]).copy()
    parts = [
        (node, node + window.start + start, end - start)
        for node, starts in cuts.items()
        for start, end in zip(starts, [*starts[1:], 1.0], strict=True)
    ]
    (nodes, starts, widths), (points, weights) = np.array(parts).T, gauss_rule(window.gauss_points)
    inside = axis[0] * np.exp(cell * (starts[:, None] + widths[:, None] * points))
    paid = evaluate(payoff, [np.concatenate([axis, inside.ravel()])])
    values, owners = paid[: len(axis)].copy(), nodes.astype(np.intp)
    values[owners] = 0.0
    np.add.at(values, owners, widths * (paid[len(axis) :].reshape(inside.shape) @ weights))
    return values
