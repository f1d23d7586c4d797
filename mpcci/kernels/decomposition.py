"""Every control's weights for one length of step under one flat model."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.errors import InputError, ResolutionError
from mpcci.grids.mesh import Mesh
from mpcci.kernels.by_node import NodeTable, NodeWeights
from mpcci.kernels.discounting import mass_before_discount
from mpcci.kernels.kernel import Kernel, Moments, Stencils, Summary, Transition, Weights
from mpcci.kernels.local_moves import check_tables, compact_table, window_of
from mpcci.lazily import lazily
from mpcci.models.control import Control
from mpcci.models.local_controls import local_covariances
from mpcci.models.uncertain_volatility import UncertainVolatility

# Dense weights past this many bytes in all are computed again each time that they are read.
_KEPT_BYTES = 3e8


class Regime(NamedTuple):
    """A flat model, its controls with their yearly covariances, and the length of a step."""

    model: UncertainVolatility
    controls: tuple[Control, ...]
    covariances: Array
    duration: float

    def moves(self, mesh: Mesh, covariances: Array | None = None) -> Moments:
        """Return every control's `Transition.mean` and `Transition.covariance`.

        Under a skew, give the local `covariances`.
        """
        yearly = self.covariances if covariances is None else covariances
        return _moves(mesh, yearly, self.model.carry, np.array(self.duration))

    def covariances_at(
        self, prices: Sequence[Array], spacing: Sequence[float] | None = None
    ) -> Array:
        """Return each control's yearly covariance at prices that broadcast against each other.

        The shape is (controls, *prices, assets, assets), with 1 along what no skew depends on.
        """
        values = np.array([control.values for control in self.controls])
        values = np.expand_dims(values, tuple(range(1, 1 + max(map(np.ndim, prices)))))
        return local_covariances(values, self.model.skews, prices, spacing)


def _moves(mesh: Mesh, yearly: Array, carry: Array, durations: Array) -> Moments:
    cell, variances = np.array(mesh.spacing), yearly.diagonal(axis1=-2, axis2=-1)
    mean = (carry - mesh.drift - variances / 2) * durations[..., None] / cell
    return Moments(mean, yearly * durations[..., None, None] / (cell[:, None] * cell))


class Decomposition:
    """Checks each control's weights, and keeps as many as fit in `room` bytes.

    They are in `stencils` if the kernel listed them, or in `table` if they vary by node.
    """

    def __init__(
        self, kernel: Kernel, regime: Regime, mesh: Mesh, room: float, stencils: Stencils | None
    ) -> None:
        self.kernel, self.regime, self.mesh, self.stencils = kernel, regime, mesh, stencils
        self.discount = math.exp(-regime.model.rate * regime.duration)
        self._kept: dict[int, Weights] = {}
        self.table: NodeTable | None = None
        self._target: Moments | None = None
        self._aim: Array | None = None
        # Whether the weights stand for the model's own diffusion, and for nothing more.
        self.is_diffusion = True
        # Whether a step spreads over less than a cell, by a kernel's own list of moves.
        self.is_compact = stencils is not None
        if stencils is not None:
            used = np.abs(stencils.moves[stencils.chances > 0])
            self.reach: tuple[int, ...] = tuple(used.max(axis=0, initial=0).tolist())
        elif regime.model.has_skew:
            self._read_skews()
        else:
            self._read_each(room)

    @lazily
    def summary(self) -> Summary:
        if self.table is not None:
            return self.table.summary(self._target)
        assert self.stencils is not None
        mass = np.ones(len(self.regime.controls))
        return Summary(mass, self.stencils.moments(), self.regime.moves(self.mesh))

    def added_by_drift(self) -> Array | None:
        """Return the covariance that carrying its drift added to each control, if that is known."""
        if self.stencils is not None:
            return self.summary.moments.covariance - self.stencils.aim
        if self.table is None or self._target is None or self._aim is None:
            return None
        _, moments, aimed = self.table.summary(Moments(self._target.mean, self._aim))
        return moments.covariance - aimed.covariance

    def weights(self, index: int) -> Weights:
        if self.table is not None:
            raise InputError(
                "These weights vary from node to node, as they do under a Skew, and this stepper "
                "takes only one kernel for all the nodes; use stepper=StencilStepper()."
            )
        if self.stencils is not None:
            return Weights(self.stencils.dense(index))
        return self._kept.get(index) or self._checked(self._transition(index))

    def _checked(self, transition: Transition) -> Weights:
        weights = self.kernel.weights(transition)
        checks.instance("the kernel's result", weights, Weights, "Weights(array)")
        values, name = weights.values, type(self.kernel).__name__
        nodes = values.shape[: self.mesh.assets] if weights.by_node else ()
        if any(
            n not in (1, size) for n, size in zip(nodes, self.mesh.interior_shape, strict=False)
        ):
            raise InputError(
                f"kernel={name} returned weights by node of shape {values.shape}; start it with "
                f"the interior's shape {self.mesh.interior_shape}, in which any length may be 1."
            )
        moves = values.shape[len(nodes) :]
        if len(moves) != self.mesh.assets or not all(size % 2 for size in moves):
            raise InputError(
                f"kernel={name} returned weights of shape {values.shape}; give one axis of odd "
                'length for each asset, with "no move" in the middle.'
            )
        if not 0 <= values.min() <= values.max() < math.inf:
            raise InputError(
                f"kernel={name} returned weights from {values.min():.3g} to {values.max():.3g} for "
                f"{transition.control}; they must be finite and non-negative, or the scheme is "
                "not monotone."
            )
        return weights

    def _transition(self, index: int) -> Transition:
        regime = self.regime
        return Transition(regime.controls[index], regime.duration, regime.model, self.mesh)

    def _read_each(self, room: float) -> None:
        rows = []
        for index in range(len(self.regime.controls)):
            transition = self._transition(index)
            weights = self._checked(transition)
            if weights.by_node:
                return self._read_by_node()
            with np.errstate(all="ignore"):  # an unresolved kernel's mass may be 0
                moments = weights.moments()
            target = moments if weights.target is None else weights.target
            mass = self._undiscounted(transition, weights) or weights.values.sum()
            rows.append((mass, *moments, *target, weights.reach))
            own = (transition.mean, transition.covariance)
            self.is_diffusion &= weights.target is not None and all(
                map(np.array_equal, target, own)
            )
            if (room := room - weights.values.nbytes) > 0:
                self._kept[index] = weights
        masses, *columns, reach = map(np.array, zip(*rows, strict=True))
        self.summary = Summary(masses, Moments(*columns[:2]), Moments(*columns[2:]))
        self.reach = tuple(reach.max(axis=0).tolist())

    def _undiscounted(self, transition: Transition, weights: Weights) -> float | None:
        """Return the mass of weights that discount, without that, and note that they do."""
        mass = mass_before_discount(self.kernel, transition, weights)
        self.is_diffusion &= mass is None
        return mass

    def _read_skews(self) -> None:
        """Ask a compact kernel for all the controls at once, on the nodes where they differ."""
        if not self.kernel.serves_skews:
            raise InputError(
                f"kernel={type(self.kernel).__name__} has one set of weights for all the nodes, so "
                "it cannot serve a Skew; use kernel=LatticeKernel() with stepper=StencilStepper(), "
                "or leave both to mpcci.price. For a kernel of your own, see Kernel.serves_skews."
            )
        prices, first = window_of(self.regime.model.skews, self.mesh)
        moves = self.regime.moves(self.mesh, self.regime.covariances_at(prices, self.mesh.spacing))
        if (found := compact_table(self.kernel, self.mesh, moves, first)) is None:
            return self._read_by_node()
        self.is_compact, (table, self._aim) = True, found
        self._keep(table, moves)

    def _read_by_node(self) -> None:
        listed = [self.weights(index) for index in range(len(self.regime.controls))]
        table, targets = NodeTable.of_weights(listed, self.mesh), []
        window, assets = table.weights.shape[2:], self.mesh.assets
        for index, weights in enumerate(listed):
            own = self._transition(index)
            if weights.target is None:
                self.is_diffusion = False
                continue
            mean, covariance = weights.target
            self.is_diffusion &= bool(
                np.all(mean == own.mean) and np.all(covariance == own.covariance)
            )
            mean = np.broadcast_to(mean, (*window, assets))
            targets.append((mean, np.broadcast_to(covariance, (*window, assets, assets))))
        has_all = len(targets) == len(listed)
        self._keep(table, Moments(*map(np.array, zip(*targets, strict=True))) if has_all else None)
        for index, weights in enumerate(listed):
            if (mass := self._undiscounted(self._transition(index), weights)) is not None:
                self.summary.mass[index] = mass

    def _keep(self, table: NodeTable, target: Moments | None) -> None:
        for speed, size in zip(self.mesh.drift, table.weights.shape[2:], strict=True):
            if speed and size > 1:
                remedy = "weights that vary by node, as under a Skew, need still nodes; use drift=0"
                checks.reject("drift", speed, remedy)
        if any(map(int.__gt__, table.reach, self.mesh.widest_halo)):
            raise ResolutionError(
                f"kernel={type(self.kernel).__name__} returned weights by node that reach "
                f"{table.reach} cells, which is over half the grid; use more steps or a wider grid."
            )
        self.table, self._target, self.reach = table, target, table.reach


def decompose(kernel: Kernel, regimes: Sequence[Regime], mesh: Mesh) -> list[Decomposition]:
    """Return each regime's weights. A compact kernel gives them all in one batch."""
    flat = [regime for regime in regimes if not regime.model.has_skew]
    if len(flat) < len(regimes):
        check_tables([(own.model.skews, len(own.controls)) for own in regimes], mesh)
    compact = kernel.compact_weights(mesh, _batch(flat, mesh)) if flat else None
    found, first = [], 0
    for regime in regimes:
        stencils = None
        if compact and not regime.model.has_skew:
            stencils = compact.part(slice(first, first + len(regime.controls)))
            first += len(regime.controls)
        found.append(Decomposition(kernel, regime, mesh, _KEPT_BYTES / len(regimes), stencils))
    return found


