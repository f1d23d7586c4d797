"""Which of a contract's breaks the lattice's nodes line up with, and how a payoff is averaged.

A break is *sharp* if the best control has almost no variance across it, so that it never smooths.
"""

import math

import numpy as np

from mpcci.automatic.analysis.frame import Frame
from mpcci.automatic.analysis.least_variance import least_variance_controls
from mpcci.automatic.analysis.survey import Line
from mpcci.automatic.schemes.alignment import Anchor
from mpcci.automatic.schemes.line_of_diffusion import LineOfDiffusion
from mpcci.models.control import covariances_of
from mpcci.quadrature.kink_aware import CellAverage
from mpcci.quadrature.shaped_jumps import ShapedJumps

# Beside another break of its strength, a sharp one matters more, since nothing smooths it.
_SHARP_WEIGHT = 10
_ON_A_NODE, _BETWEEN_NODES = 0.0, 0.5


class Anchoring:
    """Turns the lines that a frame's survey found into anchors."""

    def __init__(self, frame: Frame, diffusion: LineOfDiffusion | None) -> None:
        self.frame, self.traits, self.request = frame, frame.traits, frame.traits.request
        self.oblique = frame.survey.oblique_lines() if self.traits.is_strongly_correlated else []
        self.keeps_oblique = bool(self.oblique) and self._hardly_diffuses(self.oblique[0])
        # The slope to lay along a lattice step: the line of diffusion's, or else the kink's.
        self.slope = self.oblique[0].normal[1] if self.keeps_oblique else None
        if diffusion and not diffusion.is_along_the_kink:
            self.keeps_oblique, self.slope = False, diffusion.slope
        self.lines = [*(self.oblique if self.keeps_oblique else ()), *frame.survey.straight_lines()]
        self.anchors = self._in_order([self._anchor(line) for line in self.lines])

    def sharp_lines(self) -> list[Line]:
        """Return the kinks and the jumps that the best control may keep sharp."""
        problem = self.request.problem
        holders = {right.holder for right in problem.watched if right.region is None}
        # A lone American's holder exercises on the very kinks that its bound would keep.
        if holders == {self.request.sign} and len(problem.timetable.legs) == 1:
            return []
        lines = [*(() if self.keeps_oblique else self.oblique), *self.lines]
        return [*filter(self._is_a_sharp_kink, lines), *filter(self._is_a_sharp_jump, lines)]

    def quadrature(self, oblique_step: tuple[int, int] | None) -> CellAverage:
        """Return the average that keeps a sharp kink so. Oblique ones lie along the step."""
        if self.frame.survey.has_jumps:
            return ShapedJumps()
        if (kink := next(filter(self._is_a_sharp_kink, self.lines), None)) is None:
            return CellAverage()
        if kink.is_oblique:
            return CellAverage(along=oblique_step)
        return CellAverage(along=[int(not part) for part in kink.normal])

    def shifts(self) -> int:
        """Return over how many grids, spread evenly across a cell, a level's price is averaged.

        Where the control switches beside a jump, the error ripples with the jump's place in its
        cell. That falls more slowly than the rest. Without a jump the mean helps call spreads, but
        hurts butterflies.
        """
        traits, tuning = self.traits, self.request.tuning
        if traits.is_constant or not self.frame.survey.has_jumps:
            return 1
        if "quadrature" in self.request.parts or any(anchor.is_sharp for anchor in self.anchors):
            return 1
        return tuning.shifts

    def _in_order(self, anchors: list[Anchor]) -> list[Anchor]:
        """Put those that set the spacing first, and among those the heaviest."""
        straight = [anchor for anchor in anchors if not all(anchor.normal)]
        if self.keeps_oblique and not any(anchor.sets_spacing for anchor in straight):
            # No polynomial reads a value well beside a sharp kink, so keep the spot on a node.
            spot = Anchor((1.0, 0.0), place=0, phase=_ON_A_NODE, weight=0, sets_spacing=False)
            anchors = [*(anchor for anchor in anchors if all(anchor.normal)), spot]
        # Rounded, so that equally heavy anchors are not ordered by noise.
        return sorted(
            anchors, key=lambda a: (not a.sets_spacing, -round(math.log(a.weight + 1e-300), 4))
        )

    def _anchor(self, line: Line) -> Anchor:
        problem, own_rule = self.request.problem, self.request.parts.get("quadrature")
        if line.seen.is_jump and not line.is_barrier:
            is_shaped = own_rule is None or isinstance(own_rule, ShapedJumps)
            is_sharp, on_a_node = self._is_a_sharp_jump(line), is_shaped or problem.is_american
            is_needed = is_sharp or not is_shaped or problem.is_american
            sets_spacing = is_needed or self.request.tuning.lattice(problem.assets).lines_up_jumps
        else:
            # Between two nodes a kink needs no averaging, but a sharp one needs a node.
            is_sharp = self._is_a_sharp_kink(line)
            on_a_node = is_sharp or line.is_barrier or line.is_oblique or problem.is_american
            sets_spacing = on_a_node = on_a_node or own_rule is not None
            is_sharp |= self._is_exercised_on(line)
        phase = _ON_A_NODE if on_a_node else _BETWEEN_NODES
        weight = line.strength * (_SHARP_WEIGHT if is_sharp else 1)
        return Anchor(line.normal, line.place, phase, weight, sets_spacing, is_sharp)

    def _is_a_sharp_kink(self, line: Line) -> bool:
        is_wanted = self.request.sign * line.seen.kink < 0 and not line.seen.is_jump
        return is_wanted and not self.traits.is_constant and self._hardly_diffuses(line)

    def _is_a_sharp_jump(self, line: Line) -> bool:
        return line.seen.is_jump and not self.traits.is_constant and self._hardly_diffuses(line)

    def _is_exercised_on(self, line: Line) -> bool:
        """Whether a line may be a peak of what an American pays, where its holder will stop."""
        problem = self.request.problem
        for right in problem.watched if not line.seen.is_jump else ():
            if right.region is None and right.pays and right.holder * line.seen.kink < 0:
                curves = right.pays.declared_convexity(problem.assets)
                if curves is None or any(curve.sign != right.holder for curve in curves):
                    return True
        return False

    def _hardly_diffuses(self, line: Line) -> bool:
        """Whether some control has almost no variance across a line."""
        traits, tuning = self.traits, self.request.tuning
        normal = self.frame.in_log_price(line.normal)
        covariances = list(self.frame.covariances_on(line))
        if line.is_oblique and not traits.is_constant and "controls" not in self.request.parts:
            models = (model for _, model in traits.problem.pieces)
            extra = (least_variance_controls(model, [normal.tolist()]) for model in models)
            covariances += [covariances_of(controls) for controls in extra if controls]
        variances = np.concatenate(covariances) @ normal @ normal
        share = tuning.sharp_if_oblique if line.is_oblique else tuning.sharp_if_straight
        return bool(variances.min() <= share * variances.max())
