"""How far the interior must reach, before any solve has measured it."""

import functools

import numpy as np

from mpcci.arrays import Array
from mpcci.payoffs.evaluation import evaluate
from mpcci.problem import Problem

# The least leaves about one deviation around the spot that the boundary does not disturb.
_LEAST, _MOST, _STRIDE = 4.25, 12.0, 0.25
# Few of the paths that leave the interior do so near a kink with time left to matter.
_SHARE_THAT_MATTERS = 0.02
# A sample of more places than this takes only one in so many across its lines.
_MOST_PLACES, _SPARSER = 10_000, 16


def needed_reach(problem: Problem, tol: float) -> float:
    """Return the reach, in standard deviations, at which truncation should be far below `tol`.

    It weighs the payoff by the Gaussian tail, so a large payout far from the spot widens it.
    """
    distance, tail = _tail(problem)
    return max(_LEAST, float(distance[tail > tol / 10].max(initial=0)) + _STRIDE)


def tail_beyond(problem: Problem, deviations: float) -> float:
    """Return about what a domain of this reach gets wrong."""
    distance, tail = _tail(problem)
    return float(tail[distance >= deviations].max(initial=0))


@functools.lru_cache(maxsize=2)
def _tail(problem: Problem) -> tuple[Array, Array]:
    """Return places' distances in deviations, and what a boundary at each might cost."""
    places, distance, density = _sample(problem.assets)
    size = np.zeros(distance.shape)
    for time, payoff, chance in problem.flows:
        # Past the drift either way, as the interior is.
        deviation = np.sqrt(problem.model.highest_variance(time))
        moves = [d * (at + np.sign(at) * d / 2) for d, at in zip(deviation, places, strict=True)]
        growth = [np.exp(np.minimum(np.maximum(move, -200), 200)) for move in moves]
        forward = problem.forward(time)
        paid = np.abs(evaluate(payoff, [f * g for f, g in zip(forward, growth, strict=True)]))
        # Growth like the prices' own is already paid for by that drift.
        size += chance * problem.model.discount(time) * paid * (1 + len(growth)) / sum(growth, 1.0)
    return distance, _SHARE_THAT_MATTERS * size * density * problem.assets


@functools.cache
def _sample(assets: int) -> tuple[Array, Array, Array]:
    """Return places in deviations, their distance, and about the chance of getting that far."""
    line = np.arange(-_MOST, _MOST + _STRIDE, _STRIDE)
    if len(line) ** assets <= _MOST_PLACES:
        places = np.reshape(np.meshgrid(*[line] * assets), (assets, -1))
    else:  # finely along each axis in turn, and sparsely across it
        block = np.reshape(np.meshgrid(line, *[line[::_SPARSER]] * (assets - 1)), (assets, -1))
        places = np.hstack([np.roll(block, axis, axis=0) for axis in range(assets)])
    distance = np.abs(places).max(axis=0)
    return places, distance, np.exp(-(distance**2) / 2) * 0.8 / np.maximum(distance, 1)
