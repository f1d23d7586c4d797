"""Finding where a payoff kinks or jumps along many line segments at once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.payoffs.evaluation import declared_kinks, evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.payoffs.roughness import is_rough, noise_level

Segments = Callable[[Indices, Array], Sequence[Array]]
"""Gives the prices at fractions of the way along numbered segments. The two broadcast."""

_FIVE_POINTS = np.linspace(0, 1, 5)[:, None]
_HALVINGS = 24
_ROOT_ITERATIONS, _SETTLED = 60, 1e-6
# More suspect pieces than this in an average segment is noise, not kinks.
_MOST_PIECES = 8


class Breaks(NamedTuple):
    """Kinks and jumps: the segment of each, and how far along it."""

    segment: Indices
    fraction: Array


def declared_breaks(payoff: Payoff, segments: Segments, count: int) -> Breaks:
    """Return the roots of the payoff's kink functions, by false position."""
    ends = declared_kinks(payoff, segments(np.arange(count), np.array([[0.0], [1.0]])))
    at_ends = np.reshape(ends or [], (-1, 2, count))
    kink, segment = np.nonzero((at_ends[:, 0] > 0) != (at_ends[:, 1] > 0))
    roots, going = np.ones(len(kink)), np.arange(len(kink))
    old, new = np.zeros(len(kink)), np.ones(len(kink))
    f_old, f_new = at_ends[kink, 0, segment], at_ends[kink, 1, segment]
    for iteration in range(_ROOT_ITERATIONS):
        step = f_new * (new - old) / (f_new - f_old)
        roots[going] = guess = new - step
        # Each step gains far more than its own length, so a short one is the last needed.
        moving = np.abs(step) > (_SETTLED if iteration else 0)
        going, guess, old, new, f_old, f_new = (
            a[moving] for a in (going, guess, old, new, f_old, f_new)
        )
        if not len(going):
            break
        kinks = np.array(declared_kinks(payoff, segments(segment[going], guess)))
        f_guess = kinks[kink[going], np.arange(len(going))]
        crossed = (f_guess > 0) != (f_new > 0)
        # Anderson and Bjorck's scaling of the end that stays.
        shrink = 1 - f_guess / f_new
        old = np.where(crossed, new, old)
        f_old = np.where(crossed, f_new, f_old * np.where(shrink > 0, shrink, 0.5))
        new, f_new = guess, f_guess
    return Breaks(segment, roots)


def search_breaks(payoff: Payoff, segments: Segments, count: int) -> Breaks:
    """Return the breaks of a payoff that declares none, by halving the pieces that look rough."""
    segment, start, width = np.arange(count), np.zeros(count), 1.0
    prices = segments(segment, _FIVE_POINTS)
    values = evaluate(payoff, prices)
    noise = noise_level(values, prices)[2]
    rough = is_rough(values, noise)
    found = []
    for _ in range(_HALVINGS):
        segment, start, width = segment[rough], start[rough], width / 2
        if not 0 < len(segment) <= _MOST_PIECES * count:
            break
        segment, start = np.tile(segment, 2), np.concatenate([start, start + width])
        values = evaluate(payoff, segments(segment, start + width * _FIVE_POINTS))
        rough = is_rough(values, noise[segment])
        # A rough piece with two smooth halves breaks in the middle, or too weakly to follow.
        half = len(segment) // 2
        settled = ~(rough[:half] | rough[half:])
        found.append((segment[half:][settled], start[half:][settled]))
    else:
        segment, start, width = segment[rough], start[rough], width / 2
    found.append((segment, start + width))
    return Breaks(*map(np.concatenate, zip(*found, strict=True)))


def declares_kinks(payoff: Payoff, prices: Sequence[float]) -> bool:
    return declared_kinks(payoff, [np.array([price]) for price in prices]) is not None
