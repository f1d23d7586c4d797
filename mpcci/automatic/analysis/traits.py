"""The facts of a problem that decide how it is solved."""

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.assets import pairs
from mpcci.automatic.analysis.formulas import Formulas
from mpcci.automatic.request import Request
from mpcci.automatic.tuning import Tuning
from mpcci.kernels.green import GreenKernel
from mpcci.kernels.lattice import LatticeKernel
from mpcci.lazily import lazily
from mpcci.models.control import Control, covariances_of, diffuses_everywhere
from mpcci.models.control_sets import ControlSet, checked_controls
from mpcci.models.local_controls import local_covariances
from mpcci.problem import Problem
from mpcci.solver.rows.fixings import Fixing, fixing_in
from mpcci.solver.rows.scatter import Source


@attrs.frozen(eq=False, slots=False)
class Traits:
    """A request, seen through `corners`, the fewest controls that any solve tries."""

    request: Request
    corners: ControlSet

    def about(self, problem: Problem) -> "Traits":
        """Return the traits of the same request for another problem."""
        return Traits(self.request.about(problem), self.corners)

    @lazily
    def problem(self) -> Problem:
        return self.request.problem

    @property
    def tuning(self) -> Tuning:
        return self.request.tuning

    @lazily
    def controls(self) -> list[tuple[Control, ...]]:
        """The corners in each of the problem's flat pieces."""
        return [checked_controls(self.corners, model) for _, model in self.problem.pieces]

    @lazily
    def covariances(self) -> list[Array]:
        """Their yearly covariances, likewise. Under a skew, the extremes over all prices."""
        return [covariances_of(controls) for controls in self._extremes]

    def covariances_at(self, prices: Array) -> list[Array]:
        """Return the same while the assets have these prices."""
        if not self.problem.model.has_skew:
            return self.covariances
        return [
            local_covariances(np.array([own.values for own in controls]), model.skews, list(prices))
            for controls, (_, model) in zip(self.controls, self.problem.pieces, strict=True)
        ]

    @lazily
    def durations(self) -> Array:
        """The length of each piece."""
        return np.diff([*(start for start, _ in self.problem.pieces), self.problem.maturity])

    @lazily
    def vols(self) -> Array:
        """A row for every corner of every piece."""
        return np.array([control.vols for controls in self._extremes for control in controls])

    @lazily
    def deviation(self) -> Array:
        """Each asset's highest standard deviation of log price at maturity, or between resets."""
        highest = [own.diagonal(axis1=1, axis2=2).max(axis=0) for own in self.covariances]
        return np.sqrt(self.durations @ highest * self.fixing.variance_share)

    @lazily
    def fixing(self) -> Fixing:
        """The path variable that remembers a price, if there is one."""
        if not self.problem.variables:
            return Fixing()
        return fixing_in(Source.of(self.problem), not self.problem.model.has_skew)

    @lazily
    def formulas(self) -> Formulas:
        """What the dates do, for a problem with path variables."""
        return Formulas.of(self.problem)

    @lazily
    def vol_ratio(self) -> float:
        """The least, over the assets that move, of the lowest volatility over the highest.

        Under a skew the two are at one price.
        """
        ratios = [1.0]
        for axis in np.flatnonzero(self.deviation).tolist():
            skews = [model.skews[axis] for _, model in self.problem.pieces]
            envelope = float(self.vols[:, axis].min() / self.vols[:, axis].max())
            ratios += [skew.least_ratio if skew else envelope for skew in skews]
        return min(ratios)

    @lazily
    def correlation(self) -> float:
        """The greatest size of any correlation."""
        covariances = np.concatenate(self.covariances)
        sizes = [
            np.abs(covariances[:, i, j])
            / np.sqrt(covariances[:, i, i] * covariances[:, j, j] + 1e-300)
            for i, j in pairs(self.problem.assets)
        ]
        return float(np.max(sizes, initial=0))

    @lazily
    def mean_carry(self) -> Array:
        return self.problem.model.growth(self.problem.maturity) / self.problem.maturity

    @property
    def is_strongly_correlated(self) -> bool:
        return self.correlation > self.tuning.strong_correlation

    @property
    def is_gaussian(self) -> bool:
        """Whether the kernel is the model's own diffusion, which every proof here assumes."""
        return type(self.request.parts.get("kernel", GreenKernel())) in (GreenKernel, LatticeKernel)

    @lazily
    def is_smooth(self) -> bool:
        """Whether every control smooths in every direction."""
        return diffuses_everywhere(np.concatenate(self.covariances))

    @lazily
    def is_constant(self) -> bool:
        """Whether there is only one control at any time."""
        return all(len(controls) == 1 for controls in self.controls)

    @lazily
    def has_choice(self) -> bool:
        """Whether some condition depends on the values, as a right of exercise does."""
        return any(not condition.is_certain for condition in self.problem.conditions)

    @lazily
    def has_levels(self) -> bool:
        """Whether some condition acts only in a region, on dates or at all times."""
        return any(condition.region for condition in self.problem.conditions)

    @lazily
    def has_barriers(self) -> bool:
        """Whether some region is watched at all times."""
        return any(condition.region for condition in self.problem.watched)

    @lazily
    def _extremes(self) -> list[tuple[Control, ...]]:
        """The corners, but with a known skew's lowest volatility as well as its highest."""
        return [
            checked_controls(self.corners, model.with_ranges(model.ranges))
            if model.has_skew
            else own
            for own, (_, model) in zip(self.controls, self.problem.pieces, strict=True)
        ]
