"""The yields that a fit takes from a whole download, some of whose forwards may be stale."""

import itertools

import numpy as np

from mpcci.errors import InputError, collecting_warnings, warn_accuracy
from mpcci.market.expiries import by_maturity
from mpcci.market.implied_dividends import implied_dividends
from mpcci.market.market_quote import MarketQuote, in_brief
from mpcci.models.curve import Curve

SHORT_GAP = 0.1
"""What lies between two expiries closer than this share of the later may be the spreads' noise."""
# A yield over such a gap is taken for noise if it is this far from the mean of the whole chain.
_ODD = 0.02


def fitted_yields(quotes: list[MarketQuote], spot: float, rate: float | Curve) -> Curve:
    """Return `implied_dividends`, without any few expiries whose forwards no yield reaches."""
    try:
        curve = implied_dividends(quotes, spot, rate)
    except InputError as error:
        if (kept := _with_likely_forwards(quotes, spot, rate)) is None:
            raise InputError(f"{str(error).rstrip('.')}; or give dividend= yourself.") from None
        curve = implied_dividends(kept, spot, rate)
    gaps, last = np.diff(curve.times, prepend=0), curve.times[-1]
    mean = gaps @ curve.values / last
    if gaps[-1] >= SHORT_GAP * last or abs(curve.values[-1] - mean) < _ODD:
        return curve
    return Curve([*curve.times, 2 * last], [*curve.values, mean])  # the last yield holds on


def _with_likely_forwards(
    quotes: list[MarketQuote], spot: float, rate: float | Curve
) -> list[MarketQuote] | None:
    """Keep each expiry that follows from the last one kept. Return None if most do not."""
    kept, left_out = list[list[MarketQuote]](), list[str]()
    for time, own in by_maturity(quotes).items():
        try:
            with collecting_warnings():
                found = implied_dividends([*itertools.chain(*kept[-1:]), *own], spot, rate)
        except InputError:
            left_out.append(str(own[0].expiry or f"{time:.6g}"))
        else:
            kept += [own] if found.times[-1] == time else []
    if len(kept) <= len(left_out):
        return None
    warn_accuracy(f"The calls and puts give no likely forward for {in_brief(left_out)}.")
    return list(itertools.chain(*kept))
