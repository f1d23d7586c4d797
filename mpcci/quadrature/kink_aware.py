"""The two quadratures that integrate across a payoff's kinks and jumps."""

import math
from collections.abc import Sequence
from typing import ClassVar, cast

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.assets import COUNTS
from mpcci.grids.mesh import Mesh
from mpcci.payoffs.payoff import Payoff
from mpcci.quadrature.exercise_gain import ExerciseGain
from mpcci.quadrature.extremes import average_of_extreme
from mpcci.quadrature.line_average import average_on_a_line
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
        has_edge = isinstance(payoff, ExerciseGain) and len(mesh.directions) > 1
        if has_edge and (rounded := cast(ExerciseGain, payoff).rounded_off()) is not None:
            return rounded
        return project(payoff, mesh, time, [_CUBIC] * len(mesh.directions))


def _along(value: Sequence[int] | None) -> tuple[int, ...] | None:
    if value is None:
        return None
    if not checks.is_sequence(value) or len(value) not in COUNTS:
        checks.reject("along", value, "give a step in cells for each asset, such as (1, 1)")
    cells = tuple(checks.count("along", step, least=-3, most=3) for step in value)
    return cells if cells >= (0,) * len(cells) else tuple(-step for step in cells)


def _linear_exercise(value: bool) -> bool:
    return checks.flag("linear_exercise", value)


@attrs.frozen
class CellAverage(Quadrature):
    """The payoff's average over each cell that a kink or jump crosses, and its value elsewhere.

    It is second order, whether or not the kinks are declared or lie on nodes. The constant is
    steady, so that prices extrapolate, except for a jump parallel to an axis, where it depends on
    the jump's place in its cell. It never leaves the payoff's range. Each cell is placed so that
    its mean price is its node's, which keeps a linear payoff exact. Pick it with `LatticeKernel`.

    Parameters
    ----------
    along : sequence of int, optional
        Average only along this step between nodes, such as ``(1, 1)``, or not at all if it is
        zero. Give the direction of a kink that lies on nodes and that some control never
        diffuses across, since the true value keeps such a kink.
    linear_exercise : bool, default False
        Where the edge of a dated right's exercise region crosses a cell, take the gain from
        exercise to be linear in that cell. That has the same order, and for two assets it is ten
        times as fast as finding the edge. Three assets always do so.
    """

    along: tuple[int, ...] | None = attrs.field(default=None, kw_only=True, converter=_along)
    linear_exercise: bool = attrs.field(default=False, kw_only=True, converter=_linear_exercise)

    def sample(self, payoff: Payoff, mesh: Mesh, time: float) -> Array:
        # A subclass written before there were options may not have set them.
        if (along := getattr(self, "along", None)) is not None:
            checks.per_axis("along", along, mesh.assets)
            mesh = attrs.evolve(mesh, directions=(along,) if any(along) else ())
        # In space the edge of exercise is a surface, and finding it costs more than the steps.
        is_linear = getattr(self, "linear_exercise", False) or mesh.assets > 2
        if is_linear and isinstance(payoff, ExerciseGain) and len(mesh.directions) == mesh.assets:
            gain = payoff.averaged(CellAverage().sample(payoff.payoff, mesh, time))
            if gain is not None:
                return gain
        # In space two points err far less than a useful cell does, and cost a third of three.
        points, windows = 3 if mesh.assets < 3 else 2, []
        for direction in mesh.directions:
            widths = [cells * h for cells, h in zip(direction, mesh.spacing, strict=True) if cells]
            width = sum(widths) / len(widths)
            start = -math.log(math.expm1(width) / width) / width if abs(width) > 1e-5 else -0.5
            windows.append(Window(start, nodes=(0,), shares=np.ones((1, 1)), gauss_points=points))
        if mesh.assets == 1 and windows:  # the same averages, with less set-up
            return average_on_a_line(payoff, mesh, time, windows[0])
        starts = [window.start for window in windows]
        return project(
            payoff, mesh, time, windows, lambda term: average_of_extreme(term, mesh, time, starts)
        )
