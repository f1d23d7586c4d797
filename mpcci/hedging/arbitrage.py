"""Refusing quotes that the ranges cannot explain, with their names and the remedy."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.assets import NAMES, VOLS
from mpcci.contracts.contract import Contract, Portfolio
from mpcci.errors import InputError, collecting_warnings
from mpcci.hedging.calibration import Fit
from mpcci.hedging.dealing import Dealing
from mpcci.market.implied_volatility import implied_volatility
from mpcci.market.market_quote import MarketQuote, in_brief, listed_terms
from mpcci.market.quotes import Quotes
from mpcci.models.parameters import mapped_range
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Problem
from mpcci.results.solution import Solution

UpperPrice = Callable[[Contract, UncertainVolatility, float], Solution]
"""Prices a contract under a model, to a tolerance."""

# A gain under this share of the tolerance, on positions the size of the contract, is let pass.
_HARMLESS = 0.05
# A miss under this share of the largest is the search's own error.
_SLIGHT = 0.01
# To see whether a wider range would help, its end is moved by this factor.
_WIDER = 3.0
# A message lists this many of what is only an illustration.
_FEW = 3


class ArbitrageError(InputError):
    """Under the model, some trades in the quotes earn money for nothing.

    Attributes
    ----------
    quotes : Quotes
        The quotes to drop, after which the model explains the rest.
    quantities : ndarray
        The trades, with one number for each of the quotes that were given.
    """

    quotes: Quotes
    quantities: Array


def refuse_arbitrage(
    fit: Fit, quotes: Quotes, dealing: Dealing, problem: Problem, upper: UpperPrice, tol: float
) -> None:
    """Raise if a fit's trades gain when priced afresh, and not by the grid's error alone."""
    if fit.gain <= _HARMLESS * tol:
        return
    largest = np.abs(fit.quantities).max()
    held, gain = (fit.quantities / largest).round(4), fit.gain / largest
    sold = Portfolio([(-q, option) for q, option in zip(held, quotes.options, strict=True) if q])

    def sure_gain(model: UncertainVolatility) -> float:
        with collecting_warnings():
            found = upper(sold, model, gain / 5)
        return -found.price - dealing.cost(held) - (found.error or 0.0)

    if (sure := sure_gain(problem.model)) * largest <= _HARMLESS * tol:
        return
    sizes = np.abs(fit.misses * fit.quantities)
    worst = [k for k in np.argsort(-sizes).tolist() if sizes[k] > _SLIGHT * sizes.max()]
    if forward := _wrong_forward(quotes, problem):
        named = _first([quotes[k].name for k in worst], _FEW)
        fault = (
            "quotes: the model's forward is not where the calls and puts have it, which no range "
            f"can cure. It is {forward}. So it sees an arbitrage in {len(worst)} of the "
            f"{len(quotes)} quotes: {named}. Take the yield from mp.implied_dividends"
        )
    else:
        named = in_brief(_described(quotes[k], fit.misses[k] < 0, problem) for k in worst)
        order = np.argsort(-np.abs(held), kind="stable")[: np.count_nonzero(held)].tolist()
        trades = [
            f"{'buy' if held[k] > 0 else 'sell'} {abs(held[k]):.2g} of the {quotes[k].name}"
            for k in order
        ]
        fault = (
            f"quotes: the model's ranges cannot explain {len(worst)} of the {len(quotes)} quotes: "
            f"{named}. It sees an arbitrage, which gains at least {sure:.2g}: "
            f"{_first(trades, 2 * _FEW)}. {_range_cure(problem.model, sure_gain)}"
        )
    those = "that quote" if len(worst) == 1 else f"those {len(worst)} quotes"
    error = ArbitrageError(f"{fault}, or drop {those}, or set limits on the positions.")
    error.quotes, error.quantities = Quotes([quotes[k] for k in sorted(worst)]), held
    raise error


def _first(items: list[str], count: int) -> str:
    return ", ".join(items[:count]) + f" and {len(items) - count:,} more" * (len(items) > count)


def _described(quote: MarketQuote, is_dear: bool, problem: Problem) -> str:
    side, price = ("bid", quote.bid) if is_dear else ("ask", quote.ask)
    text = f"the {quote.name} ({side} {price:.6g} is too {'high' if is_dear else 'low'}"
    terms = listed_terms(quote.option)
    if terms and terms[0] != "digital" and not problem.model.cash_dividends[terms[2]]:
        model, axis = problem.model, terms[2]
        with collecting_warnings():
            market = problem.spot[axis], model.rate, model.dividends[axis]
            (vol,) = implied_volatility([quote.option], [price], *market)
        text += f", at a volatility of {vol:.3g}" if math.isfinite(vol) else " for any volatility"
    return f"{text})"


def _wrong_forward(quotes: Quotes, problem: Problem) -> str:
    """Describe the model's forward at each expiry whose calls and puts mostly disagree with it."""
    listed = {(*terms, q.option.maturity): q for q in quotes if (terms := listed_terms(q.option))}
    allowed: dict[tuple[int, float], list[tuple[float, float]]] = {}
    for (kind, strike, axis, time), call in listed.items():
        if kind == "call" and (put := listed.get(("put", strike, axis, time))):
            ends = np.array([call.bid - put.ask, call.ask - put.bid]) / problem.model.discount(time)
            allowed.setdefault((axis, time), []).append(tuple(strike + ends))
    faults = []
    for (axis, time), ranges in sorted(allowed.items()):
        forward, (lows, highs) = _forward(problem, axis, time), np.array(ranges).T
        low, high = lows.max(), highs.min()
        if low > high:  # some pair is stale
            low, high = np.median(lows), np.median(highs)
        if not low - 1e-9 * forward <= forward <= high + 1e-9 * forward:
            on = f" for {NAMES[axis]}" * (problem.assets > 1)
            allowed_there = f"where they allow {low:.6g} to {high:.6g}"
            faults.append(f"{forward:.6g}{on} at {time:.4g} years, {allowed_there}")
    return "; and ".join(faults[:_FEW])


def _forward(problem: Problem, axis: int, time: float) -> float:
    model = problem.model
    paid = (
        a * math.exp(-model.growth(t)[axis]) for t, a in model.cash_dividends[axis] if t <= time
    )
    return (problem.spot[axis] - sum(paid)) * math.exp(model.growth(time)[axis])


def _range_cure(model: UncertainVolatility, gain: Callable[[UncertainVolatility], float]) -> str:
    for advice, wider in _wider_models(model):
        if gain(wider) <= 0:
            return advice
    return (
        "A wider range would hardly help, so a quote is stale or the forward is wrong. Check the "
        "spot, the rate and the dividends (mp.implied_dividends gives the chain's own)"
    )


def _wider_models(model: UncertainVolatility) -> Iterator[tuple[str, UncertainVolatility]]:
    names = VOLS[: model.assets]
    ways = {
        "Raise the high end of": (1.0, _WIDER),
        "Lower the low end of": (1 / _WIDER, 1.0),
        "Widen both ends of": (1 / _WIDER, _WIDER),
    }
    for moved in [*((name,) for name in names), *([names] if len(names) > 1 else [])]:
        for advice, factors in ways.items():
            wider: dict[str, Any] = {name: _scaled(getattr(model, name), factors) for name in moved}
            yield (
                f"{advice} {' and '.join(moved)}",
                attrs.evolve(model, high_volatility=True, **wider),
            )


def _scaled(vol: Any, factors: tuple[float, float]) -> Any:
    return mapped_range(vol, lambda low, high: (low * factors[0], high * factors[1]))
