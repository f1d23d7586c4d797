"""Refusing quotes that the ranges cannot explain, with their names and the remedy."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.assets import NAMES
from mpcci.contracts.contract import Contract, Portfolio
from mpcci.errors import InputError, collecting_warnings
from mpcci.hedging.calibration import Fit
from mpcci.hedging.dealing import Dealing
from mpcci.hedging.widening import Gain
from mpcci.market.implied_volatility import implied_volatility
from mpcci.market.market_quote import MarketQuote, call_or_put, in_brief, listed_terms
from mpcci.market.quotes import Quotes
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Problem
from mpcci.results.solution import Solution

UpperPrice = Callable[[Contract, UncertainVolatility, float], Solution]
"""Prices a contract under a model, to a tolerance."""

# A gain under this share of the tolerance, on positions the size of the contract, is let pass.
_HARMLESS = 0.05
# A miss under this share of the largest is the search's own error.
_SLIGHT = 0.01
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


class Arbitrage(NamedTuple):
    """Trades that are sure to gain under a model, and the quotes to blame, the worst first."""

    quantities: Array
    gain: float
    gain_under: Gain
    worst: list[int]
    misses: Array


def confirmed(
    fit: Fit, quotes: Quotes, dealing: Dealing, problem: Problem, upper: UpperPrice, tol: float
) -> Arbitrage | None:
    """Return a fit's trades if they gain when priced afresh, and not by the grid's error alone."""
    if fit.gain <= _HARMLESS * tol:
        return None
    largest = np.abs(fit.quantities).max()
    held, gain = (fit.quantities / largest).round(4), fit.gain / largest
    sold = Portfolio([(-q, option) for q, option in zip(held, quotes.options, strict=True) if q])

    def priced(model: UncertainVolatility) -> Solution:
        with collecting_warnings():
            return upper(sold, model, gain / 5)

    def gain_under(model: UncertainVolatility) -> float:
        return -priced(model).price - dealing.cost(held)

    found = priced(problem.model)
    sure = -found.price - dealing.cost(held) - (found.error or 0.0)
    if sure * largest <= _HARMLESS * tol:
        return None
    sizes = np.abs(fit.misses * fit.quantities)
    worst = [k for k in np.argsort(-sizes).tolist() if sizes[k] > _SLIGHT * sizes.max()]
    return Arbitrage(held, sure, gain_under, worst, fit.misses)


def refusal(
    arbitrage: Arbitrage, quotes: Quotes, problem: Problem, advice: Callable[[Gain], str]
) -> ArbitrageError:
    """Return the error that names the quotes. `advice` says how to widen the ranges."""
    held, sure, gain_under, worst, misses = arbitrage
    if forward := _wrong_forward(quotes, problem):
        named = in_brief([quotes[k].name for k in worst], _FEW)
        fault = (
            "quotes: the model's forward is not where the calls and puts have it, which no range "
            f"can cure. It is {forward}. So it sees an arbitrage in {len(worst)} of the "
            f"{len(quotes)} quotes: {named}. Take the yield from mp.implied_dividends"
        )
    else:
        named = in_brief(_described(quotes[k], misses[k] < 0, problem) for k in worst)
        order = np.argsort(-np.abs(held), kind="stable")[: np.count_nonzero(held)].tolist()
        trades = [
            f"{'buy' if held[k] > 0 else 'sell'} {abs(held[k]):.2g} of the {quotes[k].name}"
            for k in order
        ]
        fault = (
            f"quotes: the model's ranges cannot explain {len(worst)} of the {len(quotes)} quotes: "
            f"{named}. It sees an arbitrage, which gains at least {sure:.2g}: "
            f"{in_brief(trades, 2 * _FEW)}. {advice(gain_under)}"
        )
    those = "that quote" if len(worst) == 1 else f"those {len(worst)} quotes"
    error = ArbitrageError(f"{fault}, or drop {those}, or set limits on the positions.")
    error.quotes, error.quantities = Quotes([quotes[k] for k in sorted(worst)]), held
    return error


def _described(quote: MarketQuote, is_dear: bool, problem: Problem) -> str:
    side, price = ("bid", quote.bid) if is_dear else ("ask", quote.ask)
    text = f"the {quote.name} ({side} {price:.6g} is too {'high' if is_dear else 'low'}"
    terms = call_or_put(quote.option)
    if terms and terms.strike > 0 and not problem.model.cash_dividends[terms.asset]:
        model, axis = problem.model, terms.asset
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
        forward, (lows, highs) = problem.forward(time)[axis], np.array(ranges).T
        low, high = lows.max(), highs.min()
        if low > high:  # some pair is stale
            low, high = np.median(lows), np.median(highs)
        if not low - 1e-9 * forward <= forward <= high + 1e-9 * forward:
            on = f" for {NAMES[axis]}" * (problem.assets > 1)
            allowed_there = f"where they allow {low:.6g} to {high:.6g}"
            faults.append(f"{forward:.6g}{on} at {time:.4g} years, {allowed_there}")
    return "; and ".join(faults[:_FEW])
