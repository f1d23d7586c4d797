"""An implied volatility that has no formula, found by a few numerical prices."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from mpcci.automatic.budget import Budget
from mpcci.automatic.pricing import price as solve
from mpcci.contracts.option import Option, has_early_exercise
from mpcci.errors import collecting_warnings
from mpcci.market.black import deviation_of, log_vega
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.shapes import Call

_MOST_SOLVES = 40  # about 4 are usual; bisection alone needs 20
_WIDEST_DEVIATION, _HIGHEST_VOLATILITY = 5.0, 50.0  # here a price is within 2% of its ceiling
_USUAL_VOLATILITY = 0.3
# As shares of the volatility: a step that measures the slope, and the longest that counts as one.
_PROBE, _NEARBY = 0.02, 0.08
_CLEAR = 4  # a change of this many errors gives a slope that is good to a quarter
_AHEAD = 1e-3  # a price is found to this share of the change that its step should make
# Beside the exercise boundary a close price can take a minute. This stops it after a few seconds.
_BUDGET = Budget(operations=4e10)
# Of the strike: the first price is rough, and no price is asked for more closely than the second.
_ROUGH, _FINEST = 1e-5, 5e-8
_ROUNDING = 1e-12
_SAMPLES = 65  # times at which exercise is tried when there is no volatility
_REACH = 2  # a last step of this many tolerances is taken on trust, since the slope is local


class _Trial(NamedTuple):
    vol: float
    gap: float  # the price at this volatility, less the one sought
    noise: float
    converged: bool


class NoVolatility(Exception):
    """No one volatility gives a price. `cause` completes "the price is", and may have a limit."""

    def __init__(self, cause: str, limit: float | None = None) -> None:
        super().__init__(cause if limit is None else f"{cause}, which is {limit:.8g}")
        self.cause = cause


def search(
    option: Option, price: float, spot: float, market: UncertainVolatility, tol: float
) -> tuple[float, float]:
    """Return a call's or a put's implied volatility, and an estimate of its error.

    It starts from Black's formula, and asks for each price only as closely as the next step needs.
    """
    payoff: Any = option.payoff
    option, strike = attrs.evolve(option, payoff=attrs.evolve(payoff, on=None)), payoff.strike
    floor = _value_at_no_volatility(option, spot, market)
    if price < floor - _ROUNDING * strike * (floor > 0):
        raise NoVolatility("below the value at no volatility", floor)
    if price <= floor + _ROUNDING * strike * (floor > 0):
        if floor > 0 and has_early_exercise(option):
            raise NoVolatility("the value of exercise, which a range of volatilities gives")
        return 0.0, 0.0
    ceiling = _ceiling(option, spot, market)
    if price >= ceiling:
        raise NoVolatility("above the value at any volatility", ceiling)
    top = min(_WIDEST_DEVIATION / math.sqrt(option.maturity), _HIGHEST_VOLATILITY)

    def gap_at(vol: float, within: float) -> _Trial:
        model = attrs.evolve(market, vol_x=vol, high_volatility=True)
        with collecting_warnings():  # the error is judged here, as one of volatility
            solution = solve(option, model, spot, tol=within, budget=_BUDGET)
        error = solution.error or 0.0
        if vol >= top and solution.price + error < price:
            raise NoVolatility("above the value at the highest volatility tried", solution.price)
        return _Trial(vol, solution.price - price, error, bool(solution.converged))

    return _root(gap_at, *_start(option, strike, price, floor, spot, market, top), top, strike, tol)


def _root(
    gap_at: Callable[[float, float], _Trial],
    vol: float,
    slope: float,
    top: float,
    strike: float,
    tol: float,
) -> tuple[float, float]:
    """Find where a rising, noisy function is 0, by the secant method kept inside a bracket."""
    low, high, within = 0.0, math.inf, _ROUGH * strike
    last, is_local, was_probe = None, False, False
    for _ in range(_MOST_SOLVES):
        _, gap, noise, converged = trial = gap_at(vol, within)
        if not math.isfinite(noise):
            break
        low, high = (vol if gap < -noise else low), (vol if gap > noise else high)
        if high - low <= tol:
            break
        if last and (gap - last.gap) * np.sign(vol - last.vol) > _CLEAR * (noise + last.noise):
            slope = (gap - last.gap) / (vol - last.vol)
            is_local = abs(vol - last.vol) <= _NEARBY * vol
        elif was_probe and within <= _FINEST * strike:
            return vol, high - low  # even the finest prices do not show the volatility
        step, needed = -gap / slope, max(tol * slope / 2, _FINEST * strike)
        is_near = abs(step) <= _REACH * max(tol, noise / slope)
        if is_near and is_local and (min(noise, within) <= needed or not converged):
            return max(vol + step, 0.0), noise / slope + abs(step) / _REACH / 2
        # Where exercise at once is best the price is flat, and the secant would only creep.
        is_stuck = last and not (was_probe or is_near) and abs(gap) > abs(last.gap) / 2
        if is_near and not is_local:  # the error rests on the slope, so measure it here
            step, within = _PROBE * vol, max(min(needed, within / 10), _FINEST * strike)
        else:
            if is_stuck or not low < vol + step < min(high, 3 * vol):
                step = ((low + high) / 2 if high < math.inf else 2 * vol) - vol
            within = min(max(needed, slope * abs(step) * _AHEAD), _ROUGH * strike)
        last, was_probe, vol = trial, is_near and not is_local, min(vol + step, top)
    return ((low + high) / 2 if high < math.inf else vol), (high - low) / 2


def _path(time: float, spot: float, market: UncertainVolatility, is_ex: bool = True) -> float:
    """Return the price at `time` with no volatility, after or before that day's dividend."""
    paid = (
        amount * math.exp(-market.growth(date)[0])
        for date, amount in market.cash_dividends[0]
        if date < time or (is_ex and date == time)
    )
    return max(spot - sum(paid), 0.0) * math.exp(market.growth(time)[0])


