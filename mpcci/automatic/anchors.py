"""Which of a contract's breaks the lattice's nodes line up with, and how a payoff is averaged.

The nodes then keep their places. Swaying them by a cell, to average out the error of the switching
surfaces, helps call spreads but hurts butterflies.
"""

import math

import numpy as np

from mpcci.automatic.alignment import Anchor
from mpcci.automatic.controls import steadiest
from mpcci.automatic.scheme import Scheme
from mpcci.automatic.steady import Steady
from mpcci.automatic.survey import Line
from mpcci.models.control import covariances_of
from mpcci.quadrature.kink_aware import CellAverage
from mpcci.quadrature.shaped_jumps import ShapedJumps

# A kink lasts if some control has less than this share of the greatest variance across it.
_LASTING_IF_STRAIGHT, _LASTING_IF_OBLIQUE = 0.01, 0.05
# Beside another break of its strength, a lasting kink matters more, since diffusion never smooths
# it. A barrier matters less, since ghost nodes keep it second order between nodes.
_LASTING_WEIGHT, _BARRIER_WEIGHT = 10, 0.3
# The lowest volatility over the highest, below which a jump needs more shifted grids.
_WIDE_RANGE = 0.45
_ON_A_NODE, _BETWEEN_NODES = 0.0, 0.5


class Anchoring:
    """Turns the lines that a scheme's survey found into anchors."""

    def __init__(self, scheme: Scheme, steady: Steady | None) -> None:
        self.scheme, survey = scheme, scheme.survey
        self.oblique = survey.oblique_lines() if scheme.is_strongly_correlated else []
        self.keeps_oblique = bool(self.oblique) and self._hardly_diffuses(self.oblique[0].normal)
        # The slope to lay along a lattice step: the steadiest control's, or else the kink's.
        self.slope = self.oblique[0].normal[1] if self.keeps_oblique else None
        if steady and not steady.is_along_the_kink:
            self.keeps_oblique, self.slope = False, steady.slope
        self.lines = [*(self.oblique if self.keeps_oblique else ()), *survey.straight_lines()]

    def anchors(self) -> list[Anchor]:
        """Return an anchor for each line: the firm ones first, and among those the heaviest."""
        anchors = [self._anchor(line) for line in self.lines]
        if self.keeps_oblique and not any(a.is_firm and not all(a.normal) for a in anchors):
            # No polynomial reads a value well beside a lasting kink, so keep the spot on a node.
            spot = Anchor((1.0, 0.0), place=0, phase=_ON_A_NODE, weight=0, is_firm=False)
            anchors = [*(each for each in anchors if all(each.normal)), spot]
        # Rounded, so that equally heavy anchors are not ordered by noise.
        return sorted(
            anchors, key=lambda a: (not a.is_firm, -round(math.log(a.weight + 1e-300), 4))
        )

    def lasting(self) -> list[Line]:
        """Return the kinks and the jumps that the best control may keep sharp."""
        scheme, lines = self.scheme, [*(() if self.keeps_oblique else self.oblique), *self.lines]
        holders = {each.holder for each in scheme.problem.watched if each.region is None}
        # A lone American's holder exercises on the very kinks that its bound would keep.
        is_taken = holders == {scheme.request.sign} and len(scheme.problem.timetable.legs) == 1
        if scheme.is_constant or is_taken:
            return []
        jumps = (each for each in lines if each.seen.is_jump and self._hardly_diffuses(each.normal))
        return [*filter(self._lasts, lines), *jumps]

    def quadrature(self, oblique_step: tuple[int, int] | None) -> CellAverage:
        """Return the average that keeps a lasting kink sharp. Oblique ones lie along the step."""
        lasting = next((line.normal for line in self.lines if self._lasts(line)), None)
        if self.scheme.survey.has_jumps:
            return ShapedJumps()
        if lasting is None:
            return CellAverage()
        if _is_oblique(lasting):
            return CellAverage(along=oblique_step)
        return CellAverage(along=[int(not each) for each in lasting])

    def shifts(self) -> int:
        """Return over how many grids, spread evenly across a cell, a level's price is averaged.

        Where the control switches beside a jump, the error ripples with the jump's place in its
        cell. That falls more slowly than the rest, and the more so the wider the range.
        """
        scheme = self.scheme
        if (
            scheme.is_constant
            or not scheme.survey.has_jumps
            or "quadrature" in scheme.request.parts
        ):
            return 1
        if any(anchor.is_sharp for anchor in self.anchors()):
            return 1
        moving = scheme.deviation > 0
        ratio = (scheme.vols.min(axis=0)[moving] / scheme.vols.max(axis=0)[moving]).min(initial=1)
        return 2 if ratio > _WIDE_RANGE else 4

    def _anchor(self, line: Line) -> Anchor:
        scheme, lasts, is_jump = self.scheme, self._lasts(line), line.seen.is_jump
        reads_nodes = "quadrature" in scheme.request.parts
        # Between two nodes a kink needs no averaging. A jump is exact on a node, and a lasting
        # break needs one.
        on_a_node = line.is_barrier or lasts or is_jump or scheme.is_american
        on_a_node |= reads_nodes or _is_oblique(line.normal)
        is_shaped = isinstance(scheme.request.parts.get("quadrature", ShapedJumps()), ShapedJumps)
        is_free = is_jump and not line.is_barrier and is_shaped and not scheme.is_american
        if is_jump and not line.is_barrier:
            lasts = not scheme.is_constant and self._hardly_diffuses(line.normal)
            on_a_node = is_shaped or scheme.is_american
        lasts |= self._is_exercised_on(line)
        importance = _LASTING_WEIGHT if lasts else _BARRIER_WEIGHT if line.is_barrier else 1
        return Anchor(
            line.normal,
            line.place,
            phase=_ON_A_NODE if on_a_node else _BETWEEN_NODES,
            weight=line.strength * importance,
            is_firm=(on_a_node or is_jump) and (lasts or not is_free or scheme.problem.assets == 1),
            is_sharp=lasts,
        )

    def _lasts(self, line: Line) -> bool:
        """Whether a line is a kink that the best control will keep."""
        is_wanted = self.scheme.request.sign * line.seen.kink < 0 and not line.seen.is_jump
        return is_wanted and not self.scheme.is_constant and self._hardly_diffuses(line.normal)

    def _is_exercised_on(self, line: Line) -> bool:
        """Whether a line may be a peak of what an American pays, where its holder will stop."""
        problem = self.scheme.problem
        for right in problem.watched if not line.seen.is_jump else ():
            if right.region is None and right.pays and right.holder * line.seen.kink < 0:
                curves = right.pays.declared_convexity(problem.assets)
                if curves is None or any(each.sign != right.holder for each in curves):
                    return True
        return False

    def _hardly_diffuses(self, normal: tuple[float, ...]) -> bool:
        """Whether some control hardly diffuses across a line, so that a kink there can last."""
        scheme = self.scheme
        direction = np.divide(normal, np.where(scheme.scale > 0, scheme.scale, 1))
        covariances = list(scheme.covariances)
        if all(normal) and not scheme.is_constant and "controls" not in scheme.request.parts:
            extra = (steadiest(model, [direction.tolist()]) for _, model in scheme.problem.pieces)
            covariances += [covariances_of(each) for each in extra if each]
        variances = np.concatenate(covariances) @ direction @ direction
        share = _LASTING_IF_OBLIQUE if _is_oblique(normal) else _LASTING_IF_STRAIGHT
        return bool(variances.min() <= share * variances.max())


def _is_oblique(normal: tuple[float, ...]) -> bool:
    return len(normal) == 2 and all(normal)
