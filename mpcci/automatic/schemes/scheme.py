"""A family of ever finer `Pricer` objects for one problem."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from mpcci.automatic.analysis.frame import Frame
from mpcci.automatic.analysis.traits import Traits
from mpcci.automatic.request import Request
from mpcci.automatic.schemes.convergence import Convergence
from mpcci.checks import as_setting
from mpcci.grids.grid import STILL_HALF_WIDTH, Grid
from mpcci.lazily import lazily
from mpcci.pricer import MOST_STEPS, Pricer
from mpcci.problem import Problem
from mpcci.solver.cost import Cost

# No cell is wider than this in log price, or a linear payoff would look curved.
COARSEST_SPACING = 0.4
# The check on the domain solves again with this much more reach.
WIDER = 1.5
# Nodes for an asset that cannot move, which only its Greeks need.
_STILL_INTERVALS = 16


class Resolution(NamedTuple):
    """Names one solve of a scheme."""

    # The refinement level of the grid and the steps.
    level: int
    # How many times the set of controls was made denser, and the stencil's radius longer.
    density: int = 0
    radius: int = 0
    # The nodes are moved by this share of a cell along every axis that is refined.
    shift: float = 0.0
    # Whether the domain has more reach, and whether only the nodes near the spot are updated.
    is_wider: bool = False
    is_narrow: bool = False


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Scheme(ABC):
    """Has chosen the components, and gives a `Pricer` at any resolution.

    Lengths are in the frame's scale. `reach` is how far from the spot the payoff needs the domain.
    """

    frame: Frame
    reach: float
    convergence: Convergence
    # The grids, spread evenly across a cell, over which a level's price is averaged.
    shifts: int = 1
    # Whether what a denser sequence gains must be averaged over them too.
    gains_ripple: bool = False
    # What must be refined besides the grid.
    adds_controls: bool = False
    lengthens_moves: bool = False
    # The first level that is narrow.
    narrow_from: float = math.inf

    @abstractmethod
    def cell(self, level: int) -> float:
        """Return a level's spacing."""

    @abstractmethod
    def cost(self, at: Resolution) -> Cost:
        """Return what a solve would take."""

    @abstractmethod
    def _unshifted(self, at: Resolution) -> Pricer: ...

    def pricer(self, at: Resolution) -> Pricer:
        pricer = self._unshifted(at)
        if not at.shift:
            return pricer
        shift = at.shift * np.isin(range(self.problem.assets), self.refined_axes)
        offset = ((np.add(pricer.grid.offset, shift) + 0.5) % 1 - 0.5).tolist()
        return attrs.evolve(pricer, grid=attrs.evolve(pricer.grid, offset=as_setting(offset)))

    def enriched(self, level: int, times: int) -> Resolution:
        """Return a level with denser controls so many times over, and longer moves if needed."""
        radius = times if self.lengthens_moves else 0
        return Resolution(level, times, radius, is_narrow=level >= self.narrow_from)

    def shifted(self, at: Resolution) -> list[Resolution]:
        """Return the solves over which a price is averaged."""
        return [at, *(at._replace(shift=k / self.shifts) for k in range(1, self.shifts))]

    def may_be_shown(self, at: Resolution) -> bool:
        """Whether a solve could be the solution's finest, or the whole one behind a narrow one."""
        return not at.shift and at.level >= min(self.convergence.least_levels, self.narrow_from) - 1

    def level_within(self, cell: float) -> int:
        """Return the first level whose spacing is at most this."""
        return next(level for level in itertools.count() if self.cell(level) <= cell)

    def reaching(self, reach: float) -> "Scheme":
        return attrs.evolve(self, reach=reach)

    @lazily
    def traits(self) -> Traits:
        return self.frame.traits

    @lazily
    def request(self) -> Request:
        return self.frame.traits.request

    @lazily
    def problem(self) -> Problem:
        return self.frame.traits.request.problem

    @property
    def shape(self) -> tuple[float, ...]:
        """The sides of a cell of 1."""
        return (1.0,) * self.problem.assets

    @property
    def resolving(self) -> "Scheme":
        """The scheme whose cells must resolve the value: this one, unless it has fewer factors."""
        return self

    @property
    def refined_axes(self) -> list[int]:
        return list(range(self.problem.assets))

    def _intervals(self, level: int, reach: float) -> list[int]:
        """Return the intervals that reach so far past the span and the excursion."""
        frame, intervals = self.frame, []
        axes = zip(frame.scale.tolist(), frame.excursion.tolist(), self.shape, strict=True)
        for scale, excursion, side in axes:
            if scale:
                half_width = reach + (self.request.span + excursion) / scale
                intervals.append(2 * math.ceil(half_width / (self.cell(level) * side) - 1e-9))
            else:
                intervals.append(_STILL_INTERVALS)
        return intervals

    def _grid(self, level: int, reach: float, offset: Sequence[float], **options: Any) -> Grid:
        intervals, still = self._intervals(level, reach), STILL_HALF_WIDTH + 1.2 * self.request.span
        axes = zip(intervals, self.frame.scale.tolist(), self.shape, strict=True)
        widths = [n / 2 * self.cell(level) * side * scale or still for n, scale, side in axes]
        fields: Any = (intervals, widths, self.frame.drift.tolist(), offset)
        count, width, drift, shift = map(as_setting, fields)
        return Grid(count, width, drift=drift, offset=shift, **options)

    def _assembled(self, grid: Grid, steps: int, **parts: Any) -> Pricer:
        """Return the pricer with these components, or with the user's in place of any."""
        return Pricer(grid, min(steps, MOST_STEPS), **(parts | self.request.parts))


def refinement(level: int, factors: tuple[float, ...] = (1, 1.5)) -> float:
    """Return a level's multiple of the first one's intervals, going through `factors` to double."""
    doublings, rest = divmod(level, len(factors))
    return 2**doublings * factors[rest]


def narrowest_variance(covariances: np.ndarray) -> float:
    """Return about the least variance that any of these covariances has along a lattice step."""
    least = covariances.diagonal(axis1=1, axis2=2).min()
    # A step that is not along an axis is at least the root of 2 long.
    return float(min(least, 2 * np.linalg.eigvalsh(covariances).min()))
