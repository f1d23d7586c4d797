"""The scheme for a control that is known to be constant, with nothing watched between dates."""

import itertools
import math
from collections import Counter

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.extrapolation import Convergence
from mpcci.automatic.request import Request
from mpcci.automatic.scheme import COARSEST_SPACING, WIDER, Scheme, refinement
from mpcci.kernels.green import GreenKernel
from mpcci.models.control_sets import ControlSet
from mpcci.pricer import Pricer
from mpcci.quadrature.kink_aware import KinkAlignedSimpson
from mpcci.solver.cost import Cost, cost_of
from mpcci.solver.guard import rounding_error
from mpcci.steppers.fft import FFTStepper
from mpcci.steppers.stencil import MOST_PRODUCTS_A_STEP, MOST_WEIGHTS, StencilStepper

# The shortest step spreads over this many cells, so that the sampled Gaussian is exact to
# rounding; or over twice as many, so that a spline can follow the value to the edge of exercise.
_LEAST_SPREAD, _LEAST_SPREAD_TO_CHOOSE = 1.1, 2.2
# In deviations. It bounds the first cell however long the steps are.
_COARSEST_CELL = 1 / 3
# Two edges of an exercise region can share a cell, which makes coarse levels erratic. So can two
# levels, or a level and a kink.
_LEAST_LEVELS, _LEAST_IF_ERRATIC = 3, 5
# Nodes are cheap here, so the domain has this much more room than the payoff needs.
_ROOM = 0.75
# Jumps within this many deviations share a window on the levels that usually end a solve.
_CLOSE = 0.4
# A kink beside a level errs less, so it must be this near to matter. One right on it does no harm.
_CLOSE_KINK, _SAME = 0.1, 1e-5
# Direct sums replace transforms whose rounding is over this share of the tolerance, unless it is
# within this share of the spot, which is the last digits of any sum.
_NOISE_SHARE, _LEAST_NOISE = 1 / 50, 1e-13


