"""The time steps of a solve, which land on every date of the contract and the market."""

import math
from collections.abc import Iterator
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


class Steps(NamedTuple):
    """Equal steps from `start` to `end`, each `duration` long."""

    start: float
    end: float
    number: int
    duration: float

    @classmethod
    def between(cls, start: float, end: float, longest: float) -> "Steps":
        """Return the fewest steps that are no longer than `longest`."""
        number = max(1, math.ceil((end - start) / longest * (1 - 1e-10)))
        # Rounded, so that spans alike but for rounding share their kernels.
        return cls(start, end, number, float(f"{(end - start) / number:.13e}"))

    def backward(self, discount: float) -> Iterator[Step]:
        end = self.end
        for index in range(self.number - 1, -1, -1):
            start = self.start + index * self.duration
            yield Step(start, end, discount)
            end = start

    def split(self, early: int) -> tuple["Steps", "Steps"]:
        """Return all but the first `early` steps, and then those. Either may be none."""
        early = min(max(early, 0), self.number)
        cut = self.end if early == self.number else self.start + early * self.duration
        late = Steps(cut, self.end, self.number - early, self.duration)
        return late, Steps(self.start, cut, early, self.duration)
