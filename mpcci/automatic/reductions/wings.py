"""Cutting off the wings of a skew that the price cannot reach.

The highest volatility anywhere sets the domain and the length of a step, so a far wing could cost a
short contract a thousand times the work.
"""

import math
from typing import Any

import numpy as np

from mpcci.automatic.analysis.traits import Traits
from mpcci.models.curve import Curve
from mpcci.models.parameters import envelope
from mpcci.models.skew import Skew
from mpcci.problem import Problem

# A path from anywhere on the trusted surface gets this many standard deviations from the spot with
# a chance of about 1e-10.
_OUT_OF_REACH = 9.0
# Each volatility that is tried as a bound is at least this multiple of the one before.
_GROWTH = 1.05


def without_far_wings(traits: Traits) -> Traits:
    """Hold each skew flat beyond the prices that are within reach."""
    problem, model = traits.problem, traits.problem.model
    if not model.has_skew:
        return traits
    ranges = list(model.given_ranges)
    for axis in np.flatnonzero(model.skewed).tolist():
        ranges[axis] = _within_reach(problem, axis, traits.request.span)
    cut = model.with_ranges(ranges)
    return traits if cut.vols == model.vols else traits.about(problem.under(cut))


def _within_reach(problem: Problem, axis: int, span: float) -> Any:
    """Find a volatility that bounds the skew at every price which it could take the asset to."""
    given, bound = problem.model.given_ranges[axis], 0.0
    shift = span + float(problem.excursion(np.zeros(problem.assets))[axis])
    while True:
        deviation = bound * math.sqrt(problem.maturity)
        reach = min(shift + _OUT_OF_REACH * deviation + deviation**2 / 2, 100.0)
        cut = _between(given, *(problem.spot[axis] * np.exp([-reach, reach])))
        if (highest := envelope(cut)[1]) <= bound:
            return cut if bound else given
        bound = max(highest, _GROWTH * bound)


def _between(vol: Any, low: float, high: float) -> Any:
    if isinstance(vol, Curve):
        return Curve(vol.times, [_between(piece, low, high) for piece in vol.values])
    if not isinstance(vol, Skew) or (low <= vol.levels[0] and vol.levels[-1] <= high):
        return vol
    levels = np.unique(np.clip(vol.levels, low, high))
    return Skew(levels, np.transpose(vol.at(levels)))
