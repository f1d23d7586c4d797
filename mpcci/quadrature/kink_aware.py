"""The two quadratures that integrate across a payoff's kinks and jumps."""

import math
from typing import ClassVar

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.grids.mesh import Mesh
from mpcci.payoffs.payoff import Payoff
from mpcci.quadrature.projection import Window, project
from mpcci.quadrature.rule import Quadrature

_CUBIC_NODES = (-1, 0, 1, 2)
_CUBIC = Window(
    start=0.0,
    nodes=_CUBIC_NODES,
    shares=np.linalg.inv(np.vander(_CUBIC_NODES, increasing=True)).T,
    gauss_points=2,  # their fourth-order error is far below the cubic's own
)


@attrs.frozen
class KinkAlignedSimpson(Quadrature):
    """Fourth order, wherever the payoff's kinks and jumps lie.

    Like Simpson's rule it is exact for a cubic kernel. Near a kink, the kernel is replaced by its
    cubic interpolant and the integral is split along the kink, so that each piece is smooth.
    That projects the payoff onto the nodes, once, with weights that may be negative. The kernel
    and every later step stay non-negative, and use the trapezoid rule.

    Kinks that the payoff does not declare are searched for. The order is then still four, but
    features narrower than a cell may be missed. Pick it with `GreenKernel` when the control is
    constant; otherwise the error in time hides its gain.
    """

    signed: ClassVar[bool] = True

    def sample(self, payoff: Payoff, mesh: Mesh, time: float) -> Array:
        # Integrating along the curved edge of an exercise region would cost more than the steps.
        if len(mesh.directions) == 2 and (rounded := payoff._rounded_off()) is not None:
            return rounded
        return project(payoff, mesh, time, [_CUBIC] * len(mesh.directions))


@attrs.frozen
class CellAverage(Quadrature):
    """The payoff's average over each cell that a kink or jump crosses, and its value elsewhere.

    It is second order, whether or not the kinks are declared or lie on nodes. The constant is
    steady, so that prices extrapolate, except for a jump parallel to an axis, where it depends on
    the jump's place in its cell. It never leaves the payoff's range. Each cell is placed so that
    its mean price is its node's, which keeps a linear payoff exact. Pick it with `LatticeKernel`.
    """

    def sample(self, payoff: Payoff, mesh: Mesh, time: float) -> Array:
        windows = []
        for direction in mesh.directions:
            widths = [cells * h for cells, h in zip(direction, mesh.spacing, strict=True) if cells]
            width = sum(widths) / len(widths)
            start = -math.log(math.expm1(width) / width) / width if abs(width) > 1e-5 else -0.5
            windows.append(Window(start, nodes=(0,), shares=np.ones((1, 1)), gauss_points=3))
        return project(payoff, mesh, time, windows)
