"""The value at one time, as a function of the prices."""

import itertools
import math
from typing import Any

import attrs
import numpy as np

from mpcci.arrays import Array, Mask
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.forward import ENDED
from mpcci.errors import warn_accuracy
from mpcci.lazily import lazily
from mpcci.models.control import diffuses_everywhere
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.results.branches import follow
from mpcci.results.equation import Equation
from mpcci.results.interpolation import Jet, linear, position, roughness, spacing_of
from mpcci.results.payoff_jet import payoff_jet
from mpcci.results.points import read_points
from mpcci.results.quote import Quote
from mpcci.results.switching import changes_sign, fitted_to_theta
from mpcci.results.walls import interpolate_beside, is_beside, values_beside

# A switch of control, or the edge of exercise, looks like a slight kink and does little harm.
_ROUGH, _ROUGH_IF_DEGENERATE = 0.1, 1e-4
# Between nodes closer than this, in log price, rounding swamps gamma.
_CLOSEST_NODES = 1e-7


@attrs.frozen(eq=False, repr=False, slots=False)
class Surface:
    """The contract's value over the interior at one time.

    Attributes
    ----------
    time : float
        Years from today.
    axes : tuple of ndarray
        The nodes' prices along each axis.
    trusted : ndarray
        For each asset, the lowest and highest price that the boundary does not disturb.
    """

    time: float
    axes: tuple[Array, ...]
    # The continuation value in each of `states`, and the state that the contract is in.
    stack: Array
    states: tuple[int, ...]
    state: Any
    # Applied at each point, not interpolated, since they leave kinks.
    conditions: tuple[StepCondition, ...]
    equation: Equation
    trusted: Array
    limits: tuple[float, float] = (-math.inf, math.inf)
    # For each state: theta at the nodes, for a kernel that the equation does not describe;
    theta: Array | None = None
    # theta beside an American's exercise region, and NaN at the other nodes;
    edge_theta: Array | None = None
    # and the nodes that interpolation must not read across.
    walls: Mask | None = None
    # The exercise region, when `stack` was extrapolated and no longer tells it.
    region: Mask | None = None
    # For each state, theta as the last step measured it, if the control may switch beside a wall.
    wall_theta: Array | None = None

    @property
    def holding(self) -> Array:
        """The continuation value at each node, which is that of what comes after `time`."""
        return self.stack[self.states.index(self.state) if self.state in self.states else 0]

    @property
    def values(self) -> Array:
        """The value at each node, with x along the first axis."""
        return self._at_nodes[0]

    @property
    def exercised(self) -> Mask:
        """True at the nodes where exercise at `time` is strictly better than continuing."""
        return self._at_nodes[1] if self.region is None else self.region

    def at(self, *spot: Any) -> Quote:
        """Return the price and Greeks at other spots: ``at(x)``, ``at(x, y)`` or ``at(x, y, z)``.

        Each may be an array. A spot outside the interior is an `InputError`. One so near its edge
        that the boundary disturbs the value, or beside an unresolved kink, gets a warning.
        """
        prices, shape = read_points(spot, self.axes)
        for price, (low, high) in zip(prices, self.trusted, strict=True):
            if (far := price[(price < low * (1 - 1e-9)) | (price > high * (1 + 1e-9))]).size:
                warn_accuracy(
                    f"spot={far[0]:.6g} is near the boundary, which disturbs values outside "
                    f"{low:.6g} to {high:.6g}; price again with a larger span or half_width."
                )
                break
        return self.quote(prices, shape, warn=True)

    def in_state(self, state: Any) -> "Surface":
        """Return the surface of a contract that comes to this time in another state."""
        return attrs.evolve(self, state=state, region=None)

    def prices_at(self, prices: list[Array]) -> Array:
        """Return the value at points given as a flat array for each asset, with no checks."""
        after = [
            values_beside(
                self.axes, values, None if self.walls is None else self.walls[row], prices
            )
            for row, values in enumerate(self.stack)
        ]
        if not self.conditions and self.limits == (-math.inf, math.inf):
            return after[0]
        columns = [np.clip(values, *self.limits)[:, None] for values in after]
        return self._follow(columns, prices, self._surrounded(prices))[0][:, 0]

    def quote(self, prices: list[Array], shape: tuple[int, ...], warn: bool = False) -> Quote:
        """Return the quote at such points, in this shape. With `warn`, unreliable Greeks warn."""
        after = [self._continuation(row, prices, warn) for row in range(len(self.stack))]

        def paid(payoff: Payoff) -> Array:
            jet, on_a_kink = payoff_jet(payoff, prices)
            return _columns(jet, np.zeros(len(on_a_kink)), on_a_kink)

        columns = self._follow(after, prices, self._surrounded(prices), paid)[0]
        if warn and (rough := columns[:, -1] > 0).any():
            where = ", ".join(f"{price[rough][0]:.6g}" for price in prices)
            warn_accuracy(
                f"The grid does not resolve the value around the spot ({where}), so the Greeks "
                "there, and a price read between nodes, are unreliable. At a kink that no "
                "volatility smooths they do not exist; near one, use a smaller tol or a finer grid."
            )
        assets = len(prices)
        by_asset = (assets,) if assets > 1 else ()  # one asset's Greeks are plain numbers
        shapes = (shape, shape + by_asset, shape + 2 * by_asset, shape)
        parts = (
            columns[:, 0],
            columns[:, 1 : 1 + assets],
            columns[:, 1 + assets : -2],
            columns[:, -2],
        )
        shaped = (part.reshape(to) + 0.0 for part, to in zip(parts, shapes, strict=True))
        return Quote(*(part if part.ndim else float(part) for part in shaped))

    def is_rough(self, prices: list[Array]) -> Mask:
        """Whether the grid leaves a kink of the continuation value unresolved at each point."""
        after = [self._is_rough(row, prices) for row in range(len(self.stack))]
        if not self.conditions or not np.any(after):
            return after[0]
        values = (values_beside(self.axes, own, None, prices) for own in self.stack)
        columns: list[Any] = [np.column_stack(pair) for pair in zip(values, after, strict=True)]

        def paid(payoff: Payoff) -> Array:
            return np.outer(evaluate(payoff, prices), (1, 0))

        return self._follow(columns, prices, self._surrounded(prices), paid)[0][:, 1] > 0

    @lazily
    def _at_nodes(self) -> tuple[Array, Mask]:
        after = [np.clip(values, *self.limits)[..., None] for values in self.stack]
        values, exercised = self._follow(after, np.ix_(*self.axes), self.region)
        return values[..., 0], exercised

    def _follow(
        self, after: list[Array], prices: Any, known: Mask | None, paid: Any = None
    ) -> tuple[Array, Mask]:
        by_state = dict(zip(self.states or (ENDED,), after, strict=True))
        paid = paid or (lambda payoff: evaluate(payoff, prices)[..., None])
        return follow(self.conditions, by_state, self.state, prices, paid, known)

    def _is_rough(self, row: int, prices: list[Array]) -> Mask:
        limit = _ROUGH if diffuses_everywhere(self.equation.covariances) else _ROUGH_IF_DEGENERATE
        rough = roughness(self.axes, self.stack[row], prices) > limit
        if self.walls is None:
            return rough
        return rough & ~is_beside(self.axes, self.walls[row], prices)

    def _continuation(self, row: int, prices: list[Array], warn: bool) -> Array:
        """Return the columns of one state's continuation value."""
        walls, points = None if self.walls is None else self.walls[row], np.column_stack(prices)
        jet = interpolate_beside(self.axes, self.stack[row], walls, prices)
        jet = jet._replace(value=np.clip(jet.value, *self.limits))
        rough = self._mend_beside_walls(row, prices, jet)
        if self.theta is None:
            theta = self.equation.theta(points, jet)
        else:
            theta = values_beside(self.axes, self.theta[row], walls, prices)
        if self.edge_theta is not None:
            measured = linear(self.axes, self.edge_theta[row], prices)
            if self.theta is None:
                jet = jet._replace(gamma=self.equation.gamma(points, jet, measured))
            theta = np.where(np.isnan(measured), theta, measured)
        if warn:
            is_too_fine = min(map(spacing_of, self.axes)) < _CLOSEST_NODES
            rough |= self._is_rough(row, prices) | is_too_fine
        return _columns(jet, theta, rough)

    def _mend_beside_walls(self, row: int, prices: list[Array], jet: Jet) -> Mask:
        """Correct gamma in place where a switch of control spoils it, and flag where that fails."""
        unreliable, equation = np.zeros(len(jet.value), dtype=bool), self.equation
        if self.walls is None or len(equation.covariances) == 1:
            return unreliable
        walls = self.walls[row]
        if not (near := is_beside(self.axes, walls, prices)).any():
            return unreliable
        prices, own = [price[near] for price in prices], Jet(*(part[near] for part in jet))
        if self.wall_theta is None:
            unreliable[near] = changes_sign(equation, self.axes, self.stack[row], walls, prices)
        else:
            theta = self.wall_theta[row]
            jet.gamma[near] = fitted_to_theta(equation, self.axes, theta, walls, prices, own)
        return unreliable

    def _surrounded(self, prices: list[Array]) -> Mask | None:
        """Return whether every node around each point is in the exercise region."""
        if all(condition.is_certain for condition in self.conditions):
            return None
        sides = []
        for axis, price in zip(self.axes, prices, strict=True):
            place = np.clip(position(axis, price), 0, len(axis) - 1)
            sides.append((np.floor(place + 1e-6).astype(int), np.ceil(place - 1e-6).astype(int)))
        return np.logical_and.reduce([self.exercised[at] for at in itertools.product(*sides)])

    def __repr__(self) -> str:
        spans = ", ".join(f"{axis[0]:.4g} to {axis[-1]:.4g}" for axis in self.axes)
        return f"<Surface at time {self.time:g}, shape {self.holding.shape}, prices {spans}>"


def _columns(jet: Jet, theta: Array, rough: Mask) -> Array:
    """Return a row for each point: its value, its Greeks, and whether those are unreliable."""
    return np.column_stack(
        [jet.value, jet.delta, jet.gamma.reshape(len(theta), jet.delta.shape[1] ** 2), theta, rough]
    )
