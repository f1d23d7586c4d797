"""What a kernel is given, and what it returns."""

import itertools
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mpcci.arrays import Array, Indices
from mpcci.errors import InputError, ResolutionError
from mpcci.grids.mesh import Mesh
from mpcci.lazily import lazily
from mpcci.models.control import Control
from mpcci.models.local_controls import local_covariances
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.overrides import reset_shortcuts

# Past 8 standard deviations a Gaussian's tail is below rounding.
_TAIL_DEVIATIONS = 8.0
_SMALL_KERNEL = 2**24


class Moments(NamedTuple):
    """Mean and covariance of a move."""

    mean: Array
    covariance: Array

    def as_rows(self) -> "Moments":
        """Return a batch of any shape along one axis."""
        assets = self.mean.shape[-1]
        return Moments(self.mean.reshape(-1, assets), self.covariance.reshape(-1, assets, assets))


class Summary(NamedTuple):
    """The mass and the moments of each control's weights, and the moments that they stand for."""

    mass: Array
    moments: Moments
    target: Moments


@attrs.frozen(slots=False)
class Transition:
    """One time step under one control, as a kernel sees it.

    Under a `Skew`, `mean` and `covariance` have a leading axis for each asset, over the interior's
    nodes. It has length 1 if that asset has no skew.

    Attributes
    ----------
    control : Control
        The volatilities and correlations over the step. It is the object that the `ControlSet`
        listed, so a subclass can carry more, such as a rate.
    duration : float
        Length of the step in years.
    model : UncertainVolatility
        The rate and the yields over the step. It has no curves.
    mesh : Mesh
        The nodes. ``mesh.spacing`` is the size of a cell in log price.
    """

    control: Control
    duration: float
    model: UncertainVolatility
    mesh: Mesh

    @property
    def mean(self) -> Array:
        """Mean move of the log prices, forward in time, in cells. Shape ``(assets,)``."""
        variances = self._yearly.diagonal(axis1=-2, axis2=-1)
        growth = self.model.carry - self.mesh.drift - variances / 2
        return growth * self.duration / self.mesh.spacing

    @property
    def covariance(self) -> Array:
        """Covariance of that move, in cells. Shape ``(assets, assets)``."""
        cell = np.array(self.mesh.spacing)
        return self._yearly * self.duration / (cell[:, None] * cell)

    @lazily
    def _yearly(self) -> Array:
        if not self.model.has_skew:
            return self.control.covariance
        prices, values = np.ix_(*self.mesh.interior_axes()), np.array(self.control.values)
        return local_covariances(values, self.model.skews, prices, self.mesh.spacing)

    def gaussian_reach(self) -> tuple[int, ...]:
        """Return the cells along each axis past which the move's density is negligible.

        That holds also against a payoff that grows like the price, which shifts the weight of
        the integral up by one variance.
        """
        mean, variance = self.mean, self.covariance.diagonal(axis1=-2, axis2=-1)
        centre = np.maximum(np.abs(mean), np.abs(mean + variance * self.mesh.spacing))
        by_node = np.ceil(centre + _TAIL_DEVIATIONS * np.sqrt(variance))
        reach = by_node.reshape(-1, self.mesh.assets).max(axis=0).tolist()
        most = max(_SMALL_KERNEL, math.prod(6 * size for size in self.mesh.shape))
        if math.prod(2 * cells + 1 for cells in reach) > most:
            raise ResolutionError(
                f"One step under the control {self.control} spreads far beyond the grid, whose "
                "interior is much too narrow. Leave half_width out, so that the grid sizes itself."
            )
        return tuple(max(int(cells), 1) for cells in reach)


def _as_floats(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float)


