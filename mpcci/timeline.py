"""The time steps of a solve, which land on every date of the contract."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple


class Step(NamedTuple):
    """One time step. Times are years from today, so a solve visits the steps latest first.

    Attributes
    ----------
    start, end : float
        The step takes the values at `end` to those at `start`.
    discount : float
        The discount factor over the step.
    """

    start: float
    end: float
    discount: float


class Period(NamedTuple):
    """Equal steps between two dates."""

    start: float
    end: float
    steps: int

    @property
    def duration(self) -> float:
        """Length of a step, rounded so that periods alike but for rounding share their kernels."""
        return float(f"{(self.end - self.start) / self.steps:.13e}")

    def backward(self, rate: float) -> Iterator[Step]:
        duration, end = self.duration, self.end
        discount = math.exp(-rate * duration)
        for index in range(self.steps - 1, -1, -1):
            start = self.start + index * duration
            yield Step(start, end, discount)
            end = start


def periods(dates: Sequence[float], steps: int) -> tuple[Period, ...]:
    """Divide the time between dates, latest first, into steps of at most maturity / steps."""
    return tuple(
        Period(start, end, max(1, math.ceil(steps * (end - start) / dates[-1] * (1 - 1e-10))))
        for start, end in reversed(list(itertools.pairwise(dates)))
    )
