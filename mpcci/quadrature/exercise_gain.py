"""What a right of exercise adds on one date, as a payoff that a quadrature can integrate."""

import itertools
import math

import numpy as np

from mpcci.arrays import Array
from mpcci.grids.mesh import Mesh, widened
from mpcci.lazily import lazily
from mpcci.payoffs.evaluation import declared_kinks, evaluate
from mpcci.payoffs.payoff import Cash, Payoff
from mpcci.payoffs.roughness import noise_level, rough_nodes
from mpcci.payoffs.shapes import Digital, is_built_in_shape

# A gain this small, beside the values at the spot, is rounding and has no edge worth finding.
_NOISE = 1e-11
# The corner is rounded over about this many cells, the least that sums integrate, and this many
# nodes on either side of the edge hold the whole of that profile.
_ROUNDING_CELLS, _EDGE_CELLS = 0.45, 3
# A cell holds a break if its average is off its node's value by this share of the change across it.
# The edge of the region runs along a break if this share of the cells beside it hold one.
_BREAK, _MOST_BROKEN = 0.01, 0.15
# A slope counts as at least this share of the steepest, or a difference across it would be noise.
_LEAST_SLOPE = 1e-3


class ExerciseGain(Payoff):
    """The value after the choice less the continuation value, a spline between nodes."""

    def __init__(
        self, payoff: Payoff, holder: float, continuation: Array, mesh: Mesh, time: float
    ) -> None:
        self.payoff, self.holder, self.continuation = payoff, holder, continuation
        self.mesh, self.time = mesh, time
        self.first_prices = [axis[0] for axis in mesh.axes(time)]
        middle = continuation[tuple(slice(size // 4, -(size // 4)) for size in continuation.shape)]
        self.noise = _NOISE * float(np.abs(middle).mean())

    def __call__(self, *prices: Array) -> Array:
        return self.holder * np.maximum(self._advantage(prices), 0)

    def kinks(self, *prices: Array) -> list[Array] | None:
        own = declared_kinks(self.payoff, prices)
        return None if own is None else [*own, self._advantage(prices) - self.noise]

    def rounded_off(self) -> Array | None:
        """Return fourth-order node values without an integral, or None if that cannot be done.

        It can if the edge of the exercise region is the gain's only kink. Rounding that corner
        off over about a cell, with a profile that adds no area, lets plain sums integrate it.
        """
        from scipy.special import ndtr

        mesh, holder = self.mesh, self.holder
        paid = evaluate(self.payoff, mesh.prices(self.time))
        advantage = holder * (paid - self.continuation)
        gain, inside = np.maximum(advantage, 0), advantage[mesh.interior]
        taken = inside > self.noise
        kinked = rough_nodes(paid, noise_level(paid, mesh.prices(self.time)) + self.noise)
        if (taken & kinked[mesh.interior]).any():
            return None
        near = widened(taken, _EDGE_CELLS) & widened(~taken, _EDGE_CELLS)
        slopes = (np.gradient(inside, axis=axis)[near] for axis in range(mesh.assets))
        width = _ROUNDING_CELLS * np.sqrt(sum(slope**2 for slope in slopes)) + 1e-300
        t = np.clip(inside[near] / width, -40, 40)
        half_density = np.exp(-(t**2) / 2) / math.sqrt(8 * math.pi)
        gain[mesh.interior][near] = inside[near] * ndtr(t) + width * half_density
        return holder * gain

    def averaged(self, paid: Array) -> Array | None:
        """Return cell averages without a search, given those of the payoff, or else None.

        In a cell at the edge of the exercise region the advantage is taken to be linear. That
        fails if the edge runs along a jump of the payoff, rather than across it.
        """
        advantage = self.holder * (paid - self.continuation)
        gain = np.maximum(advantage, 0)
        is_near = widened(advantage > self.noise, 1) & widened(advantage < -self.noise, 1)
        near = np.flatnonzero(is_near[self.mesh.interior])
        places = np.unravel_index(near, self.mesh.interior_shape)
        near = np.dot(self.mesh.strides, places) + self.mesh.first_interior
        flat = advantage.ravel()
        slopes = np.abs([flat[near + far] - flat[near - far] for far in self.mesh.strides]) / 2
        steepness = slopes.sum(axis=0)
        if len(near) and _may_jump(self.payoff):
            moved = (paid - evaluate(self.payoff, self.mesh.prices(self.time))).ravel()[near]
            if (np.abs(moved) > _BREAK * steepness).mean() > _MOST_BROKEN:
                return None
        is_cut = np.abs(flat[near]) < steepness / 2
        gain.ravel()[near[is_cut]] = _mean_positive_part(flat[near[is_cut]], slopes[:, is_cut])
        return self.holder * gain

    def _advantage(self, prices: tuple[Array, ...]) -> Array:
        return self.holder * (evaluate(self.payoff, prices) - self._continuation(prices))

    def _continuation(self, prices: tuple[Array, ...]) -> Array:
        from scipy import ndimage

        axes = zip(prices, self.first_prices, self.mesh.spacing, self.mesh.shape, strict=True)
        places = np.array([np.clip(np.log(p / first) / h, 0, n - 1) for p, first, h, n in axes])
        if places.size >= self.continuation.size and np.abs(places - np.rint(places)).max() < 1e-7:
            return self.continuation[tuple(np.rint(places).astype(np.intp))]
        return ndimage.map_coordinates(
            self._spline, places, order=3, mode="mirror", prefilter=False
        )

    @lazily
    def _spline(self) -> Array:
        from scipy import ndimage

        return ndimage.spline_filter(self.continuation, order=3, mode="mirror")


def _may_jump(payoff: Payoff) -> bool:
    terms = [term for _, term in payoff.linear_terms() if type(term) is not Cash]
    return any(not is_built_in_shape(term) or isinstance(term, Digital) for term in terms)


def _mean_positive_part(middle: Array, slopes: Array) -> Array:
    """Return the mean of max(f, 0) over cells in which f is linear, with a row of slopes an axis.

    Each axis integrates the ramp once more, so the mean is a difference over the cell's corners.
    """
    scale, power = slopes.max(axis=0), len(slopes) + 1
    slopes = np.maximum(slopes / scale, _LEAST_SLOPE)
    corners = np.array(list(itertools.product((1, -1), repeat=len(slopes))))
    ramps = np.maximum(middle / scale + corners @ slopes / 2, 0) ** power
    mean = corners.prod(axis=1) @ ramps / (math.factorial(power) * slopes.prod(axis=0))
    return scale * np.maximum(mean, 0)
