"""A mesh on one date, as a step condition sees it."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array, Mask
from mpcci.contracts.conditions import fixed_amount
from mpcci.contracts.regions import Region
from mpcci.contracts.sides import Sides
from mpcci.errors import InputError
from mpcci.kernels.decomposition import Decomposition
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Cash, Combination, Payoff, is_built_in
from mpcci.quadrature.crossings import Beside, beside_a_payoffs_jumps, beside_a_rule
from mpcci.quadrature.exercise_gain import ExerciseGain
from mpcci.quadrature.kink_aware import CellAverage, KinkAlignedSimpson
from mpcci.quadrature.rule import Quadrature
from mpcci.quadrature.shaped_jumps import ShapedJumps, deviation_ratio, leaned
from mpcci.solver.plan import Segment
from mpcci.solver.zones import Zones, zones_of

T = TypeVar("T")

# A plan keeps the samples of its payoffs up to this many values, and always this many samples.
_KEPT_VALUES, _KEPT_SAMPLES = 4e6, 8


class MeshNodes:
    """The nodes at a segment's end. `contracts.nodes.Nodes` is its contract."""

    def __init__(
        self, segment: Segment, quadrature: Quadrature, sign: float, samples: dict[Any, Any]
    ) -> None:
        self.quadrature, self.sign, self.samples = quadrature, sign, samples
        self.mesh, self.time = segment.mesh, segment.steps.end
        # The controls of the steps that will smooth whatever is paid here.
        self.regime = segment.decomposition.regime
        self.covariances = self.regime.covariances
        self.is_ours = checks.is_ours(type(quadrature))
        self.shapes_jumps = isinstance(quadrature, ShapedJumps)
        if self.shapes_jumps:
            self._follow_the_kernel(segment.decomposition)

    def _follow_the_kernel(self, weights: Decomposition) -> None:
        directions = self.mesh.directions
        taken = tuple(step for step in directions if np.dot(np.abs(step), weights.reach))
        if taken != directions:
            # The kernel moves in fewer directions than the prices do, as that of one factor does.
            # A jump that was spread along any other would stay so, however fine the grid.
            self.mesh, cell = attrs.evolve(self.mesh, directions=taken), self.mesh.spacing
            self.covariances = weights.summary.moments.covariance * np.outer(cell, cell)

    @property
    def prices(self) -> Sequence[Array]:
        return self.mesh.prices(self.time)

    def amounts(self, payoff: Payoff | None) -> Array | float:
        if payoff is None:
            return 0.0
        if self.is_ours and (amount := fixed_amount(payoff)) is not None:
            return self.sign * amount
        if not self.shapes_jumps:
            return self.sign * self._kept(id(payoff), payoff, lambda: self.sample(payoff))
        # Zones pay the same terms with different cash, so each part is kept by its terms.
        terms = payoff.linear_terms()
        cash = sum(weight for weight, term in terms if type(term) is Cash)
        ours = [(w, term) for w, term in terms if type(term) is not Cash and is_built_in(term)]
        users = [(self.sign * w, term) for w, term in terms if not is_built_in(term)]
        paid = cash + self._sum_of(ours, self.sample)
        return self.sign * paid + self._sum_of(users, self._shaped, id(self.covariances))

    def share(self, region: Region) -> Array:
        # Reading a jump off the nodes would be first order, so any other rule averages it.
        is_aware = isinstance(self.quadrature, CellAverage | KinkAlignedSimpson)
        rule, indicator = self.quadrature if is_aware else CellAverage(), region.indicator
        return self._kept(id(indicator), indicator, lambda: self.sample(indicator, rule))

    def gain(self, payoff: Payoff | None, given_up: Array, holder: int) -> Array:
        paid = self.sign * (Cash() * 0 if payoff is None else payoff)
        gain = ExerciseGain(paid, holder * self.sign, given_up, self.mesh, self.time)
        may_jump = self.shapes_jumps and not all(is_built_in(t) for _, t in paid.linear_terms())
        return self._shaped(gain) if may_jump else self.sample(gain)

    def shaped_share(
        self, acts: Mask, acts_at: Callable[[Sequence[Array]], Mask], gain: Array
    ) -> Array:
        beside, share = beside_a_rule(acts, acts_at, self.mesh), acts.astype(float)
        crossing = self._leaned(beside, beside.change * gain.flat[beside.nodes] > 0)
        share.flat[beside.nodes] += beside.change * crossing
        return share

    def zones(self, sides: Sides) -> Zones | None:
        """Return the zones of a date's levels, if the quadrature shapes their jumps."""
        if not self.shapes_jumps or not sides.jumping:
            return None
        key = (*sides.key, id(self.covariances))
        return self._kept(key, sides, lambda: zones_of(sides, self.mesh, self.time, self._ratio))

    def sample(self, payoff: Payoff, quadrature: Quadrature | None = None) -> Array:
        """Return the values that stand for a payoff, whatever the sign."""
        quadrature = quadrature or self.quadrature
        amounts = np.asarray(quadrature.sample(payoff, self.mesh, self.time))
        if amounts.shape != self.mesh.shape or not np.isfinite(amounts).all():
            raise InputError(
                f"quadrature={type(quadrature).__name__} returned the shape "
                f"{amounts.shape}, or NaN; return finite values of shape {self.mesh.shape}."
            )
        return amounts

    def _sum_of(
        self, terms: list[tuple[float, Payoff]], sample: Callable[[Payoff], Array], *more: object
    ) -> Array | float:
        if not terms:
            return 0.0
        key = (*((weight, id(term)) for weight, term in terms), *more)
        return self._kept(key, terms, lambda: sample(Combination(terms)))

    def _shaped(self, payoff: Payoff) -> Array:
        """Return the sample of a payoff that the loop maximises, with any jump in it shaped."""
        amounts, paid = self.sample(payoff).copy(), evaluate(payoff, self.prices)
        beside = beside_a_payoffs_jumps(payoff, paid, self.mesh, self.time)
        crossing = self._leaned(beside, beside.change > 0)
        amounts.flat[beside.nodes] = paid.flat[beside.nodes] + beside.change * crossing
        return amounts

    def _leaned(self, beside: Beside, gains: Mask) -> Array:
        """Return the weight of a jump's far side, given whether the value is higher there."""
        ratio = self._ratio(beside, self.mesh.shape)
        return np.where(gains, leaned(beside.share, ratio), 1 - leaned(1 - beside.share, ratio))

    def _ratio(self, beside: Beside, shape: tuple[int, ...]) -> Array:
        """Return the ratio of standard deviations across a jump, at nodes of an array's shape."""
        if not self.regime.model.has_skew:
            return deviation_ratio(self.covariances, beside.normals)
        places = zip(self.mesh.axes(self.time), np.unravel_index(beside.nodes, shape), strict=True)
        local = self.regime.covariances_at([axis[place] for axis, place in places])
        return deviation_ratio(local, beside.normals)

    def _kept(self, key: object, source: object, compute: Callable[[], T]) -> T:
        """Return something computed once for these nodes. The key may hold ids from `source`."""
        is_timeless = self.is_ours and not any(self.mesh.drift)
        key = (key, self.mesh, None if is_timeless else self.time)
        if (kept := self.samples.get(key)) is None:
            kept = compute(), source, self.covariances  # holding these keeps their ids their own
            if len(self.samples) > max(_KEPT_SAMPLES, _KEPT_VALUES / math.prod(self.mesh.shape)):
                self.samples.clear()
            self.samples[key] = kept
        return kept[0]
