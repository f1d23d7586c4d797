"""The HJB equation of a solve, which ties theta to the other Greeks."""

from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.models.control import Control, covariances_of
from mpcci.models.local_controls import Skews, local_covariances
from mpcci.results.interpolation import Jet

# Interpolating across a jump in gamma changes it by less than this factor.
_MOST_RESCALING = 3.0


class Equation(NamedTuple):
    """Its methods take a row of prices for each point."""

    rate: float
    carry: Array
    covariances: Array
    sign: float
    # Under skews the covariances depend on the prices, and come from the controls themselves.
    skews: Skews = ()
    controls: tuple[Control, ...] = ()

    def with_controls(self, controls: tuple[Control, ...]) -> "Equation":
        return self._replace(covariances=covariances_of(controls), controls=controls)

    def gains(self, prices: Array, gamma: Array) -> Array:
        """Return, with a row for each control, twice what diffusion adds to the bound in a year."""
        cash_gamma = self.sign * gamma * prices[:, :, None] * prices[:, None, :]
        if not any(self.skews):
            entries = self.covariances.reshape(len(self.covariances), -1)
            return (cash_gamma.reshape(-1, entries.shape[1]) @ entries.T).T
        local = (
            local_covariances(np.array(control.values), self.skews, list(prices.T))
            for control in self.controls
        )
        return np.array([np.einsum("pij,pij->p", own, cash_gamma) for own in local])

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
        return self.sign * self.gains(prices, jet.gamma).max(axis=0) / 2
