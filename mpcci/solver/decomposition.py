"""Every control's weights for one length of step."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.errors import InputError
from mpcci.kernels.kernel import Kernel, Moments, Transition, Weights


class Summary(NamedTuple):
    """What the guard needs to know of one control's weights."""

    mass: float
    moments: Moments
    target: Moments | None
    reach: tuple[int, ...]


class Decomposition:
    """Checks and summarises each control's weights, and keeps as many as fit in `room` bytes."""

    def __init__(self, kernel: Kernel, transitions: list[Transition], room: float) -> None:
        self.kernel, self.transitions = kernel, transitions
        self.summaries: list[Summary] = []
        self._kept: dict[int, Weights] = {}
        for index in range(len(transitions)):
            weights = self.weights(index)
            mass = float(weights.values.sum())
            with np.errstate(all="ignore"):  # an unresolved kernel's mass may be 0
                moments = weights.moments()
            target = None if weights.target is None else Moments(*weights.target)
            self.summaries.append(Summary(mass, moments, target, weights.reach))
            if (room := room - weights.values.nbytes) > 0:
                self._kept[index] = weights

    def weights(self, index: int) -> Weights:
        if index in self._kept:
            return self._kept[index]
        transition = self.transitions[index]
        weights = self.kernel.weights(transition)
        checks.instance("the kernel's result", weights, Weights, "Weights(array)")
        values, name = weights.values, type(self.kernel).__name__
        if values.ndim != transition.mesh.assets or not all(size % 2 for size in values.shape):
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

    @property
    def reach(self) -> tuple[int, ...]:
        return tuple(np.max([summary.reach for summary in self.summaries], axis=0).tolist())

    def is_diffusion(self) -> bool:
        """Whether the weights stand for the model's own diffusion, and for nothing more."""
        return all(
            summary.target is not None
            and np.array_equal(summary.target.mean, transition.mean)
            and np.array_equal(summary.target.covariance, transition.covariance)
            for summary, transition in zip(self.summaries, self.transitions, strict=True)
        )

    def discounted(self) -> Sequence[Array]:
        """Return the arrays that a stepper takes, each computed when it is asked for."""
        return _Discounted(self)


class _Discounted(Sequence[Array]):
    def __init__(self, decomposition: Decomposition) -> None:
        self.decomposition = decomposition
        first = decomposition.transitions[0]
        self.discount = math.exp(-first.model.rate * first.duration)
        # No move from the interior stays in the domain for longer than this.
        limits = (3 * n // 2 - 1 for n in first.mesh.intervals)
        self.reach = tuple(map(min, decomposition.reach, limits))

    def __len__(self) -> int:
        return len(self.decomposition.transitions)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(len(self))[index]]
        return self.discount * self.decomposition.weights(index).padded(self.reach)
