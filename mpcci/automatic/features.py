"""What the payoffs' sections say: where to put nodes, and what a grid may miss."""

import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.probe import SEARCHED_SEGMENTS, Probe, Section
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Bend, Payoff, is_built_in
from mpcci.problem import Problem
from mpcci.quadrature import breaks


class Anchor(NamedTuple):
    """A break that cuts straight across an axis, so that nodes can be lined up with it."""

    place: float
    is_jump: bool


def anchors(found: list[Section], axis: int, assets: int) -> list[Anchor]:
    """Return the anchors on an axis, strongest first."""
    seen: dict[float, list[tuple[float, float, bool]]] = {}
    for section in (section for section in found if section.axis == axis):
        for entry in zip(section.places, *section.strengths(), strict=True):
            seen.setdefault(round(entry[0], 5), []).append(entry)
    straight = [entries for entries in seen.values() if len(entries) >= assets]
    # Rounded, so that equally strong breaks are not ordered by noise.
    straight.sort(key=lambda entries: -round(math.log(sum(e[1] for e in entries) + 1e-300), 4))
    return [Anchor(float(each[0][0]), any(entry[2] for entry in each)) for each in straight]


def has_jumps(found: list[Section]) -> bool:
    return any((section.strengths()[1] & (section.nearness > 1e-4)).any() for section in found)


def hidden_value(found: list[Section], cell: float, vol_ratio: float | None, assets: int) -> float:
    """Return how much of the price may lie in features narrower than a cell, given in deviations.

    With a constant control, `vol_ratio` is None and only a feature that the quadrature may not
    find counts. Otherwise the best control lingers on a spike, whose value then falls only like
    its width to a power that is at least the squared ratio of the lowest volatility to the highest.
    """
    spikes, ramps = [0.0], [0.0] * assets
    for section in found:
        if vol_ratio is None and section.built_in:
            continue
        spike = ramp = 0.0
        starts = np.flatnonzero(np.diff(section.places, prepend=-np.inf) > cell)
        for first, last in zip(starts, [*starts[1:] - 1, len(section.places) - 1], strict=False):
            width = section.places[last] - section.places[first]
            if not 0 < width < 2 * cell:
                continue
            run = section.places[first : last + 1] - section.places[first]
            left = section.values[0, first] + section.slopes[0, first] * run
            right = section.values[1, last] + section.slopes[1, last] * (run - width)
            inside = section.values[:, first : last + 1]
            excess = np.maximum(inside - np.maximum(left, right), np.minimum(left, right) - inside)
            power = 1.0 if vol_ratio is None else vol_ratio**2
            spike += section.nearness[first] * max(excess.max(), 0) * width**power
            if vol_ratio is not None and width < cell / 2:
                ramp += section.nearness[first] * 0.2 * width * np.abs(left - right).min()
        spikes.append(spike)
        ramps.append(ramp)
    # One line may pass by chance near the crossing of two kinks, which looks like a ramp.
    return float(max(spikes) + sorted(ramps)[-assets])


def sampled_bends(problem: Problem, payoff: Payoff, time: float) -> list[Bend] | None:
    """Return a one-asset payoff's bend if it is convex, or concave, wherever the price can get."""
    deviation = np.array([problem.model.vol_x[1] * math.sqrt(problem.maturity)])
    reach = min(12 * deviation[0] + deviation[0] ** 2 / 2 + abs(problem.model.carry[0]) * time, 200)
    prices = problem.spot[0] * np.exp(np.linspace(-reach, reach, SEARCHED_SEGMENTS[1]))
    paid = evaluate(payoff, [prices])
    share = np.diff(prices)[:-1] / (prices[2:] - prices[:-2])
    sag = (1 - share) * paid[:-2] + share * paid[2:] - paid[1:-1]
    noise = (breaks.noise_level(paid, [prices]) + 1e-14 * np.abs(paid))[1:-1]
    for sign in (1.0, -1.0):
        if (sign * sag >= -noise).all():
            # The search for breaks sees narrower features than that sample does.
            (seen,) = Probe(problem, time, 0, problem.model.carry, deviation).sections(payoff)
            if not seen.strengths()[1].any() and (sign * np.diff(seen.slopes, axis=0) > 0).all():
                return [Bend(sign, np.ones((1, 1)))]
    return None


def looks_empty(problem: Problem, drift: Array, deviation: Array) -> bool:
    """Whether a user's payoff, or one term of a sum, was zero wherever we looked."""
    factors = np.geomspace(1e-6, 1e6, 4001 if problem.assets == 1 else 201)
    prices = np.ix_(*(price * factors for price in problem.spot))

    def is_seen(term: Payoff, time: float) -> bool:
        probes = (Probe(problem, time, int(k), drift, deviation) for k in np.flatnonzero(deviation))
        return bool(evaluate(term, prices).any()) or any(
            len(section.places) for probe in probes for section in probe.sections(term)
        )

    return any(
        weight and not is_built_in(term) and not is_seen(term, time)
        for time, payoff in problem.flows()
        for weight, term in payoff._terms()
    )
