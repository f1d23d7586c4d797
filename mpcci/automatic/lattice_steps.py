"""The scheme for a control that varies, and for barriers and American exercise."""

import functools
import math

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.alignment import Alignment
from mpcci.automatic.anchors import Anchoring
from mpcci.automatic.controls import (
    CONTROL_REFINEMENT,
    DIAGONALS,
    DenserControls,
    has_edges,
    nameable,
)
from mpcci.automatic.domain import tail_beyond
from mpcci.automatic.frame import may_move_freely, node_drift, unbiased_cell
from mpcci.automatic.long_moves import LongMoves
from mpcci.automatic.orders import lattice_convergence
from mpcci.automatic.request import Request
from mpcci.automatic.scheme import COARSEST_SPACING, WIDER, Scheme, refinement
from mpcci.automatic.smearing import Smear
from mpcci.automatic.steady import steady_control
from mpcci.automatic.step_count import StepCount
from mpcci.grids.grid import STILL_HALF_WIDTH
from mpcci.kernels.lattice import LatticeKernel
from mpcci.lazily import lazily
from mpcci.models.control_sets import ControlSet
from mpcci.payoffs.shapes import break_prices
from mpcci.pricer import Pricer
from mpcci.solver.cost import Cost, cost_of
from mpcci.solver.sampling import typical_payout
from mpcci.steppers.stencil import StencilStepper

# By number of assets. One costs little but its set-up, so it starts fine.
# Two cost sixteen times as much for each doubling, so go in smaller strides.
_FIRST_INTERVALS = {1: 128, 2: 40}
_STRIDES = {1: (1, 1.5), 2: (1, 1.25, 1.6)}
# Switching surfaces make the error irregular, so a few levels can agree by luck.
_LEAST_LEVELS = 5
# One asset is cheap enough to leave more room around the spot.
_ROOM = {1: 1.0, 2: 0.0}
# Tapering pays only past this many steps, and then leaves about this share of the work.
_TAPERED_STEPS, _TAPERED_SHARE = 200, 0.7
# Moving a jump by a deviation moves the price by up to this share of its anchor's weight.
_WORTH_OF_A_MISS = 0.02
# Mixed precision errs by this share of the payout for each root of a step, and is used from the
# tolerance, as a share of the payout, at which that stays out of sight.
_SINGLE_ROUNDING, _MIXED_FROM = 1e-8, 1e-5
# A shorter solve has too little to gain from it.
_MIXED_STEPS = 700
# Single precision has a narrow range, so the payout and the deviation must be ordinary.
_MIXED_PAYOUTS, _MIXED_DEVIATION = (1e-12, 1e12), 2
# Multiply-adds for each node and control, with the usual moves and with long ones.
_TAPS, _LONG_TAPS = 5.0, 10.0


