"""The scheme for a control that is known to be constant."""

import math

import numpy as np

from mpcci.arrays import Array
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
from mpcci.kernels.green import GreenKernel
from mpcci.models.control_sets import FixedControls
from mpcci.pricer import Pricer
from mpcci.quadrature.kink_aware import KinkAlignedSimpson
from mpcci.solver.guard import rounding_error
from mpcci.solver.plan import BYTES_A_NODE
from mpcci.steppers.fft import FFTStepper
from mpcci.steppers.stencil import MOST_PRODUCTS_A_STEP, MOST_WEIGHTS, StencilStepper

_TRANSFORM_COST = 1200


class ExactSteps(Scheme):
    """One Green's-function step from each date to the next, which has no error in time."""

    def __init__(self, request: Request) -> None:
        assert request.control is not None
        self.corr = abs(request.control.corr or 0) if all(request.control.vols) else 0.0
        super().__init__(request)
        self.periods = np.diff(self.problem.dates()) / self.problem.maturity
        # Two edges of an exercise region can share a cell, which makes coarse levels erratic.
        erratic = self.has_choice and self.problem.assets == 1
        self.law, self.least_levels = Law((4,), 2.0), 5 if erratic else 3
        # The shortest step must spread over a cell along the least varying lattice direction.
        narrowest = 1.0 if self.corr == 1 else min(1.0, 2 * (1 - self.corr))
        spread = math.sqrt(narrowest * self.periods.min())
        self.first_cell = min(
            1 / 3,
            spread / (2.2 if self.has_choice else 1.1),
            COARSEST_SPACING / max(*self.deviation, 1e-9),
        )
        drift = self.deviation.max() * (1 if self.corr == 1 else 0.5)
        self.reach = request.deviations + drift + 0.75
        if len(self.periods) == 1:  # a single step reads the payoff to twice the interior's reach
            self.reach = max(self.reach / 2 + 2, drift + 3.5)
        self.direct = False
        if self.cost(0).memory < 1e9:
            first = self.pricer(0)
            noise = rounding_error(first._plan(self.problem), first.stepper)
            self.direct = noise > request.tol / 50 and noise > 1e-13 * max(self.problem.spot)

    def _frame(self) -> tuple[Array, Array]:
        # Following the median, not the forward, puts a line of diffusion exactly on the nodes.
        lag = self.vols[0] ** 2 / 2 if self.corr == 1 else 0.0
        return self.problem.model.carry - lag, np.zeros(self.problem.assets)

    def cell(self, level: int) -> float:
        return self.first_cell / refinement(level)

    def pricer(self, level: int, depth: int = 0, wider: bool = False) -> Pricer:
        return Pricer(
            self._grid(level, self.reach + 1.5 * wider, np.zeros(self.problem.assets)),
            steps=1,
            controls=FixedControls(self.corners),
            kernel=GreenKernel(),
            quadrature=KinkAlignedSimpson(),
            stepper=(StencilStepper if self.direct else FFTStepper)(self.request.threads),
        )

    def cost(self, level: int, depth: int = 0) -> Cost:
        intervals = self._intervals(level, self.reach)
        spread = math.sqrt(self.periods.max()) * (8 + self.deviation) / self.cell(level)
        reach = np.where(self.deviation > 0, spread, 1)
        nodes = math.prod(intervals + np.minimum(2 * reach, intervals))
        step = nodes * (_TRANSFORM_COST + PAYOFF_COST * len(self.problem.conditions))
        step += self._exercise_cost(intervals)
        if self.direct:
            weights = math.prod(2 * reach) if self.corr < 1 else 6 * reach.max()
            products = math.prod(intervals) * weights
            step += (
                4 * products
                if products < MOST_PRODUCTS_A_STEP / 2 and weights < MOST_WEIGHTS / 2
                else math.inf
            )
        return Cost(len(self.periods) * (step + STEP_OVERHEAD), 1.5 * BYTES_A_NODE * nodes)
