"""Choosing the components, and the sequence of ever finer `Pricer` objects."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic import features
from mpcci.automatic.controls import nested_controls
from mpcci.grid import STILL_HALF_WIDTH, Grid
from mpcci.models.control import Control, covariances_of
from mpcci.models.control_sets import ControlSet, EdgeControls, FixedControls
from mpcci.models.green import GreenKernel
from mpcci.models.lattice import LatticeKernel
from mpcci.pricer import Pricer
from mpcci.problem import Problem
from mpcci.quadrature.kink_aware import CellAverage, KinkAlignedSimpson
from mpcci.solver.guard import rounding_error
from mpcci.solver.plan import WORKING_ARRAYS
from mpcci.steppers.fft import FFTStepper
from mpcci.steppers.stencil import MOST_PRODUCTS_A_STEP, StencilStepper

_STILL_INTERVALS = 16
_COARSEST_SPACING = 0.4
# Costs in multiply-adds of the compiled loop.
_STEP_OVERHEAD, _PAYOFF_COST, _TRANSFORM_COST = 3e5, 200, 1200


class Cost(NamedTuple):
    operations: float
    memory: float


class Request(NamedTuple):
    """A problem, and what was decided about it before any solve."""

    problem: Problem
    tol: float
    control: Control | None
    deviations: float
    span: float
    threads: int | None


class Scheme(ABC):
    """A family of pricers. Each level has about sqrt(2) times the intervals of the one before.

    Lengths are in *deviations*: each asset's highest volatility times the root of the maturity.
    """

    orders: tuple[int, ...]
    least_levels: int

    def __init__(self, request: Request) -> None:
        self.request, self.problem, control = request, request.problem, request.control
        self.corners = [control] if control else EdgeControls().controls(self.problem.model)
        self.vols = np.array([corner.vols for corner in self.corners])
        self.deviation = self.vols.max(axis=0) * math.sqrt(self.problem.maturity)
        self.drift = self._frame()
        # Without diffusion in some direction, the payoff's kinks live on in today's surface.
        variances = np.linalg.eigvalsh(covariances_of(self.corners))
        self.is_smooth = bool(variances.min() > 1e-3 * variances.max())
        self.sections = features.sections(self.problem, self.drift, self.deviation)

    @abstractmethod
    def pricer(self, level: int, depth: int = 0, wider: bool = False) -> Pricer:
        """Return a level's pricer, with more controls at each depth, or on a wider domain."""

    @abstractmethod
    def cell(self, level: int) -> float:
        """Return a level's spacing, in deviations."""

    @abstractmethod
    def cost(self, level: int, depth: int = 0) -> Cost: ...

    @abstractmethod
    def _frame(self) -> Array:
        """Return the speed of the nodes."""

    def hidden_value(self, level: int) -> float:
        ratio = None
        if self.request.control is None:
            moving = self.deviation > 0
            ratio = (self.vols.min(axis=0)[moving] / self.vols.max(axis=0)[moving]).min(initial=1)
        return features.hidden_value(self.sections, self.cell(level), ratio, self.problem.assets)

    def controls(self, depth: int) -> ControlSet:
        if self.request.control:
            return FixedControls([self.request.control])
        return nested_controls(self.problem.model, depth)

    def _intervals(self, level: int, reach: float) -> Array:
        """Return the intervals that reach this many deviations past the span and the drift."""
        slip = (
            np.abs(self.problem.model.carry - self.drift - self._centring()) * self.problem.maturity
        )
        moving = self.deviation > 0
        reaches = reach + (self.request.span + slip) / np.where(moving, self.deviation, 1)
        return np.where(moving, 2 * np.ceil(reaches / self.cell(level) - 1e-9), _STILL_INTERVALS)

    def _centring(self) -> Array | float:
        return 0.0

    def _grid(self, level: int, reach: float, offset: Array | float = 0.0) -> Grid:
        intervals = self._intervals(level, reach)
        half_width = intervals / 2 * self.cell(level) * self.deviation
        half_width[half_width == 0] = STILL_HALF_WIDTH + 1.2 * self.request.span
        drift, offset = self.drift, np.broadcast_to(offset, intervals.shape)
        if self.problem.assets == 1:
            return Grid(intervals[0], half_width[0], drift=drift[0], offset=offset[0])
        return Grid(intervals, half_width, drift=drift, offset=offset)


