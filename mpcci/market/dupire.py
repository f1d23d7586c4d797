"""Dupire's forward equation: the price of every strike at once, under one local volatility.

Prices are those of calls, undiscounted and over the forward. Strikes are over the forward too, so
the equation has no drift: dc/dt = variance * strike**2 * d2c/dstrike2 / 2.
"""

import math
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.models.uncertain_volatility import UncertainVolatility

# A cell is this share of its distance from the forward, or near the forward of the first expiry's
# standard deviation. With these steps it leaves an error under 1e-4 in an implied volatility.
_CELL_SHARE = 0.02
_STEPS_FROM_TODAY, _LEAST_STEPS = 40, 4
# Crank-Nicolson would let the payoff's kink ring, so the first steps from today are implicit.
_IMPLICIT_STEPS = 2
# No option has time value this many standard deviations from the forward. The cap, in log strike,
# keeps the strikes within floating point.
_TAIL_DEVIATIONS, _FURTHEST = 10.0, 30.0


class Calls(NamedTuple):
    """The calls at one time, and their derivatives by the log of each level's volatility."""

    time: float
    prices: Array
    derivatives: Array


class Dupire:
    """Crank-Nicolson steps, on strikes that crowd around the forward.

    `market` gives the forwards. `finest` and `widest` are the least and the greatest standard
    deviation of the log price that the strikes must serve.
    """

    def __init__(
        self, market: UncertainVolatility, spot: float, finest: float, widest: float
    ) -> None:
        self.market, self.spot = market, spot
        reach = min(_TAIL_DEVIATIONS * widest, _FURTHEST)
        half = math.ceil(math.asinh(reach / finest) / _CELL_SHARE)
        self.log_strikes = finest * np.sinh(_CELL_SHARE * np.arange(-half, half + 1))
        strikes = np.exp(self.log_strikes)
        below, above = np.diff(strikes)[:-1], np.diff(strikes)[1:]
        # The weights of a node's neighbours in the equation. The two end nodes never change.
        self.below = np.pad(strikes[1:-1] ** 2 / (below * (below + above)), 1)
        self.above = np.pad(strikes[1:-1] ** 2 / (above * (below + above)), 1)
        payoff = np.maximum(1 - strikes, 0)
        # The kink's node takes the mean of the payoff over its cell.
        payoff[half] = finest * _CELL_SHARE / 8
        self.today = Calls(0.0, payoff, np.zeros((0, len(strikes))))

    def forward(self, time: float) -> float:
        return self.spot * math.exp(self.market.growth(time)[0])

    def advance(self, start: Calls, time: float, levels: Array, vols: Array) -> Calls:
        """Return the calls at a later time, under a skew with these levels and volatilities."""
        from scipy.linalg.lapack import dgttrf, dgttrs

        steps = max(math.ceil(_STEPS_FROM_TODAY * (1 - math.sqrt(start.time / time))), _LEAST_STEPS)
        times = np.linspace(math.sqrt(start.time), math.sqrt(time), steps + 1) ** 2
        log_levels, nodes = np.log(levels), np.arange(len(self.log_strikes))
        prices, derivatives = start.prices, np.zeros((len(levels), len(nodes)))
        for step, duration in enumerate(np.diff(times).tolist()):
            implicit = 1.0 if start.time == 0 and step < _IMPLICIT_STEPS else 0.5
            log_prices = self.log_strikes + math.log(self.forward(times[step] + duration / 2))
            place = np.interp(log_prices, log_levels, np.arange(len(levels)))
            left = np.minimum(place.astype(int), len(levels) - 2)
            from_left, from_right = (left + 1 - place) * vols[left], (place - left) * vols[left + 1]
            local = from_left + from_right
            variance = implicit * duration * local**2
            down, up = variance * self.below, variance * self.above
            *factors, _ = dgttrf(-down[1:], 1 + down + up, -up[:-1])
            # An implicit step over part of the time, extrapolated to the whole, is the same step.
            change = (dgttrs(*factors, prices)[0] - prices) / implicit
            sources = derivatives / implicit
            sources[left, nodes] += 2 * change * from_left / local
            sources[left + 1, nodes] += 2 * change * from_right / local
            derivatives = dgttrs(*factors, sources.T)[0].T - (1 / implicit - 1) * derivatives
            prices = prices + change
        return Calls(time, prices, derivatives)

    def read(self, calls: Calls, strikes: Array) -> tuple[Array, Array]:
        """Return the prices at strikes over the forward, and a row of derivatives for each."""
        from scipy.interpolate import CubicSpline

        nodes = np.exp(self.log_strikes)
        curve = CubicSpline(nodes, np.vstack([calls.prices, calls.derivatives]).T)
        within = np.clip(strikes, nodes[0], nodes[-1])
        found = curve(within)
        return found[:, 0] + np.maximum(within - strikes, 0), found[:, 1:]
