"""The scheme for a kernel that the user fixed, and of which nothing is known but its weights."""

import math

import attrs
import numpy as np

from mpcci.automatic.lattice_steps import LatticeSteps
from mpcci.automatic.request import Request
from mpcci.errors import InputError, MpcciError, ResolutionError
from mpcci.models.control_sets import ControlSet
from mpcci.pricer import Pricer
from mpcci.solver.barrier_guard import check_barriers
from mpcci.solver.cost import Cost, cost_of
from mpcci.solver.defects import worst_defect
from mpcci.solver.plan import SAFE_DEVIATIONS, Plan
from mpcci.steppers.fft import FFTStepper

# A sampled density is exact to rounding once it spreads over this many cells in every direction.
_LEAST_SPREAD = 1.3
# A compact kernel is tried on steps as long as the lattice's, and then on shorter ones.
_SHORTER = (1.0, 2.0, 4.0, 8.0)
# Sampled densities get this many steps at the first level, and barriers need about this many.
_FIRST_STEPS, _FIRST_STEPS_BESIDE_BARRIERS = 2, 32
# Two lengths of step must agree this well on the variance of a year.
_CONSISTENT = 0.05
# Finer levels take up to a million steps, over which any more mass lost in each would show.
_LOST_MASS = 1e-11
# The first level is coarse, so it may err this many times what a fixed grid is allowed.
_SEVERE = 10.0
# Past this many weights, Fourier transforms beat direct sums.
_WIDE = 40


class KernelSteps(LatticeSteps):
    """Steps whose length is the square of the spacing, in a ratio that the kernel can take."""

    def __init__(self, request: Request, corners: ControlSet, reach: float) -> None:
        super().__init__(request, corners, reach)
        self.may_mix, self.width, self.pace = False, 1.0, 1.0
        plan = self._first_that_works()
        self._check_consistency(plan)
        self.width = max(math.prod(2 * r + 1 for r in s.decomposition.reach) for s in plan.segments)
        # Jumps spread the price further than the volatility does.
        spread = (plan.margin - self.excursion) / np.maximum(SAFE_DEVIATIONS * self.scale, 1e-300)
        self.reach *= max(
            1.0, float(spread[self.scale > 0].max(initial=1.0)) - self.scale.max() / 6
        )

    def _first_that_works(self) -> Plan:
        first, faults = self.first_cell, []
        lattice = super()._steps(0) * self.cell(0) ** 2
        options = [(first, lattice * factor) for factor in _SHORTER]
        if (pace := self._narrowest() / _LEAST_SPREAD**2) > 1e-3:
            steps = _FIRST_STEPS_BESIDE_BARRIERS if self.has_barriers else _FIRST_STEPS
            options.append((min(first, math.sqrt(pace / steps)), pace))
        for self.first_cell, self.pace in options:
            self._fitted.cache_clear()
            try:
                plan = self.pricer(0).plan(self.problem)
                defect = worst_defect(plan, 1.0)
                if abs(defect.log_mass) > _LOST_MASS * plan.steps or defect.severity > _SEVERE:
                    raise ResolutionError(f"for the control {defect.control}, {defect}.")
                check_barriers(plan)
            except MpcciError as fault:
                faults.append(str(fault))
            else:
                return plan
        reason = next((fault for fault in faults if "barrier" in fault), faults[-1])
        raise self._refusal(f"no length of step suits it: {reason.rstrip('.')}")

    def _narrowest(self) -> float:
        """Return the least variance to maturity along the lattice, on a cell of 1."""
        moving = np.flatnonzero(self.scale)
        yearly = self.moves.yearly[:, moving][:, :, moving]
        least = yearly.diagonal(axis1=1, axis2=2).min(initial=math.inf)
        if len(moving) == 2:
            least = min(least, 2 * np.linalg.eigvalsh(yearly).min())
        return float(least) * self.problem.maturity if len(moving) else 0.0

    def _check_consistency(self, plan: Plan) -> None:
        """Refuse weights that do not follow the step and the cell, and so have no limit."""
        pricer = self.pricer(2)
        steps = pricer.steps * 2 if self.pace >= self._narrowest() else max(pricer.steps // 2, 1)
        variances = []
        for each in (plan, attrs.evolve(pricer, steps=steps).plan(self.problem)):
            own = each.segments[-1].decomposition
            in_cells = own.summary.moments.covariance.diagonal(axis1=1, axis2=2).max(axis=0)
            variances.append(in_cells * np.square(each.mesh.spacing) / own.regime.duration)
        if (np.abs(variances[0] - variances[1]) > _CONSISTENT * np.max(variances)).any():
            raise self._refusal(
                "the variance that it gives a year changes with the step or the cell"
            )

    def _refusal(self, reason: str) -> InputError:
        name = type(self.request.parts["kernel"]).__name__
        return InputError(
            f"kernel={name} cannot be refined to a tolerance, since {reason}. Leave the kernel "
            "out, or change it."
        )

    def _steps(self, level: int) -> int:
        exact = self.pace / self.cell(level) ** 2
        return math.ceil(exact) if self.pace >= self._narrowest() else max(round(exact), 1)

    def pricer(self, level: int, depth: int = 0, wider: bool = False) -> Pricer:
        pricer = super().pricer(level, depth, wider)
        if self.width > _WIDE and "stepper" not in self.request.parts:
            return attrs.evolve(pricer, stepper=FFTStepper(self.request.threads))
        return pricer

    def cost(self, level: int, depth: int = 0) -> Cost:
        if self.width <= _WIDE:
            return super().cost(level, depth)
        shape = [1.5 * n for n in self._intervals(level, self.reach + self.room)]
        return cost_of(self.problem, shape, self._steps(level), self._controls(depth)[1], None)
