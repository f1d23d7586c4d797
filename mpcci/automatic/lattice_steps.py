"""The scheme for a control that varies, and for barriers and American exercise."""

import functools
import math

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.alignment import Alignment, Anchor
from mpcci.automatic.controls import (
    CONTROL_REFINEMENT,
    DIAGONALS,
    DenserControls,
    has_edges,
    nameable,
    steadiest,
)
from mpcci.automatic.domain import tail_beyond
from mpcci.automatic.extrapolation import Convergence, Orders
from mpcci.automatic.long_moves import LongMoves
from mpcci.automatic.request import Request
from mpcci.automatic.scheme import COARSEST_SPACING, WIDER, Scheme, refinement
from mpcci.automatic.survey import Line
from mpcci.kernels.lattice import LatticeKernel
from mpcci.lazily import lazily
from mpcci.models.control import covariances_of
from mpcci.models.control_sets import ControlSet
from mpcci.payoffs.shapes import break_prices
from mpcci.pricer import Pricer
from mpcci.quadrature.kink_aware import CellAverage
from mpcci.solver.cost import Cost, cost_of
from mpcci.solver.sampling import typical_payout
from mpcci.steppers.stencil import StencilStepper

# The chance of moving in a step, under the liveliest control. A ghost node takes from the chance
# of staying put, which must be a third for the scheme to stay monotone beside a barrier.
_MOVING, _LEAST_MOVING = 0.94, 2 / 3
# By number of assets. One costs little but its set-up, so it starts fine.
# Two cost sixteen times as much for each doubling, so go in smaller strides.
_FIRST_INTERVALS = {1: 128, 2: 40}
_STRIDES = {1: (1, 1.5), 2: (1, 1.25, 1.6)}
_LEAST_LEVELS = 5
_SAFETY = {1: 2.5, 2: 2.0}
# One asset is cheap enough to leave more room around the spot.
_ROOM = {1: 1.0, 2: 0.0}
# Tapering pays only past this many steps, and then leaves about this share of the work.
_TAPERED_STEPS, _TAPERED_SHARE = 200, 0.7
# Nodes stay still, and so lined up, while carry moves the price by less than this many deviations.
_STILL_FOR_RIGHTS, _STILL_FOR_LEVELS = 12.0, 40.0
# A kink lasts if some control has less than this share of the greatest variance across it.
_FREEZING = {"straight": 0.01, "oblique": 0.05}
# Past this correlation the usual seven nodes may not do, and the drift may not fit the variance.
_STRONG = 0.9
# The edge of exercise nears its place like exp(-t), in a time that carry and discounting set.
_SETTLED = 1.0
# Moving a jump by a deviation moves the price by up to this share of its anchor's weight.
_WORTH_OF_A_MISS = 0.02
# Mixed precision errs by this share of the payout for each root of a step, and is used from the
# tolerance, as a share of the payout, at which that stays out of sight.
_SINGLE_ROUNDING, _MIXED_FROM = 1e-8, 1e-5
# A shorter solve has too little to gain from it.
_MIXED_STEPS = 700


