"""From a chain of quotes to a model whose ranges follow the skew."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mpcci import checks
from mpcci.errors import InputError, collecting_warnings, warn_accuracy
from mpcci.market.dupire import Calls, Dupire
from mpcci.market.expiries import by_maturity, calls_and_puts, strike_of
from mpcci.market.expiry_fit import ExpiryFit, Piece
from mpcci.market.fitted_yields import SHORT_GAP, fitted_yields
from mpcci.market.market_quote import MarketQuote
from mpcci.market.quotes import Quotes
from mpcci.market.smiles import Smile, smile_of
from mpcci.market.wings import with_borrowed_wings
from mpcci.models.curve import Curve
from mpcci.models.parameters import USUAL_VOLATILITY
from mpcci.models.skew import Skew
from mpcci.models.uncertain_volatility import UncertainVolatility

# Fewer strikes than this, over all the expiries, say nothing about a skew's curvature.
_LEAST_STRIKES = 3
# No local volatility is below this share of the lowest implied at the money.
_LOWEST_SHARE = 0.2
# A local volatility at the money is odd if it is this factor from the implied one.
_ODD = 1.5


class Fit(NamedTuple):
    """A fitted model, the quotes that it was fitted to, and how many of them its middle misses."""

    model: UncertainVolatility
    quotes: list[MarketQuote]
    missed: int


def fit_model(
    quotes: Iterable[MarketQuote],
    spot: float,
    rate: float | Curve,
    width: float = 0.1,
    *,
    dividend: float | Curve | None = None,
) -> UncertainVolatility:
    """Return a one-asset model whose ranges lie around the local volatility of a chain.

    Its ``vol_x`` is a `Curve` with a `Skew` for each expiry. Their middle is a smooth local
    volatility that prices the quotes inside their spreads. It is flat beyond the strikes, and the
    last skew holds on after the last expiry. An earlier one does instead if the last covers only a
    short time, at a volatility far from the implied one, as an event gives. One `AccuracyWarning`
    counts the quotes that the middle misses, and names the worst.

    Parameters
    ----------
    quotes : iterable of MarketQuote
        European calls and puts on one asset. Other contracts, and those due today, are left out.
    spot : float
    rate : float or Curve
    width : float, default 0.1
        From 0 to 1. At 0.1 the ends of each range are 10% below and above the middle.
    dividend : float or Curve, optional
        The dividend yield. By default it is `implied_dividends`, which needs calls and puts.
    """
    return fit_chain(quotes, spot, rate, width, dividend).model


def fit_chain(
    quotes: Iterable[MarketQuote],
    spot: float,
    rate: float | Curve,
    width: float,
    dividend: float | Curve | None = None,
) -> Fit:
    """Do the work of `fit_model`, and keep what a report on the fit needs."""
    spot, width = checks.positive("spot", spot), checks.finite("width", width)
    if not 0 <= width <= 1:
        checks.reject("width", width, "give a share of the volatility from 0 to 1; 0.1 is 10%")
    UncertainVolatility(rate, 0.0)  # so that a bad rate is named first
    why = "and a local volatility is fitted to European prices; give only European quotes"
    usable = calls_and_puts((quote for quote in Quotes(quotes) if strike_of(quote) > 0), why)
    _check_enough(len({(quote.option.maturity, strike_of(quote)) for quote in usable}))
    with collecting_warnings() as notes:
        dividend = fitted_yields(usable, spot, rate) if dividend is None else dividend
    market = UncertainVolatility(rate, 0.0, dividend_x=dividend)
    smiles = [smile_of(own, time, spot, market) for time, own in by_maturity(usable).items()]
    _check_enough(sum(len(set(smile.strikes[smile.is_two_sided])) for smile in smiles))
    smiles = with_borrowed_wings(smiles)
    pieces = _pieces(smiles, spot, market)
    times, held = _held_on(smiles, pieces)
    skews = [Skew(piece.levels, np.outer(piece.vols, (1 - width, 1 + width))) for piece in held]
    model = UncertainVolatility(
        rate,
        Curve(times, skews),
        dividend_x=dividend,
        high_volatility=max(skew.envelope[1] for skew in skews) >= USUAL_VOLATILITY,
    )
    misses = [smile.misses(piece.prices) for smile, piece in zip(smiles, pieces, strict=True)]
    if missed := sum(int(np.count_nonzero(own)) for own in misses):
        worst = int(np.argmax([own.max() for own in misses]))
        notes.insert(0, _complaint(missed, len(usable), smiles[worst], pieces[worst]))
    if notes:
        warn_accuracy(" ".join(notes))
    return Fit(model, usable, missed)


def _check_enough(strikes: int) -> None:
    if strikes < _LEAST_STRIKES:
        raise InputError(
            f"quotes: too few to fit a skew, with {strikes} usable; give European calls or puts "
            f"at {_LEAST_STRIKES} or more strikes, with bids above their intrinsic values."
        )


def _pieces(smiles: list[Smile], spot: float, market: UncertainVolatility) -> list[Piece]:
    """Fit the expiries in order, each from the calls that the one before has left."""
    live = [smile for smile in smiles if smile.is_two_sided.any()]
    widest = max(float(np.nanmax(smile.vols)) * math.sqrt(smile.time) for smile in live)
    dupire = Dupire(market, spot, min(smile.deviation for smile in live), widest)
    floor = _LOWEST_SHARE * min(smile.at_the_money for smile in live)
    pieces: list[Piece] = []

    def under(skew: Piece, smile: Smile, start: Calls) -> Piece:
        calls = dupire.advance(start, smile.time, skew.levels, skew.vols)
        return Piece(skew.levels, skew.vols, calls, dupire.read(calls, smile.strikes)[0])

    # The last skew that priced most of its quotes. It serves an expiry that has no bids.
    sound: Piece | None = None
    for smile in smiles:
        start = pieces[-1].calls if pieces else dupire.today
        if not smile.is_two_sided.any():
            sound = sound or ExpiryFit(dupire, live[0], start, None, floor).best()
            pieces.append(under(sound, smile, start))
            continue
        piece = ExpiryFit(dupire, smile, start, sound, floor).best()
        is_stuck = np.median(piece.vols) < 1.5 * floor and np.median(smile.misses(piece.prices)) > 0
        if is_stuck and sound and smile is live[-1]:
            piece = under(sound, smile, start)  # it holds on for ever, so it may not be the floor
        sound = sound if is_stuck and sound else piece
        pieces.append(piece)
    return pieces


def _held_on(smiles: list[Smile], pieces: list[Piece]) -> tuple[list[float], list[Piece]]:
    """Return the curve's times and pieces, with one more if the last is not fit to hold on.

    That is one which covers a short gap at an odd volatility, from an event or the spreads' noise.
    """
    times, last = [smile.time for smile in smiles], smiles[-1]
    gaps = np.diff(times, prepend=0)
    if gaps[-1] >= SHORT_GAP * last.time or not last.is_two_sided.any():
        return times, pieces
    local = np.interp(last.forward, pieces[-1].levels, pieces[-1].vols)
    if 1 / _ODD < local / last.at_the_money < _ODD:
        return times, pieces
    return [*times, 2 * last.time], [*pieces, pieces[int(gaps[:-1].argmax())]]


def _complaint(missed: int, total: int, smile: Smile, piece: Piece) -> str:
    """Count the misses, and name the worst, which is among this expiry's."""
    worst = int(np.argmax(smile.misses(piece.prices)))
    quote = smile.quotes[worst]
    price = quote.mid + smile.unit * (piece.prices - smile.mids)[worst]
    return (
        f"The fitted volatility prices {missed:,} of {total:,} quotes outside their spreads. The "
        f"worst is the {quote.name}, at {price:.6g} against {quote.bid:.6g} to {quote.ask:.6g}. "
        "Such quotes may be stale, or allow arbitrage; check them, or leave them out."
    )
