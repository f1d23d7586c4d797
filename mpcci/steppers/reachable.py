"""The nodes that a run of steps must update, since the spot can reach them."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from mpcci.arrays import Array, Indices


class Reachable(NamedTuple):
    """The nodes whose distance is within a radius. The others keep their values, discounted."""

    # In single precision, by flat node. Along a row it falls and then rises.
    distance: Any
    # The radius before the first step, and then for each step. It never grows.
    radii: Array


class NarrowingMarch(ABC):
    """A result of `Stepper.prepare_segment` that can leave out the nodes that do not matter."""

    @abstractmethod
    def __call__(
        self, stack: Array, steps: int, choice: Indices | None, reachable: Reachable | None = None
    ) -> Array:
        """Return the stack so many steps earlier."""
