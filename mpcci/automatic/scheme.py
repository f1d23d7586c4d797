"""A family of ever finer `Pricer` objects for one problem."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.automatic import hidden
from mpcci.automatic.extrapolation import Convergence
from mpcci.automatic.request import Request
from mpcci.automatic.survey import Survey
from mpcci.grids.grid import STILL_HALF_WIDTH, Grid
from mpcci.lazily import lazily
from mpcci.models.control import covariances_of, diffuses_everywhere
from mpcci.models.control_sets import ControlSet, checked_controls
from mpcci.pricer import MOST_STEPS, Pricer
from mpcci.solver.cost import Cost

# No cell is wider than this in log price, or a linear payoff would look curved.
COARSEST_SPACING = 0.4
# Nodes for an asset that cannot move, which only its Greeks need.
_STILL_INTERVALS = 16
# Carry and dividends span at most this many units of the scale, which bounds the first grid.
_MOST_EXCURSION = 40.0
# Levels begin to converge on a boundary layer once it spans this many cells.
_CELLS_A_LAYER = 2.5
# A layer under this many deviations wide sets the spacing, in place of the payoff.
_THIN = 0.2
# Besides the spot, results are compared at points this many deviations from it.
_NEARBY = 0.2
# An error bar is often this small a share of the tolerance.
_SEEN_IN_THE_ERROR = 0.01
# The check on the domain solves again with this much more reach.
WIDER = 1.5
# Past this correlation the usual seven nodes may not do, and the drift may not fit the variance.
_STRONG = 0.9


class Scheme(ABC):
    """Chooses the components, and gives a `Pricer` for each level and each depth of controls.

    Lengths are in *deviations*, which `scale` gives in log price: each asset's highest standard
    deviation at maturity, unless that is nothing beside how far its forward moves.
    """

    convergence: Convergence
    least_levels: int
    # The sides of a cell, over `cell`.
    shape: tuple[float, ...] = (1.0, 1.0)
    # The grids, spread evenly across a cell, over which a level's price is averaged.
    shifts = 1
    # What a greater depth does, if anything.
    adds_controls = lengthens_moves = False

    def __init__(self, request: Request, corners: ControlSet, reach: float) -> None:
        """`corners` are the controls at depth 0, and `reach` is the domain's, from the spot."""
        self.request, self.corners, self.reach = request, corners, reach
        self.problem = problem = request.problem
        listed = [checked_controls(corners, model) for _, model in problem.pieces]
        self.covariances = [covariances_of(controls) for controls in listed]
        self.durations = np.diff([*(start for start, _ in problem.pieces), problem.maturity])
        self.vols = np.array([control.vols for controls in listed for control in controls])
        highest = [each.diagonal(axis1=1, axis2=2).max(axis=0) for each in self.covariances]
        self.deviation = np.sqrt(self.durations @ highest)
        self.is_constant = all(len(controls) == 1 for controls in listed)
        self.has_choice = any(not each.is_certain for each in problem.conditions)
        self.is_american = any(each.region is None for each in problem.watched)
        self.has_barriers = any(each.region for each in problem.watched)
        self.correlation = _strongest_correlation(self.covariances) if problem.assets > 1 else 0.0
        self.is_strongly_correlated = self.correlation > _STRONG
        self.is_smooth = diffuses_everywhere(np.concatenate(self.covariances))
        # The axes along which levels are compared, a little way from the spot.
        self.compared_along = list(range(problem.assets))
        self.mean_carry = problem.model.growth(problem.maturity) / problem.maturity
        self._survey_from(self._frame())

    def _survey_from(self, drift: Array) -> None:
        """Set the nodes' speed, and all that depends on it."""
        self.drift, self.excursion = drift, self.problem.excursion(drift)
        self.excursion[self.excursion < 1e-14] = 0.0
        self.scale = np.maximum(self.deviation, self.excursion / _MOST_EXCURSION)
        key = (Survey, self.problem, drift.tobytes(), self.scale.tobytes())
        if key not in self.request.shared:
            self.request.shared[key] = Survey(self.problem, drift, self.scale)
        self.survey: Survey = self.request.shared[key]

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
    def _frame(self) -> Array:
        """Return the speed of the nodes. It is asked before `scale` and `survey` exist."""

    def misalignment(self, level: int) -> float:
        """Return the error from lasting breaks that a level's nodes miss."""
        return 0.0

    def smeared(self, level: int) -> float:
        """Return the error from a drift that smears a lasting break, which levels hardly show."""
        return 0.0

    def unspread(self, level: int) -> float:
        """Return the error from a lasting break that spreads over too few cells."""
        return 0.0

    def truncation_bound(self) -> float | None:
        """Return a bound on the error from the domain's edge, or None if it must be measured."""
        return None

    def longest_move(self, depth: int) -> int:
        """Return the cap on a move at a depth, for a scheme that lengthens them."""
        raise NotImplementedError

    def may_be_biased(self, level: int) -> bool:
        """Whether a level's weights may miss their moments, which is worth measuring if so."""
        return True

    def rounding(self, level: int) -> float:
        """Return the error of any arithmetic that is coarser than the stepper declares."""
        return 0.0

    def hidden_in_features(self, level: int) -> float:
        """Return the value that may lie in features of a payoff narrower than a level's cell."""
        ratio = None
        if any(each.holder for each in self.problem.watched):
            ratio = 0.0  # an American holder can stop on a spike, however narrow
        elif not self.is_constant or self.has_choice:
            moving = self.deviation > 0
            ratio = (self.vols.min(axis=0)[moving] / self.vols.max(axis=0)[moving]).min(initial=1)
        return hidden.narrow_features(
            self.survey.payments, self.cell(level), ratio, self.problem.assets
        )

    def hidden_in_layers(self, level: int) -> float:
        """Return the value that may lie in boundary layers thinner than a level's cell."""
        cell = self.cell(level)
        unresolved = (
            value
            for axis, width, value in self._layers
            if width < _CELLS_A_LAYER * cell * self.shape[axis]
        )
        return max(unresolved, default=0.0)

    @lazily
    def nearby(self) -> float:
        """How many deviations from the spot the levels are also compared: within any layer."""
        least = _SEEN_IN_THE_ERROR * self.request.tol
        return min([_NEARBY, *(width for _, width, value in self._layers if value > least)])

    @property
    def has_layers(self) -> bool:
        """Whether a thin boundary layer holds a value that matters."""
        return any(width < _THIN and value > self.request.tol for _, width, value in self._layers)

    @lazily
    def _layers(self) -> list[hidden.Layer]:
        if not self.problem.watched:
            return []
        ahead = hidden.layers_ahead(self.problem, self.drift, self.scale)
        return hidden.boundary_layers(self.problem, self.vols, self.scale) + ahead

    def _intervals(self, level: int, reach: float) -> list[int]:
        """Return the intervals that reach this many deviations past the span and the drift."""
        axes = zip(self.scale.tolist(), self.excursion.tolist(), self.shape, strict=False)
        intervals = []
        for scale, excursion, side in axes:
            if scale:
                half_width = reach + (self.request.span + excursion) / scale
                intervals.append(2 * math.ceil(half_width / (self.cell(level) * side) - 1e-9))
            else:
                intervals.append(_STILL_INTERVALS)
        return intervals

    def _pricer(
        self,
        level: int,
        reach: float,
        steps: int,
        offset: Sequence[float],
        taper: bool,
        **parts: Any,
    ) -> Pricer:
        """Return the pricer with these components, or with the user's in place of any."""
        intervals, still = self._intervals(level, reach), STILL_HALF_WIDTH + 1.2 * self.request.span
        axes = zip(intervals, self.scale.tolist(), self.shape, strict=False)
        widths = [n / 2 * self.cell(level) * side * scale or still for n, scale, side in axes]
        fields: Any = (intervals, widths, self.drift.tolist(), offset)
        count, width, drift, shift = [each[0] for each in fields] if len(widths) == 1 else fields
        grid = Grid(count, width, drift=drift, offset=shift, taper=taper)
        return Pricer(grid, min(steps, MOST_STEPS), **(parts | self.request.parts))

    def has_users(self, *keywords: str) -> bool:
        """Whether any of these components is of a user's own class."""
        parts = self.request.parts
        return any(not checks.is_ours(type(parts[name])) for name in keywords if name in parts)


def _strongest_correlation(covariances: Sequence[Array]) -> float:
    each = np.concatenate(covariances)
    return float((np.abs(each[:, 0, 1]) / np.sqrt(each[:, 0, 0] * each[:, 1, 1] + 1e-300)).max())


def refinement(level: int, factors: tuple[float, ...] = (1, 1.5)) -> float:
    """Return a level's multiple of the first one's intervals, going through `factors` to double."""
    doublings, rest = divmod(level, len(factors))
    return 2**doublings * factors[rest]
