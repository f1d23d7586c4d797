"""Shortening an American whose carry settles everything long before maturity.

Its value then lies in a layer beside the spot, which one grid for the whole life cannot resolve.
"""

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.contract import Portfolio, own_legs
from mpcci.contracts.option import Option
from mpcci.payoffs.evaluation import evaluate
from mpcci.problem import Problem

# A path strays this many deviations from the forward with a chance of about 1e-8.
_TUBE = 5.6
# The horizons tried grow by this factor. The first is when carry has outrun that many deviations.
_GROWTH = 1.3
_SAMPLES = {1: 257, 2: 49}


def shortened(problem: Problem, highest: Array, span: float, tol: float) -> Problem:
    """Return the problem with the first maturity past which waiting cannot pay, if there is one.

    That is when nothing within reach afterwards, discounted, is worth more than exercise today.
    `highest` is each asset's highest volatility.
    """
    if not problem.watched or any(problem.model.cash_dividends):
        return problem
    model = problem.model
    pulls = np.abs(problem.pieces[0][1].carry) * (highest > 0) / np.maximum(highest, 1e-300)
    if pulls.max() ** 2 * problem.maturity <= _TUBE**2:
        return problem
    legs = own_legs(problem.contract)
    if len(legs) != 1 or not isinstance(option := legs[0][1], Option) or option.barrier:
        return problem
    payoff = abs(legs[0][0]) * option.payoff
    times = [(_TUBE / pulls.max()) ** 2]
    while times[-1] < problem.maturity:
        times.append(min(times[-1] * _GROWTH, problem.maturity))
    now = float(evaluate(payoff, [np.array([price]) for price in problem.spot])[0])
    horizon = problem.maturity
    for start, end in zip(times[-2::-1], times[::-1], strict=False):
        centres = np.array(
            [
                model.growth(t)
                for t in (start, end, *(t for t in model.changes() if start < t < end))
            ]
        )
        reach = _TUBE * np.sqrt([[start]] + [[end]] * (len(centres) - 1)) * highest + span
        edges = zip(
            (centres - reach - end * highest**2 / 2).min(axis=0),
            (centres + reach).max(axis=0),
            strict=True,
        )
        moves = [np.linspace(low, high, _SAMPLES[problem.assets]) for low, high in edges]
        paid = evaluate(
            payoff, np.ix_(*(p * np.exp(m) for p, m in zip(problem.spot, moves, strict=True)))
        )
        if paid.min() < 0 or max(map(model.discount, (start, end))) * paid.max() > now + tol / 100:
            break
        horizon = start
    if horizon == problem.maturity:
        return problem
    shorter = [(legs[0][0], attrs.evolve(option, maturity=horizon))]
    return Problem.of(Portfolio(shorter), model, problem.spot)