@attrs.frozen(eq=False)
class Weights:
    """The probabilities of moving from a node to each of its neighbours in one step.

    Parameters
    ----------
    values : ndarray
        One axis of odd length for each asset, with "no move" in the middle: the entry ``k``
        places past the middle is the chance that the log price *rises* by ``k`` cells, forward
        in time. They are non-negative and sum to 1, since the `Pricer` discounts at the model's
        rate. To discount at that rate plus ``spread``, multiply them by
        ``exp(-spread * transition.duration)``.
    target : pair of ndarray, optional
        The mean and covariance, in cells, of the Gaussian that the weights stand for, if they
        stand for one. The `Pricer` then checks those as well as the sum.
    by_node : bool, default False
        The weights differ from node to node. `values` then has one more leading axis for each
        asset, as long as that of ``mesh.interior_shape``, or of length 1 if they do not vary along
        it. So may the `target`. Such weights need `StencilStepper`, and nodes that do not move.
    """

    values: Array = attrs.field(converter=_as_floats)
    target: tuple[Array, Array] | None = None
    by_node: bool = attrs.field(default=False, kw_only=True)

    @property
    def reach(self) -> tuple[int, ...]:
        """The longest move along each axis, in cells."""
        shape = self.values.shape
        return tuple(size // 2 for size in shape[len(shape) // 2 if self.by_node else 0 :])

    def moments(self) -> Moments:
        """Return the mean and covariance, in cells, of the weights scaled to sum to 1."""
        self._refuse_by_node("moments")
        moves = [np.arange(-reach, reach + 1.0) for reach in self.reach]
        mass, axes = self.values.sum(), range(self.values.ndim)

        def marginal(*kept: int) -> Array:
            return self.values.sum(axis=tuple(axis for axis in axes if axis not in kept))

        singles = [marginal(axis) for axis in axes]
        mean = np.array([singles[axis] @ moves[axis] for axis in axes]) / mass
        moves = [moves[axis] - mean[axis] for axis in axes]
        covariance = np.diag([singles[axis] @ moves[axis] ** 2 for axis in axes])
        for row, column in itertools.combinations(axes, 2):
            cross = np.einsum("ij,j->i", marginal(row, column), moves[column]) @ moves[row]
            covariance[row, column] = covariance[column, row] = cross
        return Moments(mean, covariance / mass)

    def padded(self, reach: tuple[int, ...]) -> Array:
        """Return `values` cut or filled with zeros to exactly this reach."""
        self._refuse_by_node("padded")
        spare = [want - have for want, have in zip(reach, self.reach, strict=True)]
        cut = self.values[tuple(slice(-n, n) if n < 0 else slice(None) for n in spare)]
        return np.pad(cut, [(max(n, 0),) * 2 for n in spare]) if max(spare) > 0 else cut

    def _refuse_by_node(self, method: str) -> None:
        if self.by_node:
            raise InputError(
                f"Weights.{method} is for one node's weights; call it on Weights(values[node])."
            )


class Stencils(NamedTuple):
    """The weights of a batch of controls, as short lists of moves. Staying put takes the rest.

    Attributes
    ----------
    moves : ndarray
        In cells, with the shape (controls, moves, assets).
    chances : ndarray
        With the shape (controls, moves).
    aim : ndarray
        The covariances that the moves would have if the drift needed no added variance.
    growth : ndarray, optional
        A factor on each control's weights.
    """

    moves: Indices
    chances: Array
    aim: Array
    growth: Array | None = None

    def moments(self) -> Moments:
        """Return the mean and covariance of each control's move."""
        weighted = self.chances[:, :, None] * self.moves
        mean = weighted.sum(axis=1)
        return Moments(mean, weighted.mT @ self.moves - mean[:, :, None] * mean[:, None, :])

    def dense(self, index: int) -> Array:
        """Return one control's weights, laid out as in `Weights`."""
        used = self.chances[index] != 0
        moves, chances = self.moves[index, used], self.chances[index, used]
        reach = np.abs(moves).max(axis=0, initial=0)
        values = np.zeros(2 * reach + 1)
        np.add.at(values, tuple((moves + reach).T), chances)
        values[tuple(reach)] = 1 - chances.sum()
        return values if self.growth is None else self.growth[index] * values

    def part(self, controls: slice) -> "Stencils":
        """Return the stencils of some of the controls."""
        growth = None if self.growth is None else self.growth[controls]
        return Stencils(self.moves[controls], self.chances[controls], self.aim[controls], growth)


class Kernel(ABC):
    """Turns one control and one time step into non-negative weights on the nodes.

    Attributes
    ----------
    may_add_variance : bool
        True for a kernel that misses its target moments only where it must. A miss that shows
        in the price is then an `AccuracyWarning`, not a `ResolutionError`.
    serves_skews : bool
        True for a kernel that may be used under a `Skew`. It must take the volatilities from the
        transition's `mean` and `covariance`, not from its control, and return weights by node.
    """

    may_add_variance: ClassVar[bool] = False
    serves_skews: ClassVar[bool] = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        reset_shortcuts(cls, Kernel, "weights", ("compact_weights", "serves_skews"))

    @abstractmethod
    def weights(self, transition: Transition) -> Weights:
        """Return the risk-neutral probabilities of each move over the step.

        Moves are in cells of log price, forward in time; see `Weights`. The `Pricer` discounts.
        Do not normalise a sampled density: its sum is how an unresolved grid is caught.
        """

    def compact_weights(self, mesh: Mesh, moves: Moments) -> Stencils | None:
        """Return the weights for a whole batch of moves at once, or None to be asked one by one."""
        return None
