"""The scheme for a control that is known to be constant, with nothing watched between dates."""

import itertools
import math
from typing import Self

import attrs
import numpy as np

from mpcci.automatic.analysis.frame import Frame
from mpcci.automatic.analysis.traits import Traits
from mpcci.automatic.schemes.convergence import Convergence
from mpcci.automatic.schemes.scheme import (
    COARSEST_SPACING,
    WIDER,
    Resolution,
    Scheme,
    narrowest_variance,
    refinement,
)
from mpcci.kernels.green import GreenKernel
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
# An extrapolation and one check on it.
_LEAST_LEVELS = 3
# Nodes are cheap here, so the domain has this much more room than the payoff needs.
_ROOM = 0.75
# Jumps within this many deviations share a window on the levels that usually end a solve.
_CLOSE = 0.4
# A kink beside a level errs less, so it must be this near to matter. One right on it does no harm.
_CLOSE_KINK, _SAME = 0.1, 1e-5
# Direct sums replace transforms whose rounding is over this share of the tolerance, unless it is
# within this share of the spot, which is the last digits of any sum.
_NOISE_SHARE, _LEAST_NOISE = 1 / 50, 1e-13


@attrs.frozen(eq=False, slots=False, kw_only=True)
class ExactScheme(Scheme):
    """One Green's-function step from each date to the next, which has no error in time."""

    first_cell: float
    # The standard deviation of the longest step.
    widest: float
    # Whether sums are taken directly, and not by Fourier transforms.
    is_direct: bool

    @classmethod
    def of(cls, traits: Traits, reach: float) -> Self:
        request, tuning, is_on_a_line = traits.request, traits.tuning, _is_on_a_line(traits)
        # Following the median, not the forward, puts a line of diffusion exactly on the nodes.
        frame = Frame(traits, traits.mean_carry - is_on_a_line * traits.vols[0] ** 2 / 2)
        # On a line of diffusion the fourth order sets in a level later, as it does beside a level.
        levels = _LEAST_LEVELS + (traits.has_levels or is_on_a_line)
        if (traits.has_choice or traits.has_levels) and traits.problem.assets == 1:
            levels = tuning.exact_levels_if_erratic  # more assets average that out along the edge
        narrowest, widest = _spreads(frame)
        resolving = narrowest / (_LEAST_SPREAD_TO_CHOOSE if traits.has_choice else _LEAST_SPREAD)
        scheme = cls(
            frame=frame,
            reach=reach,
            convergence=Convergence(((4,),), tuning.exact_safety, levels),
            first_cell=min(_COARSEST_CELL, resolving, COARSEST_SPACING / max(*frame.scale, 1e-9)),
            widest=widest,
            is_direct=isinstance(request.parts.get("stepper"), StencilStepper),
        )
        return attrs.evolve(scheme, is_direct=True) if scheme._rounding_shows() else scheme

    def cell(self, level: int) -> float:
        return self.first_cell / refinement(level)

    def cost(self, at: Resolution) -> Cost:
        if not self.first_cell:
            return Cost(math.inf, math.inf)
        scale, intervals = self.frame.scale, np.array(self._intervals(at.level, self._half_width))
        reach = np.where(scale > 0, self.widest * (8 + scale) / self.cell(at.level), 1)
        shape = (intervals + np.minimum(2 * reach, intervals)).astype(float).tolist()
        if not self.is_direct:
            return cost_of(self.problem, shape, 0, 2, None)
        taps = 6 * reach.max() if _is_on_a_line(self.traits) else math.prod(2 * reach)
        products = math.prod(intervals.tolist()) * taps
        fits = products < MOST_PRODUCTS_A_STEP / 2 and taps < MOST_WEIGHTS / 2
        return cost_of(self.problem, shape, 0, 1, taps if fits else math.inf, in_python=True)

    def has_close_jumps(self) -> bool:
        """Whether a level lies so near another break that their projections overlap."""
        if not self.traits.has_levels:
            return False
        survey = self.frame.survey
        levels = [(own, seen) for own, _ in survey.levels for seen in own.breaks]
        paid = [(own, seen) for own in survey.payments for seen in own.breaks]
        for (section, level), (other, seen) in itertools.product(levels, paid):
            gap = abs(level.place - seen.place) if section.axis == other.axis else math.inf
            if _SAME < gap < _CLOSE_KINK or (seen.is_jump and gap < _CLOSE):
                return True
        # Two levels in one place, as for a coupon and a knock-in, make a single line.
        places = [(own.axis, own.crossing, round(seen.place, 5)) for own, seen in levels]
        lines = [line for line in survey.straight_lines() if line.seen.is_jump]
        return len(set(places)) < len(places) or any(
            one.normal == other.normal and abs(one.place - other.place) < _CLOSE
            for one, other in itertools.combinations(lines, 2)
        )

    def _unshifted(self, at: Resolution) -> Pricer:
        half_width = self._half_width + WIDER * at.is_wider
        return self._assembled(
            self._grid(at.level, half_width, offset=(0.0,) * self.problem.assets),
            steps=1,
            controls=self.traits.corners,
            kernel=GreenKernel(),
            quadrature=KinkAlignedSimpson(),
            stepper=(StencilStepper if self.is_direct else FFTStepper)(self.request.threads),
        )

    @property
    def _half_width(self) -> float:
        drift = self.traits.deviation.max() * (1 if _is_on_a_line(self.traits) else 0.5)
        reach = self.reach + drift + _ROOM
        # A single step reads the payoff to twice the interior's reach.
        return max(reach / 2 + 2, drift + 3.5) if len(self.problem.dates) == 2 else reach

    def _rounding_shows(self) -> bool:
        """An FFT's rounding scales with the largest value, and that of direct sums does not."""
        request, first = self.request, Resolution(0)
        if not self.first_cell or self.cost(first).memory >= request.budget.memory:
            return False
        pricer = self.pricer(first)
        noise = rounding_error(pricer.plan(self.problem), pricer.stepper)
        return noise > max(_NOISE_SHARE * request.tol, _LEAST_NOISE * max(self.problem.spot))


def _is_on_a_line(traits: Traits) -> bool:
    """Whether two assets both move, with a correlation of ±1 throughout."""
    (covariance,), *later = traits.covariances
    if len(covariance) != 2 or later:
        return False
    return bool(0 < covariance.diagonal().prod() <= covariance[0, 1] ** 2 * (1 + 1e-15))


def _spreads(frame: Frame) -> tuple[float, float]:
    """Return the least standard deviation of a step along the lattice, and the greatest."""
    traits, problem, moving = frame.traits, frame.traits.problem, np.flatnonzero(frame.scale)
    if not len(moving):
        return 1.0, 1.0
    times, starts = np.array([date.time for date in problem.dates]), [t for t, _ in problem.pieces]
    pieces = np.searchsorted(starts, (times[:-1] + times[1:]) / 2) - 1
    yearly = np.concatenate(traits.covariances)[pieces][:, moving][:, :, moving]
    steps = (
        yearly * np.diff(times)[:, None, None] / np.outer(frame.scale[moving], frame.scale[moving])
    )
    along_axes = steps.diagonal(axis1=1, axis2=2).min()
    least = along_axes if _is_on_a_line(traits) else narrowest_variance(steps)
    return math.sqrt(max(least, 0)), math.sqrt(steps.max())
