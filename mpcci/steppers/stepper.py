"""The abstract stepper, and the two pieces that its subclasses share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.grids.mesh import Mesh
from mpcci.overrides import reset_shortcuts
from mpcci.steppers.rules import SegmentRules

Advance = Callable[[Array, Array, Indices | None], None]
March = Callable[[Array, int, Indices | None], Array]

# Candidates this close, relative to their size, differ only by rounding.
TIE = 1e-13


class Stepper(ABC):
    """Integrates the values under every control, and keeps the largest result at each node.

    A stepper always maximises: the `Pricer` finds a lower price from the opposite position.

    Attributes
    ----------
    rounding : float
        The error that a step may leave at any node, as a fraction of the largest value on the
        grid. The `Pricer` refuses a solve in which that would show.
    serves_node_weights : bool
        Whether it takes weights that vary by node, as under a `Skew`. `StencilStepper` does.
    """

    rounding: ClassVar[float] = 0.0
    serves_node_weights: ClassVar[bool] = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        reset_shortcuts(cls, Stepper, "prepare", ("prepare_segment", "serves_node_weights"))

    @abstractmethod
    def prepare(self, kernels: Sequence[Array], mesh: Mesh) -> Advance:
        """Return the function ``advance(later, earlier, choice)`` that takes one step back.

        ``kernels`` holds the discounted weights of each control, all of one shape and laid out
        as in `Weights`. They may reach past the halo, where values count as 0.

        ``later`` and ``earlier`` have the shape ``mesh.shape``. At each node ``n`` of
        ``mesh.interior``, ``advance`` sets ``earlier[n]`` to the largest, over the kernels, of
        the sum over moves ``k`` of ``weight[k] * later[n + k]``. Unless ``choice`` is None it
        fills that too, in the shape ``mesh.interior_shape``, with the index of the best kernel.
        It may leave anything in the halo of ``earlier``, and must not change ``later``.
        """

    def prepare_segment(self, kernels: Sequence[Array], rules: SegmentRules) -> March | None:
        """Return the function ``march(stack, steps, choice)`` that takes many steps back. Optional.

        ``stack`` has one surface of the shape ``rules.mesh.shape`` for each state of the contract,
        and the result is a new stack, so many steps earlier. For each step: call
        ``rules.settle(stack)`` unless it is the first, then ``rules.reflect(stack)``, advance each
        state as in `prepare`, and call ``rules.fill_halo(stack, earlier)``. ``choice`` is None
        unless there is one step; it then has a row for each state.

        The default, None, has the `Pricer` do that with `prepare`. So does a subclass that writes
        its own `prepare`, and so does any boundary condition but `DiscountedPayoff`.
        """
        return None

    def memory(self, mesh: Mesh) -> float:
        """Return roughly how many bytes a step needs, beyond the values themselves."""
        return 0.0


def keep_best(
    best: Array,
    choice: Indices | None,
    candidate: Array,
    index: int | Indices,
    tie: float | Array,
) -> None:
    """Raise `best` to `candidate`, and record `index` where that gains more than `tie`."""
    if choice is not None:
        np.copyto(choice, index, where=candidate > best + tie, casting="unsafe")
    np.maximum(best, candidate, out=best)


def window(values: Array, start: Sequence[int], shape: Sequence[int]) -> Array:
    """Return a block of the values, with zeros where it overhangs them."""
    source = tuple(slice(max(a, 0), a + n) for a, n in zip(start, shape, strict=True))
    inside = values[source]
    if inside.shape == tuple(shape):
        return inside
    block = np.zeros(shape)
    corner = [max(-a, 0) for a in start]
    block[tuple(slice(a, a + n) for a, n in zip(corner, inside.shape, strict=True))] = inside
    return block