class LatticeSteps(Scheme):
    """Many short steps of the compact kernel, their length the square of the spacing."""

    def __init__(
        self,
        request: Request,
        corners: ControlSet,
        reach: float,
        steering: float = 0.0,
        intervals: int = 0,
    ) -> None:
        """`steering` is how much further than the model says a control may move the carry, and
        `intervals` replaces the usual number at the first level.
        """
        super().__init__(request, corners, reach)
        problem, parts, self.steering = self.problem, request.parts, steering

        # Where the nodes lie.
        steady = steady_control(self)
        if steady and may_move_freely(self):
            self._survey_from(self.drift + steady.drift)
        anchoring = Anchoring(self, steady)
        self.alignment = Alignment(anchoring.anchors(), problem.assets, anchoring.slope)
        self.shape = self.alignment.shape
        self.quadrature = anchoring.quadrature(self.alignment.along)
        self.shifts = anchoring.shifts()
        self.smears = [Smear.of(self, line) for line in anchoring.lasting()]
        # The sides of a cell of 1, in log price.
        self.sides = self.scale * self.shape

        # What a greater depth refines.
        oblique = (tuple((line.normal / self.scale).tolist()) for line in anchoring.oblique[:1])
        self.normals = (*DIAGONALS, *oblique)
        self.moves = LongMoves(self.covariances, self.sides, self.alignment.along)
        is_free = "controls" not in parts and not self.is_constant
        self.adds_controls = is_free and has_edges(problem.model)
        self.lengthens_moves = self.moves.grow and "kernel" not in parts

        # The domain, and its first level.
        steered = steering * problem.maturity / (self.scale.max() or 1)
        self.room = self.scale.max() / 2 + _ROOM[problem.assets] + steered
        self.first_cell = self._first_cell(intervals or _FIRST_INTERVALS[problem.assets])

        # Savings that only two assets are slow enough to need.
        is_ours = not {"boundary", "kernel"} & set(parts)
        self.tapers = problem.assets == 2 and not self.has_choice and is_ours
        self.payout = typical_payout(problem) if problem.assets == 2 else 0.0
        least, most = _MIXED_PAYOUTS
        is_loose = least < self.payout < min(request.tol / _MIXED_FROM, most)
        self.may_mix = is_loose and self.scale.max() < _MIXED_DEVIATION

        self.convergence = lattice_convergence(self)
        # Near ±1 the first grids are too coarse to carry the drift, and say little.
        self.least_levels = _LEAST_LEVELS + self.is_strongly_correlated
        self._fitted = functools.cache(self._fit)
        self._controls = functools.cache(self._nested)

    def _frame(self) -> Array:
        return node_drift(self)

    def _first_cell(self, intervals: int) -> float:
        half_width = self.reach + self.room
        each_side = max(intervals / 2, half_width * self.scale.max() / COARSEST_SPACING)
        return self.alignment.first_cell(half_width / math.ceil(each_side))

    def _nested(self, depth: int) -> tuple[ControlSet, int]:
        """Return a depth's controls, and their number."""
        controls, model = self.corners, self.problem.model
        if self.adds_controls:
            intervals = depth + 1 if self.lengthens_moves else CONTROL_REFINEMENT**depth
            denser = DenserControls(intervals, self.normals, self.moves.exact_ratios(depth))
            controls = nameable(denser, model)
        return controls, len(controls.controls(self.problem.pieces[0][1]))

    def _fit(self, level: int) -> tuple[float, Array]:
        """Return a level's cell, and the nodes' offset from the spot."""
        finer = refinement(level, _STRIDES[self.problem.assets])
        return self.alignment.fitted(self.first_cell / finer)

    def cell(self, level: int) -> float:
        return self._fitted(level)[0]

    @lazily
    def _step_count(self) -> StepCount:
        return StepCount.of(self, self.sides, self.moves.liveliest, self.first_cell, self.steering)

    def _steps(self, level: int) -> int:
        return self._step_count.on(self.cell(level))

    def misalignment(self, level: int) -> float:
        cell, anchors = self.cell(level), self.alignment.anchors
        if not any(anchor.is_sharp for anchor in anchors):
            return 0.0
        misses = zip(anchors, self.alignment.misses(cell), strict=True)
        return _WORTH_OF_A_MISS * cell * sum(a.weight * miss for a, miss in misses if a.is_sharp)

    def smeared(self, level: int) -> float:
        return sum((each.smeared(self.cell(level) * max(self.shape)) for each in self.smears), 0.0)

    def unspread(self, level: int) -> float:
        return sum((each.unspread(self.cell(level) * max(self.shape)) for each in self.smears), 0.0)

    def truncation_bound(self) -> float | None:
        # One asset has so much room that the tail of a built-in payoff is bound enough.
        problem = self.problem
        if problem.assets == 2 or problem.watched or self.request.parts:
            return None
        follows_forward = self.drift.any() == self.mean_carry.any()
        is_built_in = all(break_prices(flow.payoff) is not None for flow in problem.flows)
        if follows_forward and is_built_in and problem.model.is_flat:
            return tail_beyond(problem, self.reach + _ROOM[1])
        return None

    def longest_move(self, depth: int) -> int:
        return self.moves.cap(depth)

    def pricer(self, level: int, depth: int = 0, wider: bool = False) -> Pricer:
        steps = self._steps(level)
        return self._pricer(
            level,
            self.reach + self.room + WIDER * wider,
            steps,
            offset=self._fitted(level)[1].tolist(),
            # Level 0 tapers so that the truncation of tapering is measured.
            taper=self.tapers and not wider and (level == 0 or steps > _TAPERED_STEPS),
            controls=self._controls(depth)[0],
            kernel=LatticeKernel(martingale=True, longest=self.moves.cap(depth)),
            quadrature=self.quadrature,
            stepper=StencilStepper(self.request.threads, mixed_precision=self._is_mixed(level)),
        )

    def _is_mixed(self, level: int) -> bool:
        return self.may_mix and self._steps(level) > _MIXED_STEPS

    def may_be_biased(self, level: int) -> bool:
        return "kernel" in self.request.parts or self.cell(level) > self._unbiased_cell

    @lazily
    def _unbiased_cell(self) -> float:
        return unbiased_cell(self, self.sides)

    def rounding(self, level: int) -> float:
        stepper = self.request.parts.get("stepper")
        is_mixed = (
            self._is_mixed(level) if stepper is None else getattr(stepper, "mixed_precision", False)
        )
        if not is_mixed:
            return 0.0
        payout = self.payout or typical_payout(self.problem)
        return _SINGLE_ROUNDING * payout * math.sqrt(self._steps(level))

    def travel(self, level: int) -> float:
        """Return how many of a level's cells the nodes move by, over the whole life."""
        cells = np.where(self.sides > 0, self.sides, STILL_HALF_WIDTH) * self.cell(level)
        return float(np.abs(self.drift / cells).max()) * self.problem.maturity

    def cost(self, level: int, depth: int = 0) -> Cost:
        parts = self.request.parts
        is_direct = "stepper" not in parts or type(parts["stepper"]) is StencilStepper
        taps = (_LONG_TAPS if self.moves.grow else _TAPS) * (_TAPERED_SHARE if self.tapers else 1)
        return cost_of(
            self.problem,
            self._intervals(level, self.reach + self.room),
            self._steps(level),
            self._controls(depth)[1],
            taps if is_direct else None,
            in_python="boundary" in parts,
            travel=self.travel(level),
        )