def _batch(regimes: Sequence[Regime], mesh: Mesh) -> Moments:
    """Return the moves of every control of every regime."""
    counts = [len(regime.controls) for regime in regimes]
    yearly = np.concatenate([regime.covariances for regime in regimes])
    carry = np.array([regime.model.carry for regime in regimes]).repeat(counts, axis=0)
    return _moves(mesh, yearly, carry, np.array([own.duration for own in regimes]).repeat(counts))


class Discounted(Sequence[Array]):
    """The arrays that a stepper takes, each computed when it is asked for."""

    def __init__(self, decomposition: Decomposition) -> None:
        self.decomposition, self.discount = decomposition, decomposition.discount
        # No move from the interior stays in the domain for longer than this.
        limits = (3 * n // 2 - 1 for n in decomposition.mesh.intervals)
        self.reach = tuple(map(min, decomposition.reach, limits))

    def __len__(self) -> int:
        return len(self.decomposition.regime.controls)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        weights = self.decomposition.weights(range(len(self))[index])
        return self.discount * weights.padded(self.reach)

    def by_node(self, mesh: Mesh) -> NodeWeights | None:
        """Return the weights at each node of a segment's mesh, or None if they do not vary."""
        table = self.decomposition.table
        return None if table is None else table.on(mesh, self.discount)
