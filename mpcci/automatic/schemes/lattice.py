"""The scheme for a control that varies, and for barriers and American exercise."""

import functools
import math
from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.analysis.frame import Frame
from mpcci.automatic.analysis.least_variance import diagonals, has_edges
from mpcci.automatic.analysis.survey import Line
from mpcci.automatic.analysis.traits import Traits
from mpcci.automatic.schemes.alignment import Alignment
from mpcci.automatic.schemes.anchors import Anchoring
from mpcci.automatic.schemes.controls import DenserControls, even_controls, nameable
from mpcci.automatic.schemes.convergence import lattice_convergence
from mpcci.automatic.schemes.line_of_diffusion import line_of_diffusion
from mpcci.automatic.schemes.long_moves import LongMoves
from mpcci.automatic.schemes.node_drift import must_stay_still, node_drift
from mpcci.automatic.schemes.scheme import COARSEST_SPACING, WIDER, Resolution, Scheme, refinement
from mpcci.automatic.schemes.step_count import StepCount
from mpcci.automatic.tuning import Lattice
from mpcci.grids.grid import STILL_HALF_WIDTH
from mpcci.kernels.lattice import LatticeKernel
from mpcci.lazily import lazily
from mpcci.models.control_sets import ControlSet
from mpcci.pricer import Pricer
from mpcci.problem import Problem
from mpcci.quadrature.kink_aware import CellAverage
from mpcci.solver.cost import Cost, cost_of
from mpcci.solver.sampling import typical_payout
from mpcci.steppers.stencil import StencilStepper

# A narrow solve does about this share of the work, for each asset after the first.
_NARROW_SHARE = 0.4
# From this tolerance, as a share of the payout, single precision's rounding stays out of sight.
_MIXED_FROM = 1e-5
# It has a narrow range, so the payout and the standard deviation must be ordinary.
_MIXED_PAYOUTS, _MIXED_DEVIATION = (1e-12, 1e12), 2
# Multiply-adds for each node and control, with the usual moves, and with long ones or a skew.
_TAPS, _LONG_TAPS = 5.0, 10.0


