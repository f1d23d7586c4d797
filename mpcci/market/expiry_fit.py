"""The local volatility from one expiry to the next, by least squares in units of the spread."""

import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.market.dupire import Calls, Dupire
from mpcci.market.smiles import Smile

# An expiry has at least this many levels, and more with the root of the number of its strikes.
_LEAST_LEVELS, _MOST_LEVELS, _LEVELS_A_ROOT = 7, 24, 3.0
# The levels span the strikes, and at least this many standard deviations around the forward.
_LEAST_SPAN = 1.0
# What costs as much as a miss of one half spread, in log volatility: a curvature of one over a
# standard deviation squared, and a move of every level from the expiry before.
_CURVATURE, _MOVE = 1.0, 0.5
# Misses beyond this many half spreads count only by their logarithm, so a stale quote pulls little.
_OUTLIER = 2.0
# While quotes are missed, the penalties are tried at these shares of their strength.
_EASINGS = (1.0, 0.3, 0.1)
# Local volatility is about twice as far from the money's as implied volatility is. This multiple
# leaves room for that, and stops a quote that nothing fits from running away with it.
# A short gap between expiries may hold an event, such as earnings, and then gets up to the second.
_HIGHEST_MULTIPLE, _HIGHEST_FOR_AN_EVENT = 4.0, 8.0
_MOST_EVALUATIONS, _SETTLED = 30, 1e-3


class Piece(NamedTuple):
    """A fitted skew, the calls at its expiry, and the prices that it gives that expiry's quotes."""

    levels: Array
    vols: Array
    calls: Calls
    prices: Array


class ExpiryFit:
    """Fits the logs of the volatilities at some levels, near those `before` and above `floor`."""

    def __init__(
        self, dupire: Dupire, smile: Smile, start: Calls, before: Piece | None, floor: float
    ) -> None:
        self.dupire, self.smile, self.start = dupire, smile, start
        moneyness = _moneyness(smile)
        self.levels = smile.forward * np.exp(smile.deviation * moneyness)
        highest = float(np.nanmax(smile.vols))
        in_the_gap = smile.deviation / math.sqrt(smile.time - self.start.time) / highest
        ceiling = highest * min(max(in_the_gap, _HIGHEST_MULTIPLE), _HIGHEST_FOR_AN_EVENT)
        self.bounds = math.log(floor), math.log(max(ceiling, 2 * floor))
        if before:
            self.prior = np.interp(np.log(self.levels), np.log(before.levels), np.log(before.vols))
        else:
            self.prior = np.full(len(self.levels), math.log(smile.at_the_money))
        self.bending = _bending(moneyness) / _CURVATURE
        self.pull = 1 / (_MOVE * math.sqrt(len(self.levels)))
        self._last: tuple[bytes, Piece, Array] | None = None

    def best(self) -> Piece:
        """Return the smoothest fit of those that miss the fewest quotes."""
        log_vols, found = np.clip(self.prior, *self.bounds), []
        for strength in _EASINGS:
            log_vols = self._solve(log_vols, strength)
            piece = self._priced(log_vols)[0]
            found.append((np.count_nonzero(self.smile.misses(piece.prices)), piece))
            if not found[-1][0]:
                break
        return min(found, key=lambda fit: fit[0])[1]

    def _solve(self, log_vols: Array, strength: float) -> Array:
        from scipy.optimize import least_squares

        smile, pulling = self.smile, self.pull * np.eye(len(log_vols))

        def residuals(point: Array) -> Array:
            misses = _OUTLIER * np.arcsinh(self._errors(point) / _OUTLIER)
            penalties = np.concatenate([self.bending @ point, pulling @ (point - self.prior)])
            return np.concatenate([misses, strength * penalties])

        def jacobian(point: Array) -> Array:
            errors = self._errors(point)
            slopes = (smile.is_two_sided | (errors > 0)) / np.hypot(1, errors / _OUTLIER)
            by_quote = (slopes / smile.half_spreads)[:, None] * self._priced(point)[1]
            return np.vstack([by_quote, strength * self.bending, strength * pulling])

        return least_squares(
            residuals,
            log_vols,
            jacobian,
            self.bounds,
            ftol=_SETTLED,
            xtol=_SETTLED / 100,
            max_nfev=_MOST_EVALUATIONS,
        ).x

    def _errors(self, log_vols: Array) -> Array:
        """Return each price less its mid, in half spreads. With no bid, less is as good."""
        errors = (self._priced(log_vols)[0].prices - self.smile.mids) / self.smile.half_spreads
        return np.where(self.smile.is_two_sided, errors, np.maximum(errors, 0))

    def _priced(self, log_vols: Array) -> tuple[Piece, Array]:
        """Return the piece and its prices' derivatives. The optimiser asks twice at each point."""
        if self._last is None or self._last[0] != log_vols.tobytes():
            vols = np.exp(log_vols)
            calls = self.dupire.advance(self.start, self.smile.time, self.levels, vols)
            prices, derivatives = self.dupire.read(calls, self.smile.strikes)
            self._last = log_vols.tobytes(), Piece(self.levels, vols, calls, prices), derivatives
        return self._last[1:]


def _moneyness(smile: Smile) -> Array:
    """Return the levels in standard deviations from the forward. They crowd around it."""
    strikes = np.unique(np.log(smile.strikes[smile.is_two_sided])) / smile.deviation
    count = np.clip(round(_LEVELS_A_ROOT * math.sqrt(len(strikes))), _LEAST_LEVELS, _MOST_LEVELS)
    low, high = min(strikes[0], -_LEAST_SPAN), max(strikes[-1], _LEAST_SPAN)
    return np.sinh(np.linspace(math.asinh(low), math.asinh(high), int(count)))


def _bending(points: Array) -> Array:
    """Return the matrix whose product with values has their curvature's squared integral."""
    gaps = np.diff(points)
    slopes = np.diff(np.eye(len(points)), axis=0) / gaps[:, None]
    return np.diff(slopes, axis=0) / np.sqrt((gaps[:-1] + gaps[1:]) / 2)[:, None]
