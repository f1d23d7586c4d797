"""A chain's quotes in the terms of Dupire's equation, one expiry at a time."""

import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array, Mask
from mpcci.market.black import deviation_of, log_vega
from mpcci.market.expiries import strike_of
from mpcci.market.market_quote import MarketQuote
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.shapes import Put

# No half spread counts as less than this much implied volatility, plus this share of the forward.
# A fit cannot tell finer differences from its own error.
_FINEST_VOLATILITY, _FINEST_PRICE = 2e-4, 1e-6
# A price this many half spreads outside is on the bid or the ask, as a worthless option's is on 0.
_ON_THE_QUOTE = 1e-3


class Smile(NamedTuple):
    """The quotes of one expiry, each as the call of its strike, undiscounted, over the forward."""

    quotes: list[MarketQuote]
    time: float
    forward: float
    # Today's money for 1 in these terms.
    unit: float
    strikes: Array
    mids: Array
    half_spreads: Array
    # Where the bid has no time value it is NaN: such a quote only caps the price.
    vols: Array

    @property
    def is_two_sided(self) -> Mask:
        return ~np.isnan(self.vols)

    @property
    def at_the_money(self) -> float:
        """The implied volatility near the forward, which one stale quote does not move."""
        distances = np.abs(np.log(self.strikes[self.is_two_sided]))
        return float(np.median(self.vols[self.is_two_sided][np.argsort(distances)[:5]]))

    @property
    def deviation(self) -> float:
        return self.at_the_money * math.sqrt(self.time)

    def misses(self, prices: Array) -> Array:
        """Return how far each quote's price is outside its spread, in half spreads, or 0."""
        errors = np.abs(prices - self.mids) / self.half_spreads
        outside = errors[: len(self.quotes)] - 1
        return np.where(outside > _ON_THE_QUOTE, outside, 0.0)


def smile_of(
    quotes: list[MarketQuote], time: float, spot: float, market: UncertainVolatility
) -> Smile:
    """Return the smile of the calls and puts that expire at one time."""
    forward = spot * math.exp(market.growth(time)[0])
    unit = forward * market.discount(time)
    strikes = np.array([strike_of(quote) for quote in quotes]) / forward
    parity = np.array([isinstance(quote.option.payoff, Put) for quote in quotes]) * (1 - strikes)
    bids, asks = np.array([(quote.bid, quote.ask) for quote in quotes]).T / unit + parity
    mids, intrinsic = (bids + asks) / 2, np.maximum(1 - strikes, 0)
    is_live = (bids > intrinsic + _FINEST_PRICE) & (mids < 1 - _FINEST_PRICE)
    x, scale = -np.abs(np.log(strikes[is_live])), np.sqrt(strikes[is_live])
    deviations = deviation_of(x, (mids - intrinsic)[is_live] / scale)
    vols, vegas = np.full(len(quotes), np.nan), np.zeros(len(quotes))
    vols[is_live] = deviations / math.sqrt(time)
    vegas[is_live] = scale * np.exp(log_vega(x, deviations)) * math.sqrt(time)
    half_spreads = np.maximum((asks - bids) / 2, _FINEST_VOLATILITY * vegas + _FINEST_PRICE)
    return Smile(quotes, time, forward, unit, strikes, mids, half_spreads, vols)
