"""Finding out whether a contract on two assets depends on one combination of their prices.

Exchange options, ratio spreads, products and geometric baskets do. The problem then has one
factor, and its value curves in one direction only, so no correlation is hard for the lattice.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.assets import pairs
from mpcci.automatic.analysis.probe import Section
from mpcci.automatic.analysis.survey import Survey
from mpcci.contracts.own_rule import OwnRule
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.problem import Problem

# The claim is tried at this many points within so many deviations, and beside every break found.
_POINTS, _REACH, _BESIDE = 2000, 6.0, 1e-4
# It must hold to this share of the payoff's size there, which allows for the error in a slope.
_EXACT = 1e-7
# Terms that cancel, as beside a butterfly, leave up to this share of its height where it pays 0.
_ROUNDING = 1e-11
# Slopes are differences over this many deviations, taken this far from a break.
_NUDGE, _CLEAR_OF_A_BREAK = 1e-4, 1e-2
# A payoff is tried for a sum on a lattice of about this many points, after one of a few.
_LATTICE_POINTS = 769**2


class Factor(NamedTuple):
    """Every value is ``y**degree * f(x * y**power)``, with x the asset on `axis`."""

    axis: int
    power: float
    degree: int

    @property
    def normal(self) -> tuple[float, float]:
        return (self.power, 1.0) if self.axis else (1.0, self.power)


def factor_of(survey: Survey, span: float = 0.0) -> Factor | None:
    """Return the factor that every payment and level shares, if there is one."""
    problem = survey.problem
    if problem.assets != 2 or not survey.scale.all() or any(problem.model.cash_dividends):
        return None
    if any(isinstance(c, OwnRule) or not (c.is_certain or c.holder) for c in problem.conditions):
        return None  # a user's own condition may look at the prices in any way
    powers = dict.fromkeys(
        map(_tidied, [-1.0, *_power_of_slopes(survey), *_powers_of_breaks(survey)])
    )
    factors = [Factor(0, -1.0, 1), Factor(1, 0.0, 0), *(Factor(0, power, 0) for power in powers)]
    for factor in factors:
        if _holds(survey, factor, span):
            # Step along the asset that moves the combination most.
            is_swapped = abs(factor.power) * survey.scale[1] > survey.scale[0] and not factor.axis
            return Factor(1, 1 / factor.power, factor.degree) if is_swapped else factor
    return None


def _power_of_slopes(survey: Survey) -> list[float]:
    """Return the ratio of a payoff's slopes in the two log prices, if it slopes beside a break."""
    problem, places = survey.problem, _beside_breaks(survey.payments, _CLEAR_OF_A_BREAK)
    if not places or not problem.flows:
        return []
    time, payoff, _ = max(problem.flows, key=lambda flow: flow.time)
    prices = _prices(survey, np.column_stack(places), time)
    along_x, along_y = (
        evaluate(payoff, list(prices * np.exp(nudge)))
        - evaluate(payoff, list(prices / np.exp(nudge)))
        for nudge in _NUDGE * survey.scale.min() * np.eye(2)[:, :, None]
    )
    slopes = np.abs(along_x) > _ROUNDING / _NUDGE * np.abs(along_x).max()
    ratios = np.sort(along_y[slopes] / along_x[slopes])
    return ratios[len(ratios) // 2 :][:1].tolist()


def _powers_of_breaks(survey: Survey) -> list[float]:
    """Return the powers under which a break on one line of the survey meets one on the next."""
    for first, second in itertools.pairwise(survey.sections):
        if first.axis == second.axis == 0 and (apart := second.crossing - first.crossing):
            meetings = itertools.product(first.breaks[:3], second.breaks[:3])
            unit = survey.scale[0] / survey.scale[1] / apart
            if powers := [(a.place - b.place) * unit for a, b in meetings]:
                return powers
    return []


def _beside_breaks(sections: Iterable[Section], distance: float) -> list[Array]:
    return [
        np.roll((seen.place + side, section.crossing), section.axis)
        for section in sections
        for seen in section.breaks
        for side in (-distance, distance)
    ]


def _prices(survey: Survey, places: Array, time: float) -> Array:
    origin = np.exp(survey.drift * time) * survey.problem.spot
    return origin[:, None] * np.exp(np.clip(survey.scale[:, None] * places, -100, 100))


def _tidied(power: float) -> float:
    """Return a round power exactly, if this is one to rounding."""
    return (
        round(power, 2) + 0.0
        if math.isclose(power, round(power, 2), abs_tol=1e-7)
        else float(power)
    )


def _holds(survey: Survey, factor: Factor, span: float) -> bool:
    problem, beside = survey.problem, _beside_breaks(survey.sections, _BESIDE)
    claims = [
        (p, time, factor.degree)
        for time, payoff, _ in problem.flows
        for w, p in payoff.linear_terms()
        if w
    ]
    claims += [(c.region.indicator, problem.maturity, 0) for c in problem.conditions if c.region]
    by_time = sorted(claims, key=lambda claim: claim[1])
    claims = list({(id(p), degree): (p, time, degree) for p, time, degree in by_time}.values())
    # Most contracts fail on a few points, which is all that they then pay for.
    for count in (_POINTS // 50, _POINTS):
        turns = np.arange(count)
        places = np.array([np.sin(1.3 * turns), np.cos(2.1 * turns)]) * np.linspace(
            0, _REACH, count
        )
        places *= 1 + span / (_REACH * survey.scale[:, None])
        for payoff, time, degree in claims:
            # It may be paid sooner, so try it all the way from the spot to the forward.
            way = np.outer(problem.model.growth(time), (1 + np.sin(0.9 * turns)) / 2)
            sooner = places + (way - survey.drift[:, None] * time) / survey.scale[:, None]
            tried = np.column_stack([places, sooner, *beside])
            if not _keeps(survey, factor, tried, payoff, time, degree):
                return False
    return True


def _keeps(
    survey: Survey, factor: Factor, places: Array, payoff: Payoff, time: float, degree: int
) -> bool:
    """Whether a payoff keeps its form as each place slides with the factor held fixed."""
    prices = _prices(survey, places, time)
    along = np.array([factor.normal[1], -factor.normal[0]])
    slides = (
        along[:, None]
        / np.hypot(*(along / survey.scale))
        * 3
        * np.sin(0.7 * np.arange(places.shape[1]) + 1)
    )
    here, there = (
        evaluate(payoff, list(prices * np.exp(np.clip(by, -100, 100)))) for by in (0.0, slides)
    )
    gaps = np.abs(there * np.exp(-degree * slides[0]) - here)
    sizes = np.abs(here)
    paid = sizes[sizes > _ROUNDING * sizes.max()]
    return bool((gaps <= _EXACT * (sizes + (np.median(paid) if len(paid) else 0))).all())


def is_separable(problem: Problem, payoff: Payoff, time: float, span: float = 0.0) -> bool:
    """Whether a payoff is a sum of terms in one price each, on a fine sample."""
    reach = _REACH * np.sqrt(problem.model.highest_variance(time)) + span
    count = round(_LATTICE_POINTS ** (1 / problem.assets))
    prices = problem.forward(time) * np.exp(np.clip(np.linspace(-reach, reach, count), -100, 100))
    for stride in (count // 8, 1):  # most payoffs fail on a few points
        paid = evaluate(payoff, np.ix_(*prices[::stride].T))
        for pair in pairs(problem.assets):
            plane = np.moveaxis(paid, pair, (0, 1))
            size = np.abs(plane[1:, 1:]) + np.abs(plane[:-1, :-1]) + np.abs(plane).mean()
            if (np.abs(np.diff(np.diff(plane, axis=1), axis=0)) > _ROUNDING * size).any():
                return False
    return True