@attrs.frozen(eq=False, slots=False, kw_only=True)
class LatticeScheme(Scheme):
    """Many short steps of the compact kernel, their length the square of the spacing."""

    # If not, what `adds_controls` refines is something else, such as rows.
    has_denser_controls: bool
    alignment: Alignment
    quadrature: CellAverage
    moves: LongMoves
    # The breaks that the best control may keep sharp.
    sharp_lines: list[Line]
    # The lines in log price across which the control of least variance is always tried.
    normals: tuple[tuple[float, ...], ...]
    # What the domain has beyond `reach`.
    room: float
    first_cell: float
    # How much further than the model says a control may move the carry.
    controlled_drift: float

    @classmethod
    def of(
        cls, traits: Traits, reach: float, controlled_drift: float = 0.0, intervals: int = 0
    ) -> Self:
        """`intervals` replaces the usual number at the first level."""
        problem, parts = traits.problem, traits.request.parts
        frame = Frame(traits, node_drift(traits))
        diffusion = line_of_diffusion(frame)
        if diffusion and not traits.has_levels and not must_stay_still(traits):
            frame = Frame(traits, frame.drift + diffusion.drift)
        anchoring = Anchoring(frame, diffusion)
        alignment = Alignment(anchoring.anchors, problem.assets, anchoring.slope)
        oblique = [tuple(frame.in_log_price(line.normal).tolist()) for line in anchoring.oblique]

        settings, widest = traits.tuning.lattice(problem.assets), frame.scale.max()
        room = widest / 2 + settings.room + controlled_drift * problem.maturity / (widest or 1)
        intervals = intervals or settings.first_intervals
        each_side = math.ceil(max(intervals / 2, (reach + room) * widest / COARSEST_SPACING))
        # The first grid's halo must hold the moves, even along the longer side of its cells.
        longest = int(each_side / max(alignment.shape)) if problem.model.has_skew else 0
        cells = frame.scale * alignment.shape
        moves = LongMoves(traits.covariances, cells, alignment.along, longest)

        is_free = "controls" not in parts and not traits.is_constant
        lengthens_moves = moves.grow and "kernel" not in parts
        return cls(
            frame=frame,
            reach=reach,
            convergence=lattice_convergence(frame, moves, lengthens_moves),
            shifts=anchoring.shifts(),
            adds_controls=is_free and has_edges(problem.model),
            has_denser_controls=is_free and has_edges(problem.model),
            lengthens_moves=lengthens_moves,
            narrow_from=settings.narrow_from if _may_narrow(traits) else math.inf,
            alignment=alignment,
            quadrature=anchoring.quadrature(alignment.along),
            moves=moves,
            sharp_lines=anchoring.sharp_lines(),
            normals=(*diagonals(problem.assets), *oblique[:1]),
            room=room,
            first_cell=alignment.first_cell((reach + room) / each_side),
            controlled_drift=controlled_drift,
        )

    @property
    def shape(self) -> tuple[float, ...]:
        return self.alignment.shape

    def cell(self, level: int) -> float:
        return self._fitted(level)[0]

    def steps(self, level: int) -> int:
        return self._step_count.on(self.cell(level))

    def travel(self, level: int) -> float:
        """Return how many of a level's cells the nodes move by, over the whole life."""
        return self._travel / self.cell(level)

    def cost(self, at: Resolution) -> Cost:
        parts = self.request.parts
        is_direct = "stepper" not in parts or type(parts["stepper"]) is StencilStepper
        taps = _LONG_TAPS if self.moves.grow or self.problem.model.has_skew else _TAPS
        return cost_of(
            self._solved(at),
            self._intervals(at.level, self.reach + self.room),
            self.steps(at.level),
            self._controls(at.density)[1],
            taps if is_direct else None,
            in_python="boundary" in parts,
            travel=self.travel(at.level),
            share=_NARROW_SHARE ** (self.problem.assets - 1) if at.is_narrow else 1.0,
            spacing=self.moves.cells * self.cell(at.level),
        )

    def _unshifted(self, at: Resolution) -> Pricer:
        level, steps = at.level, self.steps(at.level)
        radius = self.reach - self._settings.narrower_by if at.is_narrow else None
        reach, offset = self.reach + self.room + WIDER * at.is_wider, self._fitted(level)[1]
        is_mixed = steps > self._settings.mixed_from_steps and self._may_mix
        return self._assembled(
            self._grid(level, reach, offset.tolist(), radius=radius),
            steps,
            controls=self._controls(at.density)[0],
            kernel=LatticeKernel(martingale=True, longest=self.moves.radius(at.radius)),
            quadrature=self.quadrature,
            stepper=StencilStepper(self.request.threads, mixed_precision=is_mixed),
        )

    @property
    def _settings(self) -> Lattice:
        return self.request.tuning.lattice(self.problem.assets)

    @lazily
    def _fitted(self) -> Callable[[int], tuple[float, Array]]:
        """Gives a level's cell, and the nodes' offset from the spot."""
        alignment, first, strides = self.alignment, self.first_cell, self._settings.strides
        return functools.cache(lambda level: alignment.fitted(first / refinement(level, strides)))

    @lazily
    def _travel(self) -> float:
        sides = np.where(self.moves.cells > 0, self.moves.cells, STILL_HALF_WIDTH)
        return float(np.abs(self.frame.drift / sides).max()) * self.problem.maturity

    def _solved(self, at: Resolution) -> Problem:
        """Return the problem with the states that the loop steps."""
        return self.problem

    @lazily
    def _controls(self) -> Callable[[int], tuple[ControlSet, int]]:
        """Gives the controls of a density, and their number."""

        def counted(density: int) -> tuple[ControlSet, int]:
            controls = self._denser(density) if self.has_denser_controls else corners
            return controls, len(controls.controls(self.problem.pieces[0][1]))

        corners = self.traits.corners
        return functools.cache(counted)

    def _denser(self, density: int) -> ControlSet:
        model, factor = self.problem.model, self._settings.control_refinement
        intervals = density + 1 if self.lengthens_moves else factor**density
        if model.has_skew:
            return even_controls(intervals, model.assets)
        return nameable(DenserControls(intervals, self.normals), model, intervals)

    @lazily
    def _step_count(self) -> StepCount:
        return StepCount.of(self.frame, self.moves, self.first_cell, self.controlled_drift)

    @lazily
    def _may_mix(self) -> bool:
        if self.frame.scale.max() >= _MIXED_DEVIATION:
            return False
        least, most = _MIXED_PAYOUTS
        return least < typical_payout(self.problem) < min(self.request.tol / _MIXED_FROM, most)


def _may_narrow(traits: Traits) -> bool:
    """Whether the library's own loop takes the steps, and only the spot's surroundings matter."""
    request, settings = traits.request, traits.tuning.lattice(traits.problem.assets)
    if {"boundary", "kernel", "stepper"} & set(request.parts) or request.span:
        return False
    return settings.narrows_with_rights or not traits.has_choice
