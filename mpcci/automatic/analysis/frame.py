"""A problem as it looks from nodes that move at a steady speed."""

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.analysis.layers import Layer, layers_ahead, layers_behind
from mpcci.automatic.analysis.survey import Line, Survey
from mpcci.automatic.analysis.traits import Traits
from mpcci.lazily import lazily

# Carry and dividends span at most this many units of the scale, which bounds the first grid.
_MOST_EXCURSION = 40.0


@attrs.frozen(eq=False, slots=False)
class Frame:
    """`drift` is the nodes' speed, in log price a year."""

    traits: Traits
    drift: Array

    @lazily
    def excursion(self) -> Array:
        """How far carry and dividends take each log price from the nodes."""
        excursion = self.traits.problem.excursion(self.drift)
        return np.where(excursion < 1e-14, 0.0, excursion)

    @lazily
    def scale(self) -> Array:
        """Each asset's unit of length: its standard deviation, unless carry dwarfs that."""
        return np.maximum(self.traits.deviation, self.excursion / _MOST_EXCURSION)

    @lazily
    def residual_carry(self) -> Array:
        """The most that each asset's carry ever differs from the nodes' speed."""
        gaps = [model.carry - self.drift for _, model in self.traits.problem.pieces]
        return np.abs(gaps).max(axis=0)

    @lazily
    def survey(self) -> Survey:
        """Where the contract kinks and jumps. Both bounds share it."""
        problem, shared = self.traits.problem, self.traits.request.shared
        if (key := (Survey, problem, self.drift.tobytes(), self.scale.tobytes())) not in shared:
            shared[key] = Survey(problem, self.drift, self.scale)
        return shared[key]

    @lazily
    def layers(self) -> list[Layer]:
        """The boundary layers that carry makes beside what is watched at all times."""
        if not (problem := self.traits.problem).watched:
            return []
        behind = layers_behind(problem, self.traits.vols, self.scale)
        if problem.model.has_skew:  # whose extremes may give only a wide layer and a worthless one
            local = self.traits.covariances_at(np.array(problem.spot))[0]
            behind += layers_behind(problem, np.sqrt(local.diagonal(axis1=1, axis2=2)), self.scale)
        return behind + layers_ahead(problem, self.drift, self.scale)

    def covariances_on(self, line: Line) -> list[Array]:
        """Return each piece's covariances on a line. An oblique one meets every part of a skew."""
        if line.is_oblique:
            return self.traits.covariances
        moves = np.multiply(line.normal, line.place * self.scale)
        return self.traits.covariances_at(np.exp(moves) * self.traits.problem.spot)

    def in_log_price(self, normal: tuple[float, ...]) -> Array:
        """Return a line's normal in log prices, given it in units of the scale."""
        return np.divide(normal, np.where(self.scale > 0, self.scale, 1))