def refinement(level: int) -> float:
    """Return 1, 1.5, 2, 3, 4, 6 and so on."""
    return 2 ** (level // 2) * (1.5 if level % 2 else 1)


class ExactSteps(Scheme):
    """One Green's-function step from each date to the next, for a constant control."""

    def __init__(self, request: Request) -> None:
        assert request.control is not None
        self.corr = abs(request.control.corr or 0) if all(request.control.vols) else 0.0
        super().__init__(request)
        dates = self.problem.dates()
        self.periods = len(dates) - 1
        has_choice = any(rule.holder and any(rule.times or ()) for rule in self.problem.conditions)
        self.orders, self.least_levels = ((2,), 4) if has_choice else ((4,), 3)
        # The shortest step must spread over a cell along the least varying lattice direction.
        narrowest = 1.0 if self.corr == 1 else min(1.0, 2 * (1 - self.corr))
        spread = math.sqrt(narrowest * np.diff(dates).min() / dates[-1])
        self.first_cell = min(1 / 3, spread / 1.1, _COARSEST_SPACING / max(*self.deviation, 1e-9))
        reach = request.deviations + self.deviation.max() * (1 if self.corr == 1 else 0.5)
        # A single step reads the payoff to twice the interior's reach.
        self.reach = max((reach + 4) / 2, reach - request.deviations + 3.5)
        self.reach = self.reach if self.periods == 1 else reach + 0.5
        self.direct = False
        if self.cost(0).memory < 1e9:
            first = self.pricer(0)
            noise = rounding_error(first._plan(self.problem), first.stepper)
            self.direct = noise > request.tol / 50 and noise > 1e-13 * max(self.problem.spot)

    def _frame(self) -> Array:
        return self.problem.model.carry - self._centring()

    def _centring(self) -> Array | float:
        # Following the median, not the forward, puts a line of diffusion exactly on the nodes.
        return self.vols[0] ** 2 / 2 if self.corr == 1 else 0.0

    def cell(self, level: int) -> float:
        return self.first_cell / refinement(level)

    def pricer(self, level: int, depth: int = 0, wider: bool = False) -> Pricer:
        return Pricer(
            self._grid(level, self.reach + 1.5 * wider),
            steps=1,
            controls=self.controls(depth),
            kernel=GreenKernel(),
            quadrature=KinkAlignedSimpson(),
            stepper=(StencilStepper if self.direct else FFTStepper)(self.request.threads),
        )

    def cost(self, level: int, depth: int = 0) -> Cost:
        intervals = self._intervals(level, self.reach)
        longest = math.sqrt(np.diff(self.problem.dates()).max() / self.problem.maturity)
        reach = np.where(self.deviation > 0, longest * (8 + self.deviation) / self.cell(level), 1)
        nodes = math.prod(intervals + np.minimum(2 * reach, intervals))
        step = nodes * (_TRANSFORM_COST + _PAYOFF_COST * len(self.problem.conditions))
        if self.direct:
            weights = math.prod(2 * reach) if self.corr < 1 else 6 * reach.max()
            products = math.prod(intervals) * weights
            step += 4 * products if products < MOST_PRODUCTS_A_STEP / 2 else math.inf
        return Cost(self.periods * (step + _STEP_OVERHEAD), 8.0 * (WORKING_ARRAYS + 6) * nodes)


class LatticeSteps(Scheme):
    """Many short steps of the compact kernel, for a control that varies or American exercise."""

    orders, least_levels = (2, 1), 4
    _FIRST_INTERVALS = 32
    _MOVING = 0.92

    def __init__(self, request: Request) -> None:
        self.american = any(rule.times is None for rule in request.problem.conditions)
        super().__init__(request)
        assets = self.problem.assets
        # One asset is cheap enough to leave more room around the spot.
        self.reach = request.deviations + self.deviation.max() / 2 + (0.75 if assets == 1 else 0)
        halves = max(
            self._FIRST_INTERVALS / 2, self.reach * self.deviation.max() / _COARSEST_SPACING
        )
        self.first_cell = self.reach / (2 * math.ceil(halves / 2))
        found = [features.anchors(self.sections, axis, assets) for axis in range(assets)]
        self.anchors = [each[0] if each else None for each in found]
        # A second break needs its own place among the nodes if diffusion will not smooth it.
        sticky = self.american or bool((self.vols.min(axis=0) < 0.1 * self.vols.max(axis=0)).any())
        pairs = [each[:2] for each in found if len(each) > 1 and (each[1][1] or sticky)]
        self.gap = abs(pairs[0][0][0] - pairs[0][1][0]) if pairs else 0.0

    def _frame(self) -> Array:
        carry, lowest = self.problem.model.carry, self.vols.min(axis=0)
        # On still nodes the exercise value is computed once. The drift must fit the variance.
        fits = np.abs(carry) * self.deviation <= 2 * lowest**2
        corr = max(abs(corner.corr or 0) for corner in self.corners)
        still = self.american and fits.all() and corr <= 0.9 and self.deviation.all()
        return np.zeros_like(carry) if still else carry

    def cell(self, level: int) -> float:
        cell = self.first_cell / refinement(level)
        return self.gap / round(self.gap / cell) if self.gap > 3.5 * cell else cell

    def _steps(self, level: int) -> int:
        scale = np.where(self.deviation > 0, self.vols.max(axis=0), 1)
        matrices = np.abs(covariances_of(self.corners)) / np.outer(scale, scale)
        moving = np.trace(matrices, axis1=1, axis2=2)
        if self.problem.assets == 2:
            moving -= matrices.min(axis=(1, 2))  # a diagonal move serves both assets
        return math.ceil(max(moving.max(), 1) / self._MOVING / self.cell(level) ** 2)

    def pricer(self, level: int, depth: int = 0, wider: bool = False) -> Pricer:
        offset = np.zeros(self.problem.assets)
        for axis, anchor in enumerate(self.anchors):
            if anchor is not None:
                # Between two nodes a break needs no averaging, but exercise needs a kink on one.
                cells = anchor[0] / self.cell(level) + (
                    0 if self.american and not anchor[1] else 0.5
                )
                offset[axis] = cells - math.floor(cells + 0.5 + 1e-6)
        return Pricer(
            self._grid(level, self.reach + 1.5 * wider, offset),
            steps=self._steps(level),
            controls=self.controls(depth),
            kernel=LatticeKernel(martingale=True),
            quadrature=CellAverage(),
            stepper=StencilStepper(self.request.threads),
        )

    def cost(self, level: int, depth: int = 0) -> Cost:
        nodes = math.prod(self._intervals(level, self.reach))
        controls = len(self.corners) * 4**depth
        each = 7 * max(controls, 4) * (2 if self.problem.assets == 1 else 1)
        overhead = _STEP_OVERHEAD
        if self.american:
            each += _PAYOFF_COST if self.drift.any() else 20
            overhead *= 5 if self.drift.any() else 1.5
        steps = self._steps(level) + len(self.problem.dates())
        setup = 30 * _STEP_OVERHEAD * controls
        return Cost(steps * (nodes * each + overhead) + setup, 8.0 * WORKING_ARRAYS * nodes)
