"""The scheme for a contract on a ridge: a one-asset scheme, on each of a few rows of nodes."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.controls import (
    CONTROL_REFINEMENT,
    ExtremesAcross,
    SteeringAcross,
    has_edges,
    nameable,
)
from mpcci.automatic.frame import wants_a_rise
from mpcci.automatic.lattice_steps import LatticeSteps
from mpcci.automatic.request import Request
from mpcci.automatic.ridges import Ridge
from mpcci.automatic.scheme import Scheme
from mpcci.grids.grid import Grid
from mpcci.kernels.ridge import RidgeKernel
from mpcci.lazily import lazily
from mpcci.models.control import covariances_of
from mpcci.models.control_sets import ControlSet, EdgeControls, checked_controls
from mpcci.models.curve import Curve
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.pricer import Pricer
from mpcci.solver.cost import Cost, cost_of

# The rows do not feel each other, so they serve only the surface and its Greeks. They reach this
# many deviations each way, in about this many intervals.
_ROW_REACH, _ROWS = 1.0, 28
# Beside a boundary layer the Greeks need rows close together, and the price needs fine cells.
_FEW_ROWS = 12
# With so many rows, a level costs more than its set-up, so start coarser than one asset does.
_FIRST_INTERVALS = 64
# One more level and these factors on the error make up for that, on the coverage benchmark.
_MARGIN, _OPINION_MARGIN = 1.25, 2.0
# Beside a lasting kink, controls that steer have too little variance for their drift. That adds a
# slow first-order term. Where two kinks want different drifts, it is up to this share of a smear.
_STEERED_MARGIN, _STEERED_SHARE = 2.5, 0.05
# Most of these give the same few corners, so there are far fewer controls than angles. With fewer,
# the rest can add far more on a fine grid than on the coarse one that measures it.
_FIRST_ANGLES = 96


class RidgeSteps(Scheme):
    """Takes its levels from the scheme for the combination, as if that were one asset."""

    def __init__(self, request: Request, corners: ControlSet, reach: float, ridge: Ridge) -> None:
        super().__init__(request, corners, reach)
        self.ridge, problem = ridge, self.problem
        own, other = ridge.axis, 1 - ridge.axis
        is_free = not self.is_constant and has_edges(problem.model)
        # In units of the other asset, a value of degree 1 has no drift for a control to steer.
        self.adds_controls = is_free and not ridge.degree and bool(ridge.power)
        self._controls = functools.cache(self._at_depth)
        # In each piece, how far apart the steadiest controls' carries are.
        self._choice_of_drift: list[float] = []
        model, steering = self._combination()
        line = attrs.evolve(problem.marginal(own, problem.spot[other]), model=model)
        self.line = LatticeSteps(
            request._replace(problem=line), EdgeControls(), reach, steering, _FIRST_INTERVALS
        )
        how = self.line.convergence
        margin = _STEERED_MARGIN if steering and self.line.smears else _MARGIN
        self.convergence = how._replace(
            safety=margin * how.safety, second_opinion=_OPINION_MARGIN * how.second_opinion
        )
        self.least_levels = self.line.least_levels + 1
        self.nearby, self.shifts = self.line.nearby, self.line.shifts
        self.is_smooth, self.compared_along = self.line.is_smooth, [own]
        # Rows that follow their forward need no factor for its growth, but still ones stay lined
        # up with barriers and exercise.
        self.row_drift = self.mean_carry[other] * (ridge.degree and not problem.watched)
        self.rows_reach = _ROW_REACH * self.deviation[other] + request.span

    def _frame(self) -> Array:
        return self.mean_carry

    def _at_depth(self, depth: int) -> ControlSet:
        model, normal = self.problem.model, self.ridge.normal
        if self.adds_controls:
            length = float(np.hypot(*(self.deviation * normal)))
            angles = _FIRST_ANGLES * CONTROL_REFINEMENT**depth
            return nameable(SteeringAcross(normal, length, angles), model)
        if self.is_constant or self.corners != EdgeControls():
            return self.corners
        return nameable(ExtremesAcross(normal), model)

    def _combination(self) -> tuple[UncertainVolatility, float]:
        """Return the combination's model, and how much further a control can steer its carry.

        Its carry is that of a steadiest control, so that nodes which follow it hold a kink still.
        """
        normal, columns, steering = np.array(self.ridge.normal), [], 0.0
        for _, model in self.problem.pieces:
            covariances = covariances_of(checked_controls(self._controls(0), model))
            variances = np.maximum(covariances @ normal @ normal, 0)
            if self.ridge.degree:
                carries = np.full(len(variances), model.carry @ normal)
            else:
                log_drifts = model.carry - covariances.diagonal(axis1=1, axis2=2) / 2
                carries = log_drifts @ normal + variances / 2
            calm = carries[variances <= variances.min() + 1e-9 * variances.max()]
            self._choice_of_drift.append(float(np.ptp(calm)))
            carry = calm.max() if self._wants_a_rise else calm.min()
            steering = max(steering, float(np.abs(carries - carry).max()))
            rate = model.dividends[1 - self.ridge.axis] if self.ridge.degree else model.rate
            columns.append((rate, np.sqrt([variances.min(), variances.max()]), rate - carry))
        ends = [*(start for start, _ in self.problem.pieces[1:]), self.problem.maturity]
        fields: list[Any] = [
            Curve(ends, each) if ends[1:] else each[0] for each in zip(*columns, strict=True)
        ]
        rates, vols, yields = fields
        return UncertainVolatility(rates, vols, dividend_x=yields, high_volatility=True), steering

    @lazily
    def _wants_a_rise(self) -> bool:
        """Whether the bound gains from a faster drift of the combination."""
        return wants_a_rise(self.problem, self.request.sign, self.ridge.normal)

    def cell(self, level: int) -> float:
        return self.line.cell(level)

    def may_be_biased(self, level: int) -> bool:
        return bool(self.line.steering) or self.line.may_be_biased(level)

    def misalignment(self, level: int) -> float:
        return self.line.misalignment(level)

    def smeared(self, level: int) -> float:
        line = self.line
        # The nodes can follow only one steadiest control, and a second kink may want another.
        apart = float(self.durations @ self._choice_of_drift) / (line.scale[0] or 1)
        drifts = apart * line.durations / self.problem.maturity
        others = (each._replace(drifts=drifts) for each in line.smears if len(line.smears) > 1)
        steered = sum(each.smeared(self.cell(level)) for each in others)
        return line.smeared(level) + _STEERED_SHARE * steered

    def unspread(self, level: int) -> float:
        return self.line.unspread(level)

    def hidden_in_features(self, level: int) -> float:
        return self.line.hidden_in_features(level)

    def hidden_in_layers(self, level: int) -> float:
        return self.line.hidden_in_layers(level)

    def pricer(self, level: int, depth: int = 0, wider: bool = False) -> Pricer:
        self.line.reach, power = self.reach, self.ridge.power
        line: Any = self.line.pricer(level, 0, wider)
        cell = 2 * line.grid.half_width / line.grid.intervals
        rows, apart = self._rows(cell)
        intervals = line.grid.intervals + 2 * math.ceil(abs(power) * rows * apart / 2 / cell)

        def both(own: Any, other: Any) -> tuple[Any, Any]:
            return (other, own) if self.ridge.axis else (own, other)

        grid = Grid(
            both(intervals, rows),
            both(intervals * cell / 2, rows * apart / 2),
            drift=both(line.grid.drift - power * self.row_drift, self.row_drift),
            offset=both(line.grid.offset, 0.0),
        )
        quadrature = attrs.evolve(
            line.quadrature, along=both((line.quadrature.along or (1,))[0], 0)
        )
        kernel = RidgeKernel(*self.ridge)
        return Pricer(
            grid, line.steps, self._controls(depth), kernel, quadrature, stepper=line.stepper
        )

    def _rows(self, cell: float) -> tuple[int, float]:
        """Return the intervals between rows, and their width, for a cell of this log price."""
        power = self.ridge.power
        # Rows a whole number of cells apart, along the ridge, all meet its kinks alike.
        reach, count = self.rows_reach, _ROWS
        if power and self.line.has_layers and not self.request.span:
            reach, count = min(reach, _FEW_ROWS * cell / abs(power)), _FEW_ROWS
        apart = 2 * reach / count
        if power:
            cells = max(round(apart * abs(power) / cell), 1)
            apart = min(cells * cell / abs(power), 2 * apart)
        rows = 2 * max(math.ceil(reach / apart), _FEW_ROWS // 2)
        return rows, apart

    def cost(self, level: int, depth: int = 0) -> Cost:
        pricer: Any = self.pricer(level, depth)
        controls = len(pricer.controls.controls(self.problem.pieces[0][1]))
        taps, travel = 3, self.line.travel(level)
        return cost_of(
            self.problem, pricer.grid.intervals, pricer.steps, controls, taps, travel=travel
        )
