"""How far the interior must reach, before any solve has measured it."""

import math

import numpy as np

from mpcci.payoffs.evaluation import evaluate
from mpcci.problem import Problem

# The least leaves about one deviation around the spot that the boundary does not disturb.
_LEAST, _MOST = 4.25, 12.0
# Few of the paths that leave the interior do so near a kink with time left to matter.
_SHARE_THAT_MATTERS = 0.02


def needed_deviations(problem: Problem, tol: float) -> float:
    """Return the reach, in standard deviations, at which truncation should be far below `tol`.

    It weighs the payoff by the Gaussian tail, so a large payout far from the spot widens it.
    """
    steps = np.arange(-_MOST, _MOST + 0.01, 0.25)
    places = np.ix_(*(steps,) * problem.assets)
    distance = np.abs(np.broadcast_arrays(*places)).max(axis=0)
    highest = np.array([high for _, high in problem.model.vols])
    size = np.zeros(distance.shape)
    for time, payoff in problem.flows():
        # Past the drift either way, as the interior is.
        deviation = highest * math.sqrt(time)
        moves = [d * (at + np.sign(at) * d / 2) for d, at in zip(deviation, places, strict=True)]
        growth = [np.exp(np.clip(move, -200, 200)) for move in moves]
        forward = np.array(problem.spot) * np.exp(problem.model.carry * time)
        paid = np.abs(evaluate(payoff, [f * g for f, g in zip(forward, growth, strict=True)]))
        # Growth like the prices' own is already paid for by that drift.
        size += math.exp(-problem.model.rate * time) * paid * (1 + len(growth)) / sum(growth, 1.0)
    tail = _SHARE_THAT_MATTERS * size * np.exp(-(distance**2) / 2) * 0.8 / np.maximum(distance, 1)
    return max(_LEAST, float(distance[tail * problem.assets > tol / 10].max(initial=0)) + 0.25)
