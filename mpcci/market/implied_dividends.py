"""The dividend yields at which a chain's calls and puts agree."""

import math
from collections.abc import Iterable

import numpy as np

from mpcci import checks
from mpcci.errors import InputError, warn_accuracy
from mpcci.market.expiries import by_maturity, calls_and_puts, strike_of
from mpcci.market.market_quote import MarketQuote, in_brief
from mpcci.market.quotes import Quotes
from mpcci.models.curve import Curve
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.shapes import Call, Put

_ROUNDING = 1e-9  # of the forward
_HIGHEST_YIELD = 1.0  # the model takes no more
_MOST_NOTES = 3  # a whole download may have a stale pair at each of dozens of expiries
_WHY_EUROPEAN = (
    "so put-call parity does not hold for it; give only European quotes, or state the dividends "
    "yourself"
)

# The best bid and the best ask of each type, for each strike.
_Best = dict[float, dict[type, tuple[float, float]]]


def implied_dividends(quotes: Iterable[MarketQuote], spot: float, rate: float | Curve) -> Curve:
    """Return the curve of yields at which calls and puts agree, with a piece for each expiry.

    A call less a put of the same strike is a forward contract, so each such pair of quotes allows
    a range of forward prices. An expiry's forward is the middle of what all its pairs allow. If
    they allow none, the furthest pairs are left out until they do, and a warning names them.

    Parameters
    ----------
    quotes : iterable of MarketQuote
        European options on one asset, before any filter that keeps only calls or only puts.
    spot : float
    rate : float or Curve
    """
    spot, market = checks.positive("spot", spot), UncertainVolatility(rate, 0.0)
    times, totals, notes = [0.0], [0.0], []
    for time, own in by_maturity(calls_and_puts(Quotes(quotes), _WHY_EUROPEAN)).items():
        name = f"on {own[0].expiry}" if own[0].expiry else f"at maturity {time:.6g}"
        if not (pairs := _pairs(own)):
            notes.append(f"{name}, no strike has both a call and a put, so it is not fitted")
            continue
        forward, dropped = _forward(pairs, market.discount(time))
        if dropped:
            strikes = in_brief(f"{strike:.10g}" for strike in sorted(dropped))
            notes.append(f"{name}, no forward fits every pair; left out the strikes {strikes}")
        total = market.growth(time)[0] - math.log(forward / spot) if forward > 0 else math.inf
        if abs(forward_yield := (total - totals[-1]) / (time - times[-1])) > _HIGHEST_YIELD:
            raise InputError(
                f"quotes: {name} the forward is {forward:.8g}, which needs a yield of "
                f"{forward_yield:.0%} a year. Check that spot={spot:.8g} was taken with the "
                "quotes, or leave that expiry out."
            )
        times.append(time)
        totals.append(total)
    if len(times) == 1:
        raise InputError(
            "quotes: no strike has both a call and a put, so there is no forward to imply; give "
            "the whole chain, before it is filtered by type or by out_of_the_money."
        )
    if notes:
        if len(notes) > _MOST_NOTES + 1:
            notes[_MOST_NOTES:] = [f"and the like at {len(notes) - _MOST_NOTES} more expiries"]
        warn_accuracy(f"Implied dividends: {'; '.join(notes)}.")
    return Curve(times[1:], np.diff(totals) / np.diff(times))


def _pairs(quotes: list[MarketQuote]) -> _Best:
    """Return the best prices at each strike that has both a call and a put."""
    best: _Best = {}
    for quote in quotes:
        prices, kind = best.setdefault(strike_of(quote), {}), type(quote.option.payoff)
        bid, ask = prices.get(kind, (quote.bid, quote.ask))
        prices[kind] = max(bid, quote.bid), min(ask, quote.ask)
    return {strike: both for strike, both in best.items() if len(both) == 2}


def _forward(pairs: _Best, discount: float) -> tuple[float, list[float]]:
    """Return the forward, and the strikes whose pairs had to be left out."""
    strikes = np.array(list(pairs))
    calls, puts = (np.array([pair[kind] for pair in pairs.values()]) for kind in (Call, Put))
    allowed = strikes[:, None] + (calls - puts[:, ::-1]) / discount  # a row (low, high) for each
    kept = np.arange(len(strikes))
    while True:
        # The median of the ends is least far from the ranges in all. If the ranges overlap, it is
        # the middle of the overlap.
        forward = float(np.median(allowed[kept]))
        misses = np.maximum(allowed[kept, 0] - forward, forward - allowed[kept, 1])
        if misses.max() <= _ROUNDING * abs(forward) or len(kept) == 1:
            return forward, np.delete(strikes, kept).tolist()
        kept = np.delete(kept, misses.argmax())
