"""The nodes that the spot can reach by each time: an ellipsoid that grows from today to maturity.

Its shape holds every control's covariance, so it is tilted as the assets are correlated. A
*distance* is from the spot, in standard deviations of that shape over the whole life.
"""

import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.times import SAME_DATE
from mpcci.grids.mesh import Mesh
from mpcci.kernels.decomposition import Decomposition
from mpcci.kernels.kernel import Moments
from mpcci.lazily import lazily
from mpcci.problem import Problem
from mpcci.steppers.reachable import Reachable
from mpcci.timeline import Steps

# The ellipsoid grows as if the paths had set out this share of the life ago. It then has room
# around the spot today, and paths do not leave it in their first few steps.
_HEAD_START = 0.1
# The price and its Greeks read this many cells on each side of the spot.
_READ_CELLS = 3
# Across a direction in which nothing diffuses, the shape still has this variance in cells.
_LEAST_VARIANCE = 4.0
# The shape is widened until no control sticks out by more than this, and then scaled to hold all.
_SNUG, _MOST_WIDENINGS = 1.01, 8
# Whether a value is safe from the edge is checked at this many later times.
_CHECKS = 32


@attrs.frozen(eq=False, slots=False)
class Cone:
    """How far from the spot a solve must update its nodes, at each time."""

    mesh: Mesh
    # The spot, in cells from the middle node, and the shape as a covariance in cells.
    spot: Array
    shape: Array
    deviations: float
    # From today to maturity: the share of the shape's variance gathered by each time, and the
    # distance that drift adds.
    times: Array
    variances: Array
    drifts: Array
    # Cash dividends add this distance, all of it from the time of the first.
    first_dividend: float
    fall: float

    @classmethod
    def of(
        cls,
        problem: Problem,
        mesh: Mesh,
        segments: Sequence[tuple[Steps, Decomposition]],
        deviations: float,
    ) -> "Cone":
        """Lay the cone over segments that run from today to maturity."""
        counts: dict[Decomposition, int] = {}
        for steps, own in segments:
            counts[own] = counts.get(own, 0) + steps.number
        moves, cell = {own: _moves(own) for own in counts}, np.array(mesh.spacing)
        shape = _enclosing(_over_the_life([(counts[own], moves[own]) for own in counts]))
        whiten = np.linalg.inv(np.linalg.cholesky(shape))
        rates = {own: _rates(moves[own], whiten, cell) for own in counts}
        gathered = np.cumsum([(0, 0), *(steps.number * rates[own] for steps, own in segments)], 0)
        times = np.array([0.0, *(steps.end for steps, _ in segments)])
        paid = [time for dividends in problem.model.cash_dividends for time, _ in dividends]
        fall = float(problem.dividend_reach / cell @ np.linalg.norm(whiten, axis=0))
        spot = np.log(np.divide(problem.spot, mesh.centre)) / cell
        (variances, drifts), first = gathered.T, min(paid, default=0.0)
        return cls(mesh, spot, shape, deviations, times, variances, drifts, first, fall)

    def radius(self, times: Array) -> Array:
        """Return the distance within which nodes are updated."""
        return self._spread(times) + self.fall * (times >= self.first_dividend - SAME_DATE)

    def _spread(self, times: Array) -> Array:
        variances, drifts = self._gathered(times)
        spread = self.deviations * np.sqrt(variances + _HEAD_START * self.variances[-1])
        return np.maximum(spread + drifts, self._least_radius)

    def reachable(self, mesh: Mesh, steps: Steps) -> Reachable:
        """Return the nodes to update over a run of steps, on this mesh or a tapered one."""
        times = np.linspace(steps.end, steps.start, steps.number + 1)
        return Reachable(self.distance(mesh).ravel(), self.radius(times))

    def safe_distance(self, time: float, deviations: float) -> float:
        """Return how far from the spot a path may start, and keep so far from the edge."""
        times = time + (self.times[-1] - time) * np.linspace(0, 1, _CHECKS) ** 2
        variances, drifts = self._gathered(times)
        spread = deviations * np.sqrt(np.maximum(variances - variances[0], 0))
        return float((self._spread(times) - spread - (drifts - drifts[0])).min())

    def box(self, distance: float) -> Array:
        """Return the half-widths, in log price, of a box around the spot within a distance."""
        sides = np.sqrt(self.shape.diagonal())
        return max(distance, 0) / self._corner(sides) * sides * self.mesh.spacing

    def _gathered(self, times: Array) -> tuple[Array, Array]:
        variances = np.interp(times, self.times, self.variances)
        return variances, np.interp(times, self.times, self.drifts)

    def _corner(self, sides: Array) -> float:
        """Return the distance of the furthest corner of a box, given its half-widths in cells."""
        corners = np.array(list(itertools.product((-1, 1), repeat=len(sides)))) * sides
        return float(np.sqrt((corners @ self._inverse * corners).sum(axis=1).max()))

    def distance(self, mesh: Mesh) -> Array:
        """Return the distance of every node."""
        if mesh.shape not in self._distances:
            cells = [
                np.arange(n) - n // 2 - at for n, at in zip(mesh.shape, self.spot, strict=True)
            ]
            squared: Array = np.zeros((), dtype=np.float32)
            # With a triangular root, only the last term is as large as the mesh.
            for axis, row in enumerate(np.linalg.inv(np.linalg.cholesky(self.shape))):
                along = zip(row[: axis + 1], np.ix_(*cells), strict=False)
                squared = squared + np.square(sum((w * x).astype(np.float32) for w, x in along))
            self._distances[mesh.shape] = np.sqrt(squared)
        return self._distances[mesh.shape]

    @lazily
    def _distances(self) -> dict[tuple[int, ...], Array]:
        return {}

    @lazily
    def _least_radius(self) -> float:
        return _READ_CELLS * self._corner(np.ones(self.mesh.assets))

    @lazily
    def _inverse(self) -> Array:
        return np.linalg.inv(self.shape)


