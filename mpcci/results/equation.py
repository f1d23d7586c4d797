"""The HJB equation of a solve, which ties theta to the other Greeks."""

from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.results.interpolation import Jet

# Interpolating across a jump in gamma changes it by less than this factor.
_MOST_RESCALING = 3.0


class Equation(NamedTuple):
    """Its methods take a row of prices for each point."""

    rate: float
    carry: Array
    covariances: Array
    sign: float

    def theta(self, prices: Array, jet: Jet) -> Array:
        return self._financing(prices, jet) - self._diffusion(prices, jet)

    def gamma(self, prices: Array, jet: Jet, theta: Array) -> Array:
        """Return the jet's gamma, scaled to fit a theta that is better known, unless it is NaN."""
        with np.errstate(all="ignore"):
            factor = (self._financing(prices, jet) - theta) / self._diffusion(prices, jet)
        fits = (factor > 1 / _MOST_RESCALING) & (factor < _MOST_RESCALING)
        return np.where(fits, factor, 1.0)[:, None, None] * jet.gamma

    def _financing(self, prices: Array, jet: Jet) -> Array:
        return self.rate * jet.value - (prices * jet.delta) @ self.carry

    def _diffusion(self, prices: Array, jet: Jet) -> Array:
        cash_gamma = self.sign * jet.gamma * prices[:, :, None] * prices[:, None, :]
        return self.sign * np.einsum("cij,pij->cp", self.covariances, cash_gamma).max(axis=0) / 2
