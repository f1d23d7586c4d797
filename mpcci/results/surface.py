"""The value at one time, as a function of the prices."""

import functools
import itertools
import math
from typing import Any

import attrs
import numpy as np
import scipy

from mpcci.arrays import Array, Mask
from mpcci.contracts.conditions import Condition
from mpcci.errors import warn_accuracy
from mpcci.models.control import diffuses_everywhere
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.results.equation import Equation
from mpcci.results.interpolation import Jet, interpolate, position, roughness, spacing_of
from mpcci.results.points import read_points

_BUMP = 1e-4
# A switch of control, or the edge of exercise, looks like a slight kink and does little harm.
_ROUGH, _ROUGH_IF_DEGENERATE = 0.1, 1e-4
# Between nodes closer than this, in log price, rounding swamps gamma.
_CLOSEST_NODES = 1e-7


@attrs.frozen(eq=False)
class Quote:
    """A price and its Greeks, at one spot or an array of spots.

    Attributes
    ----------
    price : float or ndarray
    delta : float or ndarray
        Change in price for a unit rise in each asset's price. Two assets add a last axis of 2.
    gamma : float or ndarray
        Change in delta likewise. Two assets add two last axes of 2, with the cross term.
    theta : float or ndarray
        Change in price as a year of calendar time passes, the spots held fixed.
    """

    price: Any
    delta: Any
    gamma: Any
    theta: Any