def _exercise_dates(option: Option, market: UncertainVolatility) -> list[tuple[float, bool]]:
    """Return times of exercise, each with whether that day's dividend has been paid."""
    if (early := option.exercise.early_times(option.maturity)) is not None:
        return [(time, True) for time in (*early, option.maturity)]
    events = [*market.changes(), *(date for date, _ in market.cash_dividends[0])]
    times = [*np.linspace(0, option.maturity, _SAMPLES), *events]
    return [(time, is_ex) for time in times if time <= option.maturity for is_ex in (True, False)]


def _value_at_no_volatility(option: Option, spot: float, market: UncertainVolatility) -> float:
    return max(
        market.discount(time) * float(option.payoff(np.array(_path(time, spot, market, is_ex))))
        for time, is_ex in _exercise_dates(option, market)
    )


def _ceiling(option: Option, spot: float, market: UncertainVolatility) -> float:
    """Return the most that the strike, or for a call the asset, is worth on a date of exercise."""

    def most_paid(time: float) -> float:
        if isinstance(option.payoff, Call):
            return spot * math.exp(market.growth(time)[0])
        return float(option.payoff(np.array(0.0)))

    times = (time for time, _ in _exercise_dates(option, market))
    return max(market.discount(time) * most_paid(time) for time in times)


def _start(
    option: Option,
    strike: float,
    price: float,
    floor: float,
    spot: float,
    market: UncertainVolatility,
    top: float,
) -> tuple[float, float]:
    """Return the volatility and the vega of a European option with about this time value."""
    time = option.maturity
    forward = max(_path(time, spot, market), _ROUGH * strike)
    scale = market.discount(time) * math.sqrt(forward * strike)
    european = market.discount(time) * float(option.payoff(np.array(forward)))
    x = np.array([-abs(math.log(forward / strike))])
    b = (price - min(european, floor)) / scale
    is_possible = 0 < b < (1 - _ROUNDING) * math.exp(x[0] / 2)
    vol = deviation_of(x, np.array([b]))[0] / math.sqrt(time) if is_possible else _USUAL_VOLATILITY
    vol = min(float(vol), top)
    vega = scale * math.sqrt(time) * math.exp(log_vega(x, np.array([vol * math.sqrt(time)]))[0])
    return vol, max(vega, _FINEST * strike)
