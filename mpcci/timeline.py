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
    duration: float

    def backward(self, rate: float) -> Iterator[Step]:
        end, discount = self.end, math.exp(-rate * self.duration)
        for index in range(self.steps - 1, -1, -1):
            start = self.start + index * self.duration
            yield Step(start, end, discount)
            end = start

    def split(self, time: float) -> tuple["Period", "Period"]:
        """Return the steps that end after `time`, and the rest. Either may be none."""
        early = min(max(math.floor((time - self.start) / self.duration), 0), self.steps)
        cut = self.end if early == self.steps else self.start + early * self.duration
        late = self._replace(start=cut, steps=self.steps - early)
        return late, self._replace(end=cut, steps=early)


def periods(dates: Sequence[float], steps: int) -> tuple[Period, ...]:
    """Divide the time between dates, latest first, into steps of at most maturity / steps."""
    found = []
    for start, end in itertools.pairwise(dates):
        count = max(1, math.ceil(steps * (end - start) / dates[-1] * (1 - 1e-10)))
        # Rounded, so that periods alike but for rounding share their kernels.
        found.append(Period(start, end, count, float(f"{(end - start) / count:.13e}")))
    return tuple(reversed(found))


def backward(schedule: Sequence[Period], rate: float) -> Iterator[tuple[float, Iterator[Step]]]:
    """Yield each run of equally long steps, with that length."""
    for duration, run in itertools.groupby(schedule, key=lambda period: period.duration):
        yield duration, itertools.chain.from_iterable(period.backward(rate) for period in run)
