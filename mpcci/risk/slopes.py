"""The derivatives of a price by the model's assumptions, from tiny bumps on grids that stay put.

The grid's error is then the same before and after a bump, so their difference is the derivative of
the discrete price. Like the price, that converges as the grid is refined, and is extrapolated.
"""

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.budget import Account
from mpcci.automatic.error.extrapolation import richardson_weight
from mpcci.automatic.error.terms import Kind, Terms
from mpcci.automatic.error.truncation import wide_enough
from mpcci.automatic.refine.loop import Step, hindrance, refine
from mpcci.automatic.schemes.scheme import Resolution
from mpcci.models.control_sets import ControlSet
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.pricer import Pricer
from mpcci.problem import Problem
from mpcci.progress import Report
from mpcci.results.solution import at_the_spot
from mpcci.risk.bumped import Bumped
from mpcci.solver.cost import Cost
from mpcci.solver.plan import Plan
from mpcci.solver.recorder import Recorder
from mpcci.steppers.stencil import StencilStepper

# A figure is aimed at to this share of itself, or of a twentieth of the largest figure.
RELATIVE_ERROR, _SMALL = 0.005, 0.05
# Or so that the change in price over a move of this size, two points, is within the tolerance.
_MOVE = 0.02
_DENSEST = 3


def allowed_errors(figures: Array, tol: float) -> Array:
    """Return the error that each derivative may have."""
    sizes = np.maximum(np.abs(figures), _SMALL * np.abs(figures).max(initial=0))
    return np.maximum(RELATIVE_ERROR * sizes, tol / _MOVE)


def for_bumps(pricer: Pricer, controls: ControlSet) -> Pricer:
    """Return the pricer with these controls, and without what would drown a tiny bump.

    That is single precision, and a taper, whose stages would move with the bump.
    """
    stepper, grid = pricer.stepper, attrs.evolve(pricer.grid, taper=False)
    if isinstance(stepper, StencilStepper) and getattr(stepper, "mixed_precision", False):
        stepper = attrs.evolve(stepper, mixed_precision=False)
    return attrs.evolve(pricer, grid=grid, controls=controls, stepper=stepper)


def prices_on(
    pricer: Pricer, problems: Sequence[Problem], sign: float, report: Report | None
) -> Array:
    """Return each problem's price at the spot. They share a contract, and so its samples."""
    samples: dict[Any, Any] = {}
    prices: dict[UncertainVolatility, float] = {}
    first: Plan | None = None
    for done, problem in enumerate(problems, 1):
        if problem.model not in prices:
            plan = attrs.evolve(pricer.plan(problem), samples=samples)
            # All update the same nodes, or a node more or less would drown a tiny bump.
            first = first or plan
            plan = attrs.evolve(plan, cone=first.cone)
            surface = pricer.run(Recorder(plan, sign)).today(is_bare=True)
            prices[problem.model] = float(surface.prices_at(at_the_spot(problem.spot))[0])
        if report:
            report(done, len(problems))
    return np.array([prices[problem.model] for problem in problems])


