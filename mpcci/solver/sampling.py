"""Rough expectations of a contract's cash flows, to judge sizes and errors before a solve."""

import functools
import math
from statistics import NormalDist

import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.flows import is_coupon
from mpcci.contracts.forward import follow_forward
from mpcci.contracts.timetable import Conditions
from mpcci.payoffs.evaluation import evaluate
from mpcci.problem import Problem
from mpcci.solver.rows.scatter import LIKELY, Source, scatter

# Consecutive Fibonacci numbers, whose lattice covers the square evenly, and the third stride that
# covers the cube best by Zaremba's index.
_POINTS, _STRIDES = 2584, (1, 1597, 671)
_LEAST_DEVIATION = 0.01
# One point in so many is followed through every date, which is enough for a median.
_PATH_STRIDE = 21


@functools.cache
def _normal_points(assets: int) -> Array:
    """Return fixed standard normal points, mirrored in the last coordinate."""
    index = np.arange(_POINTS)
    quantiles = np.array([NormalDist().inv_cdf((k + 0.5) / _POINTS) for k in range(_POINTS)])
    points = quantiles[np.outer(_STRIDES[:assets], index) % _POINTS]
    return np.hstack([points, np.vstack([points[:-1], -points[-1]])])


def payouts(problem: Problem, covariance: Array, drift: Array | float = 0.0) -> Array:
    """Return the discounted cash flows on fixed paths with this yearly covariance.

    The forwards are the model's, times ``exp(drift * time)``. The paths are the same at every
    call, so a difference of two means is far more accurate than either.
    """
    # A Cholesky factor that survives a covariance without full rank.
    root, remaining = np.zeros(covariance.shape), covariance
    for axis in range(problem.assets):
        if (variance := remaining[axis, axis]) > 1e-15 * abs(covariance[axis, axis]):
            root[axis:, axis] = remaining[axis:, axis] / math.sqrt(variance)
            remaining = remaining - np.outer(root[:, axis], root[:, axis])
    shocks = root @ _normal_points(problem.assets)
    growth = drift - covariance.diagonal() / 2
    total = np.zeros(shocks.shape[1])
    for time, payoff, chance in problem.flows:
        moves = np.clip(growth[:, None] * time + math.sqrt(time) * shocks, -300, 300)
        prices = problem.forward(time)[:, None] * np.exp(moves)
        total += chance * problem.model.discount(time) * evaluate(payoff, list(prices))
    if problem.variables:  # a straddle of the same size stands for what is paid on them
        moves = growth[:, None] * problem.maturity + math.sqrt(problem.maturity) * shocks
        deviation = np.maximum(problem.deviation, _LEAST_DEVIATION)[:, None]
        total += typical_payout(problem) * np.abs(moves / deviation).mean(axis=0)
    return total


@functools.lru_cache(maxsize=4)
def typical_payout(problem: Problem) -> float:
    """Return the median size of what the contract pays, when it pays, in today's money."""
    if problem.maturity == 0:
        return max(problem.spot)
    if problem.variables:
        paid = scatter(Source.of(problem)).paid
        return _median_size(paid[:LIKELY]) or _median_size(paid) or _LEAST_DEVIATION
    # Flows ignore levels and states. So coupons count for too little, and opposite bets cancel.
    has_states = len(problem.flows) > 1 and any(leg.name for leg in problem.timetable.legs)
    has_terms = has_states or any(map(is_coupon, problem.timetable.legs[-1].conditions))
    deviation = np.maximum(problem.deviation_at_the_spot, _LEAST_DEVIATION)
    for widening in (1, 4, 16, 64):
        variance = np.minimum(widening * deviation, 1) ** 2
        variance /= problem.maturity
        # Around the forward, and within a few times it, however wild the prices.
        median = _median_size(payouts(problem, np.diag(variance), drift=variance / 2))
        if has_terms:
            median = max(median, _median_size(_paid_along_paths(problem, np.sqrt(variance))))
        if median > 1e-13 * max(problem.spot):
            return median
    return median or _LEAST_DEVIATION * max(problem.spot)


def _median_size(amounts: Array) -> float:
    """Return the median size of the amounts that are more than rounding."""
    sizes = np.sort(np.abs(amounts))
    paid = sizes[sizes > 1e-9 * sizes[-len(sizes) // 1000]]
    return float(paid[len(paid) // 2] + paid[(len(paid) - 1) // 2]) / 2 if len(paid) else 0.0


def _paid_along_paths(problem: Problem, vols: Array) -> Array:
    """Return what the timetable pays on paths that each keep their rank, with no right used."""
    shocks = vols[:, None] * _normal_points(problem.assets)[:, _PATH_STRIDE // 2 :: _PATH_STRIDE]
    state, total = np.zeros(shocks.shape[1], dtype=np.intp), np.zeros(shocks.shape[1])
    watched: Conditions = ()
    for date in problem.dates:
        prices = problem.forward(date.time)[:, None] * np.exp(math.sqrt(date.time) * shocks)
        for _, paths, amounts in follow_forward(watched + date.conditions, state, prices):
            # What is paid today is exact, and so asks for no tolerance.
            total[paths] += problem.model.discount(date.time) * amounts if date.time else 0.0
        watched = date.watched
    return total