@attrs.frozen(eq=False, repr=False, slots=False)
class Surface:
    """The contract's value over the interior at one time.

    Attributes
    ----------
    time : float
        Years from today.
    axes : tuple of ndarray
        The nodes' prices along each axis.
    holding : ndarray
        The value at each node of what comes after `time`: without a cash flow or exercise then.
    trusted : ndarray
        For each asset, the lowest and highest price that the boundary does not disturb.
    """

    time: float
    axes: tuple[Array, ...]
    holding: Array
    # Applied at each point, not interpolated, since they leave kinks.
    conditions: tuple[Condition, ...]
    equation: Equation
    trusted: Array
    limits: tuple[float, float] = (-math.inf, math.inf)
    # Theta at the nodes, for a kernel that the equation does not describe.
    decay: Array | None = None
    # Theta at the nodes beside an American's exercise region, and NaN at the others.
    edge_decay: Array | None = None
    # The exercise region, when `holding` was extrapolated and no longer tells it.
    region: Mask | None = None

    @functools.cached_property
    def values(self) -> Array:
        """The value at each node, with x along the first axis."""
        values = np.clip(self.holding, *self.limits)
        for rule in self.conditions:
            amounts = evaluate(rule.payoff, np.ix_(*self.axes))
            rule.apply(values, amounts)
            if rule.holder and self.region is not None:
                values[self.region] = amounts[self.region]
        return values

    @functools.cached_property
    def exercised(self) -> Mask:
        """True at the nodes where exercise at `time` is strictly better than holding on."""
        if self.region is not None:
            return self.region
        if not any(rule.holder for rule in self.conditions):
            return np.zeros(self.holding.shape, dtype=bool)
        gain = np.abs(self.values - np.clip(self.holding, *self.limits))
        return (gain > 1e-11 * np.abs(self.values)) & (self.values != 0)

    def at(self, *spot: Any) -> Quote:
        """Return the price and Greeks at other spots: ``at(x)`` or ``at(x, y)``, arrays too.

        A spot outside the interior is an `InputError`. One so near its edge that the boundary
        disturbs the value, or beside a kink that the grid does not resolve, gets a warning.
        """
        prices, shape = read_points(spot, self.axes)
        for price, (low, high) in zip(prices, self.trusted, strict=True):
            if (far := price[(price < low * (1 - 1e-9)) | (price > high * (1 + 1e-9))]).size:
                warn_accuracy(
                    f"spot={far[0]:.6g} is near the boundary, which disturbs values outside "
                    f"{low:.6g} to {high:.6g}; price again with a larger span or half_width."
                )
                break
        return self._checked_quote(prices, shape)

    def _checked_quote(self, prices: list[Array], shape: tuple[int, ...]) -> Quote:
        too_close = min(map(spacing_of, self.axes)) < _CLOSEST_NODES
        if (rough := self._is_rough(prices) | too_close).any():
            where = ", ".join(f"{price[rough][0]:.6g}" for price in prices)
            warn_accuracy(
                f"The grid does not resolve the value around the spot ({where}), so the Greeks "
                "there, and a price read between nodes, are unreliable. At a kink that no "
                "volatility smooths they do not exist; near one, use a smaller tol or a finer grid."
            )
        return self._quote(prices, shape)

    def _is_rough(self, prices: list[Array]) -> Mask:
        limit = _ROUGH if diffuses_everywhere(self.equation.covariances) else _ROUGH_IF_DEGENERATE
        return (roughness(self.axes, self.holding, prices) > limit) & ~self._surrounded(prices)

    def _quote(self, prices: list[Array], shape: tuple[int, ...]) -> Quote:
        jet, theta = self._holding_on(prices)
        for rule in self.conditions:
            paid = _payoff_jet(rule.payoff, prices)
            if not rule.holder:
                jet = Jet(*map(np.add, jet, paid))
                continue
            best = jet.value.copy()
            rule.apply(best, paid.value)
            taken = (best != jet.value) | self._surrounded(prices)
            theta[taken] = 0.0
            for own, new in zip(jet, paid, strict=True):
                own[taken] = new[taken]
        each = (2,) if len(prices) == 2 else ()
        shapes = (shape, shape + each, shape + 2 * each, shape)
        parts = (part.reshape(to) + 0.0 for part, to in zip((*jet, theta), shapes, strict=True))
        return Quote(*(part if part.ndim else float(part) for part in parts))

    def _holding_on(self, prices: list[Array]) -> tuple[Jet, Array]:
        """Return the jet and the theta of what comes after this time."""
        jet, points = interpolate(self.axes, self.holding, prices), np.column_stack(prices)
        jet = jet._replace(value=np.clip(jet.value, *self.limits))
        if self.decay is None:
            theta = self.equation.theta(points, jet)
        else:
            theta = interpolate(self.axes, self.decay, prices).value
        if self.edge_decay is None:
            return jet, theta
        places = [position(axis, price) for axis, price in zip(self.axes, prices, strict=True)]
        measured = scipy.ndimage.map_coordinates(self.edge_decay, places, order=1, mode="nearest")
        if self.decay is None:
            jet = jet._replace(gamma=self.equation.gamma(points, jet, measured))
        return jet, np.where(np.isnan(measured), theta, measured)

    def _surrounded(self, prices: list[Array]) -> Mask:
        """Return whether every node around each point is in the exercise region."""
        sides = []
        for axis, price in zip(self.axes, prices, strict=True):
            place = np.clip(position(axis, price), 0, len(axis) - 1)
            sides.append((np.floor(place + 1e-6).astype(int), np.ceil(place - 1e-6).astype(int)))
        return np.logical_and.reduce([self.exercised[at] for at in itertools.product(*sides)])

    def __repr__(self) -> str:
        spans = ", ".join(f"{axis[0]:.4g} to {axis[-1]:.4g}" for axis in self.axes)
        return f"<Surface at time {self.time:g}, shape {self.holding.shape}, prices {spans}>"


def _payoff_jet(payoff: Payoff, prices: list[Array]) -> Jet:
    """Return a payoff's jet by central differences."""
    points, unit = np.array(prices), np.eye(len(prices))
    bumps = _BUMP * points.T

    def at(move: Array) -> Array:
        return evaluate(payoff, list(points * (1 + _BUMP * move[:, None])))

    delta = np.array([at(a) - at(-a) for a in unit]).T / (2 * bumps)
    gamma = np.array([[at(a + b) - at(a - b) - at(b - a) + at(-a - b) for a in unit] for b in unit])
    return Jet(at(0 * unit[0]), delta, gamma.T / (4 * bumps[:, :, None] * bumps[:, None, :]))