class ExactSteps(Scheme):
    """One Green's-function step from each date to the next, which has no error in time."""

    convergence = Convergence(((4,),), safety=2.0)

    def __init__(self, request: Request, corners: ControlSet, reach: float) -> None:
        super().__init__(request, corners, reach)
        has_levels = any(each.region for each in self.problem.conditions)
        self.has_close_jumps = has_levels and self._has_close_jumps()
        is_erratic = (self.has_choice or has_levels) and self.problem.assets == 1
        # On a line of diffusion the fourth order sets in a level later.
        is_late = has_levels or self._is_on_a_line
        self.least_levels = _LEAST_IF_ERRATIC if is_erratic else _LEAST_LEVELS + is_late
        narrowest, self.widest = self._spreads()
        self.first_cell = min(
            _COARSEST_CELL,
            narrowest / (_LEAST_SPREAD_TO_CHOOSE if self.has_choice else _LEAST_SPREAD),
            COARSEST_SPACING / max(*self.scale, 1e-9),
        )
        self.is_direct = isinstance(request.parts.get("stepper"), StencilStepper)
        if self.first_cell and self.cost(0).memory < request.budget.memory:
            # An FFT's rounding scales with the largest value, and direct sums' does not.
            first = self.pricer(0)
            noise = rounding_error(first.plan(self.problem), first.stepper)
            allowed = max(_NOISE_SHARE * request.tol, _LEAST_NOISE * max(self.problem.spot))
            self.is_direct |= noise > allowed

    @property
    def _is_on_a_line(self) -> bool:
        """Whether both assets move, with a correlation of ±1 throughout."""
        (covariance,), *later = self.covariances
        product = covariance.diagonal().prod()
        return (
            len(covariance) == 2
            and not later
            and 0 < product <= covariance[0, 1] ** 2 * (1 + 1e-15)
        )

    def _has_close_jumps(self) -> bool:
        """Whether a level lies so near another jump that their projections overlap."""
        lines = [line for line in self.survey.straight_lines() if line.seen.is_jump]
        pairs = [(a, b) for a, b in itertools.combinations(lines, 2) if a.normal == b.normal]
        paid = [(s.axis, b.place) for s in self.survey.payments for b in s.breaks if b.is_jump]
        marked = [(s.axis, b.place) for s, _ in self.survey.levels for b in s.breaks]
        coincide = any(k == j and abs(a - b) < _CLOSE for k, a in paid for j, b in marked)
        kinks = [(s.axis, b.place) for s in self.survey.payments for b in s.breaks]
        gaps = (abs(a - b) for k, a in kinks for j, b in marked if k == j)
        coincide |= any(_SAME < gap < _CLOSE_KINK for gap in gaps)
        # Two levels in one place, as for a coupon and a knock-in, make a single line.
        seen = Counter(
            (s.axis, s.crossing, round(b.place, 5)) for s, _ in self.survey.levels for b in s.breaks
        )
        coincide |= any(count > 1 for count in seen.values())
        return coincide or any(abs(a.place - b.place) < _CLOSE for a, b in pairs)

    def _frame(self) -> Array:
        # Following the median, not the forward, puts a line of diffusion exactly on the nodes.
        return self.mean_carry - self._is_on_a_line * self.vols[0] ** 2 / 2

    def _spreads(self) -> tuple[float, float]:
        """Return the least deviation of a step along any lattice direction, and the greatest."""
        times = np.array([date.time for date in self.problem.dates])
        starts, moving = [start for start, _ in self.problem.pieces], np.flatnonzero(self.scale)
        if not len(moving):
            return 1.0, 1.0
        pieces = np.searchsorted(starts, (times[:-1] + times[1:]) / 2) - 1
        yearly = np.concatenate(self.covariances)[pieces][:, moving][:, :, moving]
        units = np.outer(self.scale[moving], self.scale[moving])
        steps = yearly * np.diff(times)[:, None, None] / units
        least = steps.diagonal(axis1=1, axis2=2).min()
        if len(moving) == 2 and not self._is_on_a_line:
            least = min(least, 2 * np.linalg.eigvalsh(steps).min())
        return math.sqrt(max(least, 0)), math.sqrt(steps.max())

    def _reach(self) -> float:
        drift = self.deviation.max() * (1 if self._is_on_a_line else 0.5)
        reach = self.reach + drift + _ROOM
        # A single step reads the payoff to twice the interior's reach.
        return max(reach / 2 + 2, drift + 3.5) if len(self.problem.dates) == 2 else reach

    def cell(self, level: int) -> float:
        return self.first_cell / refinement(level)

    def pricer(self, level: int, depth: int = 0, wider: bool = False) -> Pricer:
        return self._pricer(
            level,
            self._reach() + WIDER * wider,
            steps=1,
            offset=(0.0,) * self.problem.assets,
            taper=False,
            controls=self.corners,
            kernel=GreenKernel(),
            quadrature=KinkAlignedSimpson(),
            stepper=(StencilStepper if self.is_direct else FFTStepper)(self.request.threads),
        )

    def cost(self, level: int, depth: int = 0) -> Cost:
        if not self.first_cell:
            return Cost(math.inf, math.inf)
        intervals = np.array(self._intervals(level, self._reach()), dtype=float)
        reach = np.where(self.scale > 0, self.widest * (8 + self.scale) / self.cell(level), 1)
        shape = (intervals + np.minimum(2 * reach, intervals)).tolist()
        taps = 6 * reach.max() if self._is_on_a_line else math.prod(2 * reach)
        if not self.is_direct:
            return cost_of(self.problem, shape, 0, 2, None)
        fits = math.prod(intervals) * taps < MOST_PRODUCTS_A_STEP / 2 and taps < MOST_WEIGHTS / 2
        return cost_of(self.problem, shape, 0, 1, taps if fits else math.inf, in_python=True)
