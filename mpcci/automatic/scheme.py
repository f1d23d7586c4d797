"""A family of ever finer `Pricer` objects for one problem."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic import features, probe
from mpcci.automatic.extrapolation import Law
from mpcci.grids.grid import STILL_HALF_WIDTH, Grid
from mpcci.models.control import Control, covariances_of, diffuses_everywhere
from mpcci.models.control_sets import EdgeControls
from mpcci.pricer import Pricer
from mpcci.problem import Problem

COARSEST_SPACING = 0.4
# Costs, in multiply-adds of the compiled loop.
STEP_OVERHEAD, PAYOFF_COST = 3e5, 200
_EDGE_COST = 3e6
_STILL_INTERVALS = 16


class Cost(NamedTuple):
    operations: float
    memory: float


class Request(NamedTuple):
    """A problem, and what was decided about it before any solve."""

    problem: Problem
    tol: float
    span: float
    threads: int | None
    control: Control | None = None
    deviations: float = 0.0


class Scheme(ABC):
    """Chooses the components, and gives a `Pricer` for each level of refinement.

    Lengths are in *deviations*: each asset's highest volatility times the root of the maturity.
    """

    law: Law
    least_levels: int
    # An error in the kernel that stays the same at every level.
    fixed_bias = 0.0

    def __init__(self, request: Request) -> None:
        self.request, self.problem, control = request, request.problem, request.control
        self.corners = [control] if control else EdgeControls().controls(self.problem.model)
        self.vols = np.array([corner.vols for corner in self.corners])
        self.deviation = self.vols.max(axis=0) * math.sqrt(self.problem.maturity)
        self.has_choice = bool(self.problem.holder)
        self.is_smooth = diffuses_everywhere(covariances_of(self.corners))
        self.drift, self.slip = self._frame()
        self.sections = probe.sections(self.problem, self.drift, self.deviation)

    @abstractmethod
    def pricer(self, level: int, depth: int = 0, wider: bool = False) -> Pricer:
        """Return a level's pricer, with more controls at each depth, or on a wider domain."""

    @abstractmethod
    def cell(self, level: int) -> float:
        """Return a level's spacing, in deviations."""

    @abstractmethod
    def cost(self, level: int, depth: int = 0) -> Cost:
        """Return what that pricer would take."""

    @abstractmethod
    def _frame(self) -> tuple[Array, Array]:
        """Return the speed of the nodes, and the part of the carry that they do not follow."""

    def hidden_value(self, level: int) -> float:
        ratio = None
        if self.problem.is_american:
            ratio = 0.0  # an American holder can stop on a spike, however narrow
        elif self.request.control is None or self.has_choice:
            moving = self.deviation > 0
            ratio = (self.vols.min(axis=0)[moving] / self.vols.max(axis=0)[moving]).min(initial=1)
        return features.hidden_value(self.sections, self.cell(level), ratio, self.problem.assets)

    def _exercise_cost(self, intervals: Array) -> float:
        """Return the cost of integrating across the edge of the exercise region, on one date."""
        dated = self.has_choice and not self.problem.is_american
        return dated * _EDGE_COST * (10 + (intervals.sum() if self.problem.assets == 2 else 0))

    def _intervals(self, level: int, reach: float) -> Array:
        """Return the intervals that reach this many deviations past the span and the drift."""
        moving = self.deviation > 0
        further = self.request.span + np.abs(self.slip) * self.problem.maturity
        reaches = reach + further / np.where(moving, self.deviation, 1)
        return np.where(moving, 2 * np.ceil(reaches / self.cell(level) - 1e-9), _STILL_INTERVALS)

    def _grid(self, level: int, reach: float, offset: Array, taper: bool = False) -> Grid:
        intervals = self._intervals(level, reach)
        half_width = intervals / 2 * self.cell(level) * self.deviation
        half_width[half_width == 0] = STILL_HALF_WIDTH + 1.2 * self.request.span
        fields = np.array([intervals, half_width, self.drift, offset])
        count, width, drift, shift = fields[:, 0] if self.problem.assets == 1 else fields
        return Grid(count, width, drift=drift, offset=shift, taper=taper)


def refinement(level: int, factors: tuple[float, ...] = (1, 1.5)) -> float:
    """Return a level's multiple of the first one's intervals, going through `factors` to double."""
    doublings, rest = divmod(level, len(factors))
    return 2**doublings * factors[rest]
