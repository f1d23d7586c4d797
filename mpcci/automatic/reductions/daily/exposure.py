"""What a bound gains when a barrier is moved outwards, and when. A coarse solve shows it."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.automatic.reductions.daily.watches import level_of
from mpcci.contracts.regions import Region
from mpcci.grids.mesh import Mesh, widened
from mpcci.payoffs.evaluation import evaluate
from mpcci.solver.plan import Plan, Segment
from mpcci.solver.recorder import Recorder
from mpcci.timeline import Steps

# The solve is looked at about this many times, on so many nodes beside each barrier.
_LOOKS, _DEPTH = 10, 2


class Exposure(Recorder):
    """Records the rate at which paths hit each barrier, times the slope of the worth of surviving.

    That is what the bound gains in a year, if the barrier is moved by the highest volatility. The
    paths follow the free lognormal law, so it can be a few times too large. The mesh must be still.
    """

    def __init__(self, levels: dict[object, object], plan: Plan, sign: float) -> None:
        """`levels` has the level that each barrier of interest was moved from."""
        super().__init__(plan, sign)
        self._levels = levels
        # By level and time: the most that any state gains, and the most that any loses.
        self._seen: dict[object, dict[float, Array]] = defaultdict(dict)
        self._nodes: dict[tuple[int, Mesh], tuple[Indices, list[Array]]] = {}

    def at(self, level: object, times: Array) -> Array:
        """Return two rows: the exposure of the places that gain, and of those that lose."""
        if not (seen := sorted(self._seen[level].items())):
            return np.zeros((2, len(times)))
        rows = np.transpose([exposure for _, exposure in seen])
        return np.array([np.interp(times, [time for time, _ in seen], row) for row in rows])

    def pauses(self, segment: Segment) -> Iterator[Steps]:
        longest = math.ceil(self.plan.steps / _LOOKS)
        for left in super().pauses(segment):
            run = math.ceil(left.number / math.ceil(left.number / longest))
            while left.number:
                steps, left = left.split(left.number - run)
                yield steps

    def saw(self, segment: Segment, steps: Steps, later: Array, stack: Array) -> None:
        super().saw(segment, steps, later, stack)
        time, rates = steps.start or steps.end / 2, {}  # today, no path has spread yet
        rows = dict(zip(segment.date.states, stack.reshape(len(stack), -1), strict=False))
        for barrier in segment.date.watched:
            if (region := barrier.region) is None or level_of(region) not in self._levels:
                continue
            nodes, prices = self._beside(region, segment.mesh)
            if not len(nodes):
                continue
            if id(region) not in rates:
                rates[id(region)] = self._hitting(prices, segment.mesh, time)
            worth = rows[barrier.state][nodes] - (
                0 if barrier.to is None else rows[barrier.to][nodes]
            )
            worth = worth - self.sign * evaluate(barrier.pays, prices) if barrier.pays else worth
            found = np.maximum([worth, -worth], 0) @ rates[id(region)]
            seen = self._seen[self._levels[level_of(region)]]
            seen[time] = np.maximum(found, seen.get(time, 0))

    def _beside(self, region: Region, mesh: Mesh) -> tuple[Indices, list[Array]]:
        """Return the free nodes next to a region, and their prices."""
        if (key := (id(region), mesh)) not in self._nodes:
            inside = np.broadcast_to(region.contains(mesh.prices()), mesh.shape)
            places = np.nonzero(widened(inside, _DEPTH) & ~inside)
            prices = [axis[place] for axis, place in zip(mesh.axes(), places, strict=True)]
            self._nodes[key] = np.ravel_multi_index(places, mesh.shape), prices
        return self._nodes[key]

    def _hitting(self, prices: list[Array], mesh: Mesh, time: float) -> Array:
        """Return the weights that turn the worth of surviving at these nodes into an exposure."""
        problem = self.plan.problem
        variances = problem.model.highest_variance(time)
        scores = (np.log(prices).T - np.log(problem.forward(time)) + variances / 2) / variances**0.5
        # Taking the assets as independent leaves the chance of each one's own barrier as it is.
        squares, cells = (scores**2).sum(axis=1), variances**0.5 / mesh.spacing
        chances = np.exp(-squares / 2) / np.prod(math.sqrt(2 * math.pi) * cells)
        speeds = np.maximum(abs(scores).max(axis=1), 1) / time**1.5
        return chances * speeds * (cells.mean() / _DEPTH) ** 2 * 2