class Slopes:
    """The job of refining the derivatives by all of the bumps."""

    def __init__(self, bumped: Bumped, report: Report | None) -> None:
        self.bumped, self.request, self.bumps = bumped, bumped.request, bumped.bumps
        self.account = Account(self.request.budget, report)
        solves = wide_enough(bumped.scheme, self.account)  # as the price needs it
        self.scheme, self.terms, self.shifts = solves.scheme, Terms(solves), solves.scheme.shifts
        self.settings = self.request.tuning.bumps[bumped.wide.assets - 1]
        self.at = functools.cache(self._solve)
        self.limits: list[Array] = []

    def run(self) -> tuple[Array, Array]:
        """Return the derivative by each of `bumps`, and its error, as the budget allows."""
        if not self.bumps:
            return np.zeros(0), np.zeros(0)
        level = self._first_level()
        density, self.gain = self._density()
        self.last = self.scheme.enriched(level, density)
        self.sticking = self._sticking(self.last)
        self.take(self._step(self._after(self.last)))
        refine(self, self.account)
        return self.figures, self.error

    def next_steps(self) -> list[Step]:
        allowed = np.maximum(allowed_errors(self.figures, self.request.tol), np.abs(self.gain))
        return [] if (self.error <= allowed).all() else [self._step(self._after(self.last))]

    def take(self, step: Step) -> None:
        scheme, (coarser, self.last) = self.scheme, (self.last, step.to)
        order = scheme.convergence.expected[0][0] if self.bumped.is_smooth else 1
        coarse, fine, cell = self._mean(coarser), self._mean(step.to), scheme.cell(step.to.level)
        weight = richardson_weight(scheme.cell(coarser.level), cell, order)
        self.limits.append(fine + weight * (fine - coarse))
        error = max(weight, 0.5) * np.abs(fine - coarse)
        if self.limits[1:]:  # the extrapolation can now be checked, and is usually far better
            error = np.maximum(np.abs(self.limits[-1] - self.limits[-2]), error / 4)
        error = np.maximum(error, self.sticking * cell)
        if (unresolved := self.terms.total(Kind.UNRESOLVED, step.to)) > self.request.tol:
            error += unresolved / _MOVE
        self.figures, self.error = self.limits[-1] + self.gain, np.hypot(error, self.gain / 2)

    def _density(self) -> tuple[int, Array]:
        """Return the density of controls to use, and the little that the next one adds."""
        scheme, density, gain = self.scheme, 0, np.zeros(len(self.bumps))
        while scheme.adds_controls or scheme.lengthens_moves:
            own = self.at(scheme.enriched(0, density))
            gain = self.at(scheme.enriched(0, density + 1)) - own
            is_small = (np.abs(gain) <= allowed_errors(own, self.request.tol)).all()
            if is_small or density == _DENSEST or not self._allows(scheme.enriched(0, density + 2)):
                break
            density += 1
        return density, gain

    def _sticking(self, at: Resolution) -> Array:
        """Return the error, on a cell of 1, from an edge of exercise that sticks to a node.

        An edge that hardly moves in time does not follow a tiny bump. That error is first order,
        and levels that share the node share it. Moving the nodes by half a cell shows its size,
        and if that matters, a mean over several such shifts removes most of it.
        """
        if not any(condition.holder for condition in self.bumped.wide.watched):
            return np.zeros(len(self.bumps))
        change = np.abs(self.at(at._replace(shift=0.5)) - self.at(at))
        if (change > allowed_errors(self.at(at), self.request.tol)).any():
            self.shifts = self.settings.shifts
        return change / self.scheme.cell(at.level) / self.shifts

    def _mean(self, at: Resolution) -> Array:
        shifted = (at._replace(shift=k / self.shifts) for k in range(self.shifts))
        return np.mean([self.at(own) for own in shifted], axis=0)

    def _solve(self, at: Resolution) -> Array:
        pricer = self.scheme.pricer(at)
        pricer = for_bumps(pricer, self.bumped.controls(pricer.controls))
        report = self.account.charge(self._step(at).cost.operations / self.shifts)
        prices = prices_on(pricer, self.bumped.problems, self.request.sign, report)
        return (prices[1::2] - prices[::2]) / [self.bumped.steps[bump] for bump in self.bumps]

    def _first_level(self) -> int:
        widest, at = np.inf if self.bumped.is_exact else self.settings.first_cell, Resolution(0)
        while self._allows(self._after(following := Resolution(at.level + 1))):
            is_resolved = self.terms.total(Kind.UNRESOLVED, self._after(at)) <= self.request.tol
            if is_resolved and self.scheme.cell(at.level) <= widest:
                break
            at = following
        return at.level

    def _after(self, at: Resolution) -> Resolution:
        # Exact steps converge regularly, so their levels may be as close as any.
        closest = min(own.ratio for own in self.request.tuning.bumps)
        ratio = closest if self.bumped.is_exact else self.settings.ratio
        level = self.scheme.level_within(1.01 * self.scheme.cell(at.level) / ratio)
        return self.scheme.enriched(level, at.density)

    def _step(self, to: Resolution) -> Step:
        operations, memory = self.scheme.cost(to)
        return Step(to, Cost(self.shifts * (1 + len(self.bumps)) * operations, memory))

    def _allows(self, at: Resolution) -> bool:
        return not hindrance(self._step(at), self.account)