def _moves(decomposition: Decomposition) -> Moments:
    """Return the moments of one step, with a row for each control."""
    mean, covariance = decomposition.summary.moments
    if decomposition.table is None:
        return Moments(mean, covariance)
    # Those are of the widest node. At another, any asset may be as good as still.
    moving = np.array(list(itertools.product((0, 1), repeat=mean.shape[1])))[1:, None]
    covariances = covariance * moving[..., None] * moving[..., None, :]
    return Moments(np.tile(mean, (len(moving), 1)), np.concatenate(covariances))


def _over_the_life(parts: Sequence[tuple[int, Moments]]) -> Array:
    """Return covariances that suggest the shape. `_rates` makes up for any that it misses."""
    rows = max(len(moves.covariance) for _, moves in parts)
    alike = (count * moves.covariance for count, moves in parts if len(moves.covariance) == rows)
    return np.sum(list(alike), axis=0)


def _enclosing(covariances: Array) -> Array:
    """Return a covariance that is nearly as large as each of these in every direction."""
    least = _LEAST_VARIANCE * np.eye(covariances.shape[1])
    shape = covariances.mean(axis=0) + least / 100
    covariances = np.concatenate([covariances, [least]])
    for _ in range(_MOST_WIDENINGS):
        root = np.linalg.cholesky(shape)
        whiten = np.linalg.inv(root)
        sizes, directions = np.linalg.eigh(whiten @ covariances @ whiten.T)
        if sizes[worst := sizes[:, -1].argmax(), -1] <= _SNUG:
            break
        axes = root @ directions[worst]
        shape = axes * np.maximum(sizes[worst], 1) @ axes.T
    return shape


def _rates(moves: Moments, whiten: Array, cell: Array) -> Array:
    """Return the most that one step adds to the variance, and to the distance by its drift."""
    variance = np.linalg.eigvalsh(whiten @ moves.covariance @ whiten.T).max()
    # A payoff that grows with a price gives more weight to the paths on which that price rises.
    tilted = moves.mean[:, None] + cell[:, None] * moves.covariance
    means = np.concatenate([moves.mean, *tilted.swapaxes(0, 1)])
    return np.array([max(variance, 0), np.linalg.norm(means @ whiten.T, axis=1).max()])
