"""What a right of exercise adds on one date, as a payoff that a quadrature can integrate."""

import functools
import math

import numpy as np
import scipy  # which loads ndimage only when it is used
from scipy.special import ndtr

from mpcci.arrays import Array, Mask
from mpcci.contracts.conditions import Condition
from mpcci.grids.mesh import Mesh
from mpcci.payoffs.evaluation import declared_kinks, evaluate
from mpcci.payoffs.payoff import Payoff

# A gain this small, beside the values at the spot, is rounding and has no edge worth finding.
_NOISE = 1e-11
_ROUNDING_CELLS, _EDGE_CELLS = 0.45, 7


class ExerciseGain(Payoff):
    """The value after the choice less that of holding on, which a spline gives between nodes."""

    def __init__(self, right: Condition, holding: Array, mesh: Mesh, time: float) -> None:
        self.right, self.holding, self.mesh, self.time = right, holding, mesh, time
        self.first_prices = [axis[0] for axis in mesh.axes(time)]
        middle = holding[tuple(slice(size // 4, -(size // 4)) for size in holding.shape)]
        self.noise = _NOISE * float(np.abs(middle).mean())

    def __call__(self, *prices: Array) -> Array:
        return self.right.holder * np.maximum(self._advantage(prices), 0)

    def kinks(self, *prices: Array) -> list[Array] | None:
        own = declared_kinks(self.right.payoff, prices)
        return None if own is None else [*own, self._advantage(prices) - self.noise]

    def _rounded_off(self) -> Array | None:
        """Return fourth-order node values without an integral, or None if that cannot be done.

        It can if the edge of the exercise region is the gain's only kink. Rounding that corner
        off over about a cell, with a profile that adds no area, lets plain sums integrate it.
        """
        mesh, holder = self.mesh, self.right.holder
        paid = evaluate(self.right.payoff, mesh.prices(self.time))
        advantage = holder * (paid - self.holding)
        gain, inside = np.maximum(advantage, 0), advantage[mesh.interior]
        taken = inside > self.noise
        if (taken & self._is_kinked(paid)).any():
            return None
        spread = scipy.ndimage.maximum_filter
        near = spread(taken, _EDGE_CELLS) & spread(~taken, _EDGE_CELLS)
        slopes = (np.gradient(inside, axis=axis)[near] for axis in range(mesh.assets))
        width = _ROUNDING_CELLS * np.sqrt(sum(slope**2 for slope in slopes)) + 1e-300
        t = np.clip(inside[near] / width, -40, 40)
        half_density = np.exp(-(t**2) / 2) / math.sqrt(8 * math.pi)
        gain[mesh.interior][near] = inside[near] * ndtr(t) + width * half_density
        return holder * gain

    def _is_kinked(self, paid: Array) -> Mask:
        """Flag the interior nodes where the payoff bends more than a linear one would."""
        interior = self.mesh.interior
        kinked = np.zeros(self.mesh.interior_shape, dtype=bool)
        for axis, spacing in enumerate(self.mesh.spacing):
            before, after = (np.roll(paid, shift, axis)[interior] for shift in (1, -1))
            bend = np.abs(before - 2 * paid[interior] + after)
            kinked |= bend > spacing * np.abs(after - before) + self.noise
        return kinked

    def _advantage(self, prices: tuple[Array, ...]) -> Array:
        return self.right.holder * (evaluate(self.right.payoff, prices) - self._holding(prices))

    def _holding(self, prices: tuple[Array, ...]) -> Array:
        axes = zip(prices, self.first_prices, self.mesh.spacing, self.mesh.shape, strict=True)
        places = np.array([np.clip(np.log(p / first) / h, 0, n - 1) for p, first, h, n in axes])
        if places.size >= self.holding.size and np.abs(places - np.rint(places)).max() < 1e-7:
            return self.holding[tuple(np.rint(places).astype(np.intp))]
        return scipy.ndimage.map_coordinates(
            self._spline, places, order=3, mode="mirror", prefilter=False
        )

    @functools.cached_property
    def _spline(self) -> Array:
        return scipy.ndimage.spline_filter(self.holding, order=3, mode="mirror")
