"""The scheme for a control that varies, and for American exercise."""

import functools
import math

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic import features
from mpcci.automatic.controls import CONTROL_REFINEMENT, nested_controls
from mpcci.automatic.directions import longest_move
from mpcci.automatic.extrapolation import Law
from mpcci.automatic.scheme import (
    COARSEST_SPACING,
    PAYOFF_COST,
    STEP_OVERHEAD,
    Cost,
    Request,
    Scheme,
    refinement,
)
from mpcci.kernels.lattice import LatticeKernel
from mpcci.models.control import covariances_of
from mpcci.models.control_sets import ControlSet, FixedControls
from mpcci.pricer import MOST_STEPS, Pricer
from mpcci.quadrature.kink_aware import CellAverage
from mpcci.solver.plan import BYTES_A_NODE
from mpcci.steppers.stencil import StencilStepper

# The chance of moving in a step, under the liveliest control.
_MOVING = 0.94
# By number of assets. Two cost sixteen times as much for each doubling, so go in smaller strides.
_FIRST_INTERVALS = {1: 32, 2: 40}
_STRIDES = {1: (1, 1.5), 2: (1, 1.25, 1.6)}
_LEAST_LEVELS = {1: 7, 2: 5}
_SAFETY = {1: 2.5, 2: 2.0}
# One asset is cheap enough to leave more room around the spot.
_ROOM = {1: 1.0, 2: 0.0}
_TAPERED_STEPS, _TAPERED_SHARE = 200, 0.7


class LatticeSteps(Scheme):
    """Many short steps of the compact kernel, their length the square of the spacing."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        assets = self.problem.assets
        self.reach = request.deviations + self.deviation.max() / 2 + _ROOM[assets]
        cells = max(
            _FIRST_INTERVALS[assets] / 2, self.reach * self.deviation.max() / COARSEST_SPACING
        )
        self.first_cell = self.reach / math.ceil(cells)
        self.tapers = assets == 2 and not self.has_choice
        self.controls = functools.cache(self._controls)
        denser = self.controls(1).controls(self.problem.model)
        self.longest, self.fixed_bias = longest_move(self.problem, denser, request.tol)

        found = [features.anchors(self.sections, axis, assets) for axis in range(assets)]
        self.anchors = [each[0] if each else None for each in found]
        # A second break needs its own place among the nodes if diffusion will not smooth it.
        can_halt = bool((self.vols.min(axis=0) < 0.1 * self.vols.max(axis=0)).any())
        pairs = [
            each[:2]
            for each in found
            if each[1:] and (each[1].is_jump or self.problem.is_american or can_halt)
        ]
        self.gap = abs(pairs[0][0].place - pairs[0][1].place) if pairs else 0.0

        # A jump under a varying control is first order, however small that term looks at first.
        jumps = features.has_jumps(self.sections) and (request.control is None or self.has_choice)
        self.law = Law((1,) if jumps else (2, 1), _SAFETY[assets], back=assets)
        self.least_levels = _LEAST_LEVELS[assets]

    def _frame(self) -> tuple[Array, Array]:
        carry, lowest = self.problem.model.carry, self.vols.min(axis=0)
        # Still nodes stay lined up with the exercise value. The drift must fit the variance.
        fits = np.abs(carry) * self.deviation <= 2 * lowest**2
        corr = max(abs(corner.corr or 0) for corner in self.corners)
        still = self.has_choice and fits.all() and corr <= 0.9 and self.deviation.all()
        return (0 * carry, carry) if still else (carry, 0 * carry)

    def _controls(self, depth: int) -> ControlSet:
        if self.request.control:
            return FixedControls(self.corners)
        return nested_controls(self.problem.model, depth)

    def cell(self, level: int) -> float:
        cell = self.first_cell / refinement(level, _STRIDES[self.problem.assets])
        return self.gap / round(self.gap / cell) if self.gap > 5.5 * cell else cell

    def _steps(self, level: int) -> int:
        return math.ceil(self._liveliest / _MOVING / self.cell(level) ** 2)

    @functools.cached_property
    def _liveliest(self) -> float:
        """The most variance, in squared deviations, that any control's moves must carry."""
        scale = np.where(self.deviation > 0, self.vols.max(axis=0), 1)
        matrices = np.abs(covariances_of(self.corners)) / np.outer(scale, scale)
        moving = np.trace(matrices, axis1=1, axis2=2)
        if self.problem.assets == 2:
            moving -= matrices.min(axis=(1, 2))  # a diagonal move serves both assets
        return max(float(moving.max()), 1.0)

    def pricer(self, level: int, depth: int = 0, wider: bool = False) -> Pricer:
        offset, steps = np.zeros(self.problem.assets), self._steps(level)
        for axis, anchor in enumerate(self.anchors):
            if anchor is not None:
                # Between two nodes a break needs no averaging, but exercise needs a kink on one.
                between = anchor.is_jump or not self.problem.is_american
                cells = anchor.place / self.cell(level) + between / 2
                offset[axis] = cells - math.floor(cells + 0.5 + 1e-6)
        # Tapering pays only on long solves. Level 0 tapers so that its truncation is measured.
        taper = self.tapers and not wider and (level == 0 or steps > _TAPERED_STEPS)
        return Pricer(
            self._grid(level, self.reach + 1.5 * wider, offset, taper),
            steps=min(steps, MOST_STEPS),
            controls=self.controls(depth),
            kernel=LatticeKernel(martingale=True, longest=self.longest),
            quadrature=CellAverage(),
            stepper=StencilStepper(self.request.threads),
        )

    def cost(self, level: int, depth: int = 0) -> Cost:
        nodes = math.prod(self._intervals(level, self.reach))
        controls = len(self.corners) * CONTROL_REFINEMENT**depth
        # One asset runs on one core.
        each = 7.0 * max(controls, 4) * (2 if self.problem.assets == 1 else 1)
        each, overhead = each * (_TAPERED_SHARE if self.tapers else 1), STEP_OVERHEAD
        if self.problem.is_american:
            each += PAYOFF_COST if self.drift.any() else 20
            overhead *= 5 if self.drift.any() else 1.5
        steps = self._steps(level) + len(self.problem.dates())
        setup = len(self.problem.dates()) * self._exercise_cost(self._intervals(level, self.reach))
        setup += 30 * STEP_OVERHEAD * (controls + 20)
        return Cost(steps * (nodes * each + overhead) + setup, BYTES_A_NODE * nodes)
