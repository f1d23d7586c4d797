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
from mpcci.automatic.bumped import Bumped
from mpcci.automatic.extrapolation import richardson_weight
from mpcci.automatic.ladder import Ladder
from mpcci.models.control_sets import ControlSet
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.pricer import Pricer
from mpcci.problem import Problem
from mpcci.progress import Report, part_of
from mpcci.results.solution import at_the_spot
from mpcci.solver.recorder import Recorder
from mpcci.steppers.stencil import StencilStepper

# A figure is aimed at to this share of itself, or of a twentieth of the largest figure.
RELATIVE_ERROR, _SMALL = 0.005, 0.05
# Or so that the change in price over a move of this size, two points, is within the tolerance.
_MOVE = 0.02
# By number of assets: the widest cell, in deviations, that a lattice starts from, and the least
# ratio between the cells of two levels. Closer levels would agree by chance too often.
_FIRST_CELL, _RATIO = {1: 0.05, 2: 0.2}, {1: 1.9, 2: 1.5}
_FINEST, _DEEPEST = 40, 3
# By number of assets, the shifts of the nodes that `_sticking` may ask for.
_SHIFTS = {1: 8, 2: 4}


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
    for done, problem in enumerate(problems, 1):
        if problem.model not in prices:
            plan = attrs.evolve(pricer.plan(problem), samples=samples)
            surface = pricer.run(Recorder(plan, sign)).today(is_bare=True)
            prices[problem.model] = float(surface.prices_at(at_the_spot(problem.spot))[0])
        if report:
            report(done, len(problems))
    return np.array([prices[problem.model] for problem in problems])


class Slopes:
    """Solves the bumped problems on ever finer grids."""

    def __init__(self, bumped: Bumped, report: Report | None) -> None:
        self.bumped, self.scheme, self.report = bumped, bumped.scheme, report
        self.request, self.wide, self.bumps = bumped.request, bumped.wide, bumped.bumps
        self.spent = Ladder(self.scheme, None).spent  # which widens the domain as the price needs
        self.shifts = self.scheme.shifts
        self.at = functools.cache(self._solve)

    def refine(self) -> tuple[Array, Array]:
        """Return the derivative by each of `bumps`, and its error, as the budget allows."""
        if not self.bumps:
            return np.zeros(0), np.zeros(0)
        scheme, tol, levels = self.scheme, self.request.tol, [self._first_level()]
        depth, gain = self._depth()
        sticking = self._sticking(levels[0], depth)
        order = scheme.convergence.expected[0][0] if scheme.is_smooth else 1
        limits: list[Array] = []
        while True:
            levels.append(self._after(levels[-1]))
            coarse, fine = (self._mean(level, depth) for level in levels[-2:])
            cell, hidden = scheme.cell(levels[-1]), self._hidden(levels[-1])
            weight = richardson_weight(scheme.cell(levels[-2]), cell, order)
            limits.append(fine + weight * (fine - coarse))
            error = max(weight, 0.5) * np.abs(fine - coarse)
            if limits[1:]:  # the extrapolation can now be checked, and is usually far better
                error = np.maximum(np.abs(limits[-1] - limits[-2]), error / 4)
            error = np.maximum(error, sticking * cell) + (hidden / _MOVE if hidden > tol else 0)
            figures, error = limits[-1] + gain, np.hypot(error, gain / 2)
            is_met = (error <= np.maximum(allowed_errors(figures, tol), np.abs(gain))).all()
            if is_met or not self._can_afford(self._after(levels[-1]), depth):
                return figures, error

    def _depth(self) -> tuple[int, Array]:
        """Return the depth of controls to use, and the little that the next one adds."""
        depth, gain = 0, np.zeros(len(self.bumps))
        while self.scheme.adds_controls or self.scheme.lengthens_moves:
            gain = self.at(0, depth + 1, 0.0) - (own := self.at(0, depth, 0.0))
            is_small = (np.abs(gain) <= allowed_errors(own, self.request.tol)).all()
            if is_small or depth == _DEEPEST or not self._can_afford(0, depth + 2):
                break
            depth += 1
        return depth, gain

    def _sticking(self, level: int, depth: int) -> Array:
        """Return the error, on a cell of 1, from an edge of exercise that sticks to a node.

        An edge that hardly moves in time does not follow a tiny bump. That error is first order,
        and levels that share the node share it. Moving the nodes by half a cell shows its size,
        and if that matters, a mean over several such shifts removes most of it.
        """
        if not any(each.holder for each in self.wide.watched):
            return np.zeros(len(self.bumps))
        change = np.abs(self.at(level, depth, 0.5) - (own := self.at(level, depth, 0.0)))
        if (change > allowed_errors(own, self.request.tol)).any():
            self.shifts = _SHIFTS[self.wide.assets]
        return change / self.scheme.cell(level) / self.shifts

    def _mean(self, level: int, depth: int) -> Array:
        return np.mean([self.at(level, depth, k / self.shifts) for k in range(self.shifts)], axis=0)

    def _solve(self, level: int, depth: int, shift: float) -> Array:
        pricer, cost = self.scheme.pricer(level, depth), self._cost(level, depth)
        pricer = for_bumps(pricer, self.bumped.controls(pricer.controls))
        if shift:
            offset = np.add(pricer.grid.offset, shift) % 1
            pricer = attrs.evolve(pricer, grid=attrs.evolve(pricer.grid, offset=offset))
        report = part_of(self.report, self.spent, cost, self.spent + cost)
        self.spent += cost
        prices = prices_on(pricer, self.bumped.problems, self.request.sign, report)
        return (prices[1::2] - prices[::2]) / [self.bumped.steps[bump] for bump in self.bumps]

    def _first_level(self) -> int:
        widest, level = np.inf if self.bumped.is_exact else _FIRST_CELL[self.wide.assets], 0
        while (
            self.scheme.cell(level) > widest or self._hidden(self._after(level)) > self.request.tol
        ):
            if not self._can_afford(self._after(level + 1), 0):
                break
            level += 1
        return level

    def _after(self, level: int) -> int:
        wanted = self.scheme.cell(level) / _RATIO[2 if self.bumped.is_exact else self.wide.assets]
        return next(
            k for k in range(level + 1, 2 * _FINEST) if self.scheme.cell(k) <= wanted * 1.01
        )

    def _hidden(self, level: int) -> float:
        return self.scheme.hidden_in_features(level) + self.scheme.hidden_in_layers(level)

    def _cost(self, level: int, depth: int) -> float:
        return (1 + len(self.bumps)) * self.scheme.cost(level, depth).operations

    def _can_afford(self, level: int, depth: int) -> bool:
        budget = self.request.budget
        fits = level <= _FINEST and self.scheme.cost(level, depth).memory <= budget.memory
        return fits and self.spent + self.shifts * self._cost(level, depth) <= budget.operations