class LatticeSteps(Scheme):
    """Many short steps of the compact kernel, their length the square of the spacing."""

    least_levels = _LEAST_LEVELS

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
        self.steering = steering
        problem, parts = self.problem, request.parts
        self.is_american = any(each.region is None for each in problem.watched)
        self.has_barriers = any(each.region for each in problem.watched)
        oblique = self.survey.oblique_lines() if self._correlation() > _STRONG else []
        self.is_frozen = bool(oblique) and self._freezes(oblique[0].normal)
        self.normals = DIAGONALS + tuple(
            tuple((a.normal / self.scale).tolist()) for a in oblique[:1]
        )
        lines = [*(oblique if self.is_frozen else ()), *self.survey.straight_lines()]
        self.alignment = Alignment(self._anchors(lines), problem.assets)
        self.shape, self.quadrature = self.alignment.shape, self._quadrature(lines)
        self.cells = self.scale * self.shape
        self.moves = LongMoves(self.covariances, self.cells, self.alignment.along)
        is_free = "controls" not in parts and not self.is_constant
        self.adds_controls = is_free and has_edges(problem.model)
        self.lengthens_moves = self.moves.grow and "kernel" not in parts
        steered = steering * problem.maturity / (self.scale.max() or 1)
        self.room = self.scale.max() / 2 + _ROOM[problem.assets] + steered
        span = reach + self.room
        halves = max(
            (intervals or _FIRST_INTERVALS[problem.assets]) / 2,
            span * self.scale.max() / COARSEST_SPACING,
        )
        self.first_cell = self.alignment.first_cell(span / math.ceil(halves))
        self.tapers = (
            problem.assets == 2 and not self.has_choice and not {"boundary", "kernel"} & set(parts)
        )
        self.size = typical_payout(problem) if problem.assets == 2 else 0.0
        self.may_mix = (
            1e-12 < self.size < min(request.tol / _MIXED_FROM, 1e12) and self.scale.max() < 2
        )
        self.convergence = self._convergence()
        self._fitted = functools.cache(self._fit)
        self._controls = functools.cache(self._nested)

    def _correlation(self) -> float:
        """Return the strongest correlation among the corners, or 0 for one asset."""
        if self.problem.assets == 1:
            return 0.0
        each = np.concatenate(self.covariances)
        return float(
            (np.abs(each[:, 0, 1]) / np.sqrt(each[:, 0, 0] * each[:, 1, 1] + 1e-300)).max()
        )

    def _frame(self) -> Array:
        """Nodes follow the forward, unless they must stay lined up with something fixed."""
        problem, carry = self.problem, self.mean_carry
        if self._has_users("kernel", "boundary"):  # which may not know that nodes can move
            return 0 * carry
        pull = np.abs(carry) * problem.maturity / np.maximum(self.deviation, 1e-300)
        if any(each.region for each in problem.conditions):
            return np.where(pull <= _STILL_FOR_LEVELS, 0.0, carry)
        if not self.has_choice or self._correlation() > _STRONG:
            return carry
        if problem.watched:
            return np.where(pull <= _STILL_FOR_RIGHTS, 0.0, carry)
        fits = np.abs(carry) * self.deviation <= 2 * self.vols.min(axis=0) ** 2
        return 0 * carry if fits.all() and self.deviation.all() else carry

    def _across(self, normal: tuple[float, ...]) -> tuple[Array, Array]:
        """Return the corners and the steadiest controls, and their variances across a line."""
        direction = np.divide(normal, np.where(self.scale > 0, self.scale, 1))
        covariances = list(self.covariances)
        if all(normal) and not self.is_constant and "controls" not in self.request.parts:
            extra = (steadiest(model, [direction.tolist()]) for _, model in self.problem.pieces)
            covariances += [covariances_of(each) for each in extra if each]
        stacked = np.concatenate(covariances)
        return stacked, stacked @ direction @ direction

    def _freezes(self, normal: tuple[float, ...]) -> bool:
        """Whether some control hardly diffuses across a line, so that a kink there can last."""
        variances = self._across(normal)[1]
        kind = "oblique" if len(normal) == 2 and all(normal) else "straight"
        return bool(variances.min() <= _FREEZING[kind] * variances.max())

    def _lasts(self, line: Line) -> bool:
        """Whether a line is a kink that the best control will keep."""
        is_wanted = self.request.sign * line.seen.kink < 0 and not line.seen.is_jump
        return is_wanted and not self.is_constant and self._freezes(line.normal)

    def _anchors(self, lines: list[Line]) -> list[Anchor]:
        """Return an anchor for each line, the firm ones first."""
        anchors, reads_nodes = [], "quadrature" in self.request.parts
        # Between two nodes a break needs no averaging, but a lasting one needs a node. A jump errs
        # alike at either place, so it joins those on nodes if there are any.
        uses_nodes = self.has_barriers and not reads_nodes
        for line in lines:
            lasts, is_jump = self._lasts(line), line.seen.is_jump
            is_oblique = len(line.normal) == 2 and all(line.normal)
            on_a_node = line.is_barrier or lasts or self.is_american
            on_a_node |= uses_nodes if is_jump else reads_nodes or is_oblique
            # A barrier between nodes is still second order, which a jump out of place is not.
            is_sharp = lasts or (
                is_jump and not line.is_barrier and (self.has_choice or not self.is_constant)
            )
            weight = line.strength * (10 if lasts else 0.3 if line.is_barrier else 1)
            phase = 0.0 if on_a_node else 0.5
            anchors.append(
                Anchor(line.normal, line.place, phase, weight, on_a_node or is_jump, is_sharp)
            )
        if self.is_frozen and not any(each.is_firm and not all(each.normal) for each in anchors):
            # No polynomial reads a value well beside a lasting kink, so keep the spot on a node.
            anchors = [
                *(each for each in anchors if all(each.normal)),
                Anchor((1.0, 0.0), 0, 0, 0, False),
            ]
        return sorted(
            anchors, key=lambda a: (not a.is_firm, -round(math.log(a.weight + 1e-300), 4))
        )

    def _quadrature(self, lines: list[Line]) -> CellAverage:
        """Return the average that does not blur a lasting kink."""
        lasting = next((line.normal for line in lines if self._lasts(line)), None)
        if lasting is None or self.survey.has_jumps:
            return CellAverage()
        if len(lasting) == 2 and all(lasting):
            return CellAverage(along=self.alignment.along)
        return CellAverage(along=[int(not each) for each in lasting])

    def _convergence(self) -> Convergence:
        assets = self.problem.assets
        # A jump under a varying control is first order, however small that term looks at first.
        if self.survey.has_jumps and (not self.is_constant or self.has_choice):
            return Convergence(((1,), (1, 2)), _SAFETY[assets], stride=2)
        if self.lengthens_moves:  # a drift off the line of diffusion is first order too
            return Convergence(((2,), (1, 2)), _SAFETY[assets], assets, ((1,),))
        slower: tuple[Orders, ...] = ((1,), (1, 2))
        return Convergence(
            ((2,),), _SAFETY[assets], assets, slower, float(self._has_a_still_edge())
        )

    def _has_a_still_edge(self) -> bool:
        """Whether the edge of exercise settles long before today.

        It then stays at one place in its cell. That errs as much as the grid does, in a way that
        can look the same at every level, so extrapolation may not remove it.
        """
        if not self.is_american or self.drift.any():
            return False
        model, moving = self.problem.pieces[0][1], self.deviation > 0
        pulls = (model.carry * self.problem.maturity)[moving] / self.deviation[moving]
        return bool(
            np.square(pulls).max(initial=0) / 2 + model.rate * self.problem.maturity > _SETTLED
        )

    def _nested(self, depth: int) -> tuple[ControlSet, int]:
        """Return a depth's controls, and their number."""
        controls, model = self.corners, self.problem.model
        if self.adds_controls:
            intervals = depth + 1 if self.lengthens_moves else CONTROL_REFINEMENT**depth
            denser = DenserControls(intervals, self.normals, self.moves.exact_ratios(depth))
            controls = nameable(denser, model)
        return controls, len(controls.controls(self.problem.pieces[0][1]))

    def _fit(self, level: int) -> tuple[float, Array]:
        return self.alignment.fitted(
            self.first_cell / refinement(level, _STRIDES[self.problem.assets])
        )

    def cell(self, level: int) -> float:
        return self._fitted(level)[0]

    @lazily
    def _paces(self) -> tuple[float, float]:
        """The steps to maturity that variance needs on a cell of 1, and those that drift needs."""
        cells, maturity = np.where(self.scale > 0, self.cells, np.inf), self.problem.maturity
        slips = np.abs([model.carry - self.drift for _, model in self.problem.pieces]).max(axis=0)
        slips = slips + self.steering
        if self._correlation() > _STRONG:
            slips = slips + self.vols.max(axis=0) ** 2 / 2
        variance, drift = max(self.moves.liveliest * maturity, 1.0), sum(slips / cells) * maturity
        # Leave room for the drift once and for all, so that steps stay the square of the spacing.
        added = drift * self.first_cell / variance
        moving = _MOVING / (1 + (added if self.problem.assets == 2 else added**2))
        moving = _LEAST_MOVING if self.has_barriers else max(moving, _LEAST_MOVING)
        room = math.sqrt(1 - moving) if self.problem.assets == 1 else 1 - moving
        return variance / moving, drift / (_MOVING * room)

    def _steps(self, level: int) -> int:
        (variance, drift), cell = self._paces, self.cell(level)
        return math.ceil(max(variance / cell**2, drift / cell))

    def misalignment(self, level: int) -> tuple[float, float]:
        anchors, cell = self.alignment.anchors, self.cell(level)
        if not (total := sum(each.weight for each in anchors if each.is_sharp)):
            return 0.0, 0.0
        misses, before = (self.alignment.misses(self.cell(k)) for k in (level, max(level - 1, 0)))
        share = worth = 0.0
        for anchor, miss, earlier in zip(anchors, misses, before, strict=True):
            share += anchor.is_sharp * 2 * anchor.weight * miss / total
            # Missed by the same distance twice, it is too near another anchor for a grid to tell.
            if anchor.is_sharp and math.isclose(
                miss * cell, earlier * self.cell(max(level - 1, 0))
            ):
                worth += _WORTH_OF_A_MISS * anchor.weight * miss * cell
        return share, worth

    def truncation_bound(self) -> float | None:
        # One asset has so much room that the tail of a built-in payoff is bound enough.
        is_plain = all(break_prices(flow.payoff) is not None for flow in self.problem.flows)
        if (
            self.problem.assets == 2
            or self.request.parts
            or not is_plain
            or self.drift.any() != self.mean_carry.any()
        ):
            return None
        if not self.problem.model.is_flat or self.problem.watched:
            return None
        return tail_beyond(self.problem, self.reach + _ROOM[1])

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
        return "kernel" in self.request.parts or self.cell(level) > self._fitting_cell

    @lazily
    def _fitting_cell(self) -> float:
        """A cell on which every control's drift surely fits within its variance."""
        slips = np.abs([model.carry - self.drift for _, model in self.problem.pieces]).max(axis=0)
        spare = self.vols.min(axis=0) ** 2 * (1 - self._correlation() * self._lopsidedness()) ** 2
        pulls = 2 * (slips + (self.problem.assets - 1) * self.vols.max(axis=0) ** 2) * self.cells
        return float(np.min(spare / (pulls + 1e-300)))

    def _lopsidedness(self) -> float:
        """Return the most that one asset's move in cells exceeds the other's, up to 1 / corr."""
        moves = self.vols / np.where(self.cells > 0, self.cells, np.inf)
        ratio = (moves.max(axis=1) / (moves.min(axis=1) + 1e-300)).max()
        return float(min(ratio, 1 / (self._correlation() + 1e-300)))

    def rounding(self, level: int) -> float:
        stepper = self.request.parts.get("stepper")
        is_mixed = (
            self._is_mixed(level) if stepper is None else getattr(stepper, "mixed_precision", False)
        )
        size = self.size or (is_mixed and typical_payout(self.problem))
        return is_mixed * _SINGLE_ROUNDING * size * math.sqrt(self._steps(level))

    def cost(self, level: int, depth: int = 0) -> Cost:
        parts = self.request.parts
        is_direct = "stepper" not in parts or type(parts["stepper"]) is StencilStepper
        taps = (10.0 if self.moves.grow else 5.0) * (_TAPERED_SHARE if self.tapers else 1)
        return cost_of(
            self.problem,
            self._intervals(level, self.reach + self.room),
            self._steps(level),
            self._controls(depth)[1],
            taps if is_direct else None,
            in_python="boundary" in parts,
            moves=bool(self.drift.any()),
        )
