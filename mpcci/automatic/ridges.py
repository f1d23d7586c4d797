"""Finding out whether a contract on two assets depends on one combination of their prices.

Exchange options, ratio spreads, products and geometric baskets do. Their value then curves only
across a *ridge*, so no correlation is hard for the lattice.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.survey import Survey
from mpcci.contracts.own_rule import OwnRule
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.problem import Problem

# The claim is tried at this many points within so many deviations, and beside every break found.
_POINTS, _REACH, _BESIDE = 2000, 6.0, 1e-4
# It must hold to this share of the payoff's size there, which allows for the error in a slope.
_EXACT = 1e-7
_SQUARE = 769


class Ridge(NamedTuple):
    """Every value is ``y**degree * f(x * y**power)``, with x the asset on `axis`."""

    axis: int
    power: float
    degree: int

    @property
    def normal(self) -> tuple[float, float]:
        return (self.power, 1.0) if self.axis else (1.0, self.power)


def ridge_of(survey: Survey, span: float = 0.0) -> Ridge | None:
    """Return the ridge that every payment and level shares, if there is one."""
    problem = survey.problem
    if problem.assets == 1 or not survey.scale.all() or any(problem.model.cash_dividends):
        return None
    if any(
        isinstance(each, OwnRule) or not (each.is_certain or each.holder)
        for each in problem.conditions
    ):
        return None  # a user's own condition may look at the prices in any way
    sections = [*survey.payments, *(section for section, _ in survey.levels)]
    powers = dict.fromkeys([-1.0])
    for first, second in itertools.pairwise(sections):
        if first.axis == second.axis == 0 and (apart := second.crossing - first.crossing):
            pairs = itertools.product(first.breaks[:3], second.breaks[:3])
            slopes = (
                (a.place - b.place) / apart * survey.scale[0] / survey.scale[1] for a, b in pairs
            )
            powers |= dict.fromkeys(map(_tidied, slopes))
            if len(powers) > 1:
                break
    ridges = [Ridge(0, -1.0, 1), Ridge(1, 0.0, 0), *(Ridge(0, power, 0) for power in powers)]
    for ridge in ridges:
        if _holds(survey, ridge, span):
            # Step along the asset that moves the combination most.
            is_swapped = abs(ridge.power) * survey.scale[1] > survey.scale[0] and not ridge.axis
            return Ridge(1, 1 / ridge.power, ridge.degree) if is_swapped else ridge
    return None


def _tidied(power: float) -> float:
    """Return a round power exactly, if this is one to rounding."""
    return (
        round(power, 2) + 0.0
        if math.isclose(power, round(power, 2), abs_tol=1e-7)
        else float(power)
    )


def _holds(survey: Survey, ridge: Ridge, span: float) -> bool:
    problem, sections = survey.problem, [*survey.payments, *(s for s, _ in survey.levels)]
    beside = [
        np.roll((each.place + side, section.crossing), section.axis)
        for section in sections
        for each in section.breaks
        for side in (-_BESIDE, _BESIDE)
    ]
    claims = [
        (p, time, ridge.degree)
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
            if not _keeps(survey, ridge, tried, payoff, time, degree):
                return False
    return True


def _keeps(
    survey: Survey, ridge: Ridge, places: Array, payoff: Payoff, time: float, degree: int
) -> bool:
    """Whether a payoff keeps its form as each place slides along the ridge."""
    origin = np.exp(survey.drift * time) * survey.problem.spot
    prices = origin[:, None] * np.exp(np.clip(survey.scale[:, None] * places, -100, 100))
    along = np.array([ridge.normal[1], -ridge.normal[0]])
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
    return bool(
        (
            gaps
            <= _EXACT * (np.abs(here) + np.median(np.abs(here[here != 0]) if here.any() else 0))
        ).all()
    )


def is_separable(problem: Problem, payoff: Payoff, time: float, span: float = 0.0) -> bool:
    """Whether a payoff is f(x) + g(y), on a sample as fine as the search for islands."""
    reach = _REACH * np.sqrt(problem.model.highest_variance(time)) + span
    places = np.linspace(-reach, reach, _SQUARE)
    prices = problem.forward(time) * np.exp(np.clip(places, -100, 100))
    for stride in (_SQUARE // 8, 1):  # most payoffs fail on a few points
        paid = evaluate(payoff, np.ix_(*prices[::stride].T))
        size = np.abs(paid[1:, 1:]) + np.abs(paid[:-1, :-1]) + np.abs(paid).mean()
        if (np.abs(np.diff(np.diff(paid), axis=0)) > 1e-13 * size).any():
            return False
    return True
