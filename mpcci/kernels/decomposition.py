"""Every control's weights for one length of step under one flat model."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.errors import InputError
from mpcci.grids.mesh import Mesh
from mpcci.kernels.kernel import Kernel, Moments, Stencils, Transition, Weights
from mpcci.lazily import lazily
from mpcci.models.control import Control
from mpcci.models.uncertain_volatility import UncertainVolatility

# Dense weights past this many bytes in all are computed again each time that they are read.
_KEPT_BYTES = 3e8


class Regime(NamedTuple):
    """A flat model, its controls with their yearly covariances, and the length of a step."""

    model: UncertainVolatility
    controls: tuple[Control, ...]
    covariances: Array
    duration: float

    def moves(self, mesh: Mesh) -> Moments:
        """Return every control's `Transition.mean` and `Transition.covariance`."""
        cell, variances = np.array(mesh.spacing), self.covariances.diagonal(axis1=1, axis2=2)
        mean = (self.model.carry - mesh.drift - variances / 2) * self.duration / cell
        return Moments(mean, self.covariances * self.duration / (cell[:, None] * cell))


class Summary(NamedTuple):
    """The mass and the moments of each control's weights, and the moments that they stand for."""

    mass: Array
    moments: Moments
    target: Moments


class Decomposition:
    """Checks each control's weights, and keeps as many as fit in `room` bytes."""

    def __init__(
        self, kernel: Kernel, regime: Regime, mesh: Mesh, room: float, stencils: Stencils | None
    ) -> None:
        self.kernel, self.regime, self.mesh, self.stencils = kernel, regime, mesh, stencils
        self.discount = math.exp(-regime.model.rate * regime.duration)
        self._kept: dict[int, Weights] = {}
        # Whether the weights stand for the model's own diffusion, and for nothing more.
        self.is_diffusion = True
        if stencils is None:
            self._read_each(room)
        else:
            used = np.abs(stencils.moves) * (stencils.chances > 0)[:, :, None]
            self.reach: tuple[int, ...] = tuple(used.max(axis=(0, 1)).tolist())

    @lazily
    def summary(self) -> Summary:
        assert self.stencils is not None
        mass = np.ones(len(self.regime.controls))
        return Summary(mass, self.stencils.moments(), self.regime.moves(self.mesh))

    def weights(self, index: int) -> Weights:
        if self.stencils is not None:
            return Weights(self.stencils.dense(index))
        if index in self._kept:
            return self._kept[index]
        transition = self._transition(index)
        weights = self.kernel.weights(transition)
        checks.instance("the kernel's result", weights, Weights, "Weights(array)")
        values, name = weights.values, type(self.kernel).__name__
        if values.ndim != self.mesh.assets or not all(size % 2 for size in values.shape):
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
            weights, transition = self.weights(index), self._transition(index)
            with np.errstate(all="ignore"):  # an unresolved kernel's mass may be 0
                moments = weights.moments()
            target = moments if weights.target is None else weights.target
            rows.append((weights.values.sum(), *moments, *target, weights.reach))
            own = (transition.mean, transition.covariance)
            self.is_diffusion &= weights.target is not None and all(
                map(np.array_equal, target, own)
            )
            if (room := room - weights.values.nbytes) > 0:
                self._kept[index] = weights
        mass, *each, reach = map(np.array, zip(*rows, strict=True))
        self.summary = Summary(mass, Moments(*each[:2]), Moments(*each[2:]))
        self.reach = tuple(reach.max(axis=0).tolist())


def decompose(kernel: Kernel, regimes: Sequence[Regime], mesh: Mesh) -> list[Decomposition]:
    """Return each regime's weights. A compact kernel gives them all in one batch."""
    if not regimes:
        return []
    moves = [regime.moves(mesh) for regime in regimes]
    batch = Moments(*map(np.concatenate, zip(*moves, strict=True))) if moves[1:] else moves[0]
    compact, found, first = kernel.compact_weights(mesh, batch), [], 0
    for regime in regimes:
        own = slice(first, first := first + len(regime.controls))
        stencils = compact.part(own) if compact else None
        found.append(Decomposition(kernel, regime, mesh, _KEPT_BYTES / len(regimes), stencils))
    return found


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
        return self.discount * self.decomposition.weights(range(len(self))[index]).padded(
            self.reach
        )

    def compact(self, index: int) -> list[tuple[list[int], float]]:
        """Return a control's moves with their weights, if the kernel listed them."""
        if (
            stencils := self.decomposition.stencils
        ) is None or self.reach != self.decomposition.reach:
            return []
        listed = zip(stencils.moves[index].tolist(), stencils.chances[index].tolist(), strict=True)
        mass = self.discount * (1.0 if stencils.growth is None else float(stencils.growth[index]))
        moves = [(move, mass * chance) for move, chance in listed if chance]
        return [([0] * len(self.reach), mass - sum(weight for _, weight in moves)), *moves]
