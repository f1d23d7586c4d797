"""The paper's kernel."""

import math

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.kernels.kernel import Kernel, Transition, Weights

# An asset is determined by the others if they leave this share of its variance, which is rounding.
_DETERMINED = 2e-15


@attrs.frozen
class GreenKernel(Kernel):
    """The control's Green's function, a Gaussian density, sampled on the nodes.

    It is exact in time for a fixed control, and its sampling error dies exponentially once a
    step spreads over about a cell in every lattice direction. Short of that the `Pricer` raises
    `ResolutionError`. It reaches 8 standard deviations, so it suits `FFTStepper` and long steps.

    At correlation ±1, or a volatility of 0, the density lives on a line or a point. Each sample
    is then shared between the two nodes beside it, which keeps mass and mean and adds a variance
    of at most a quarter of a squared cell a step.
    """

    def weights(self, transition: Transition) -> Weights:
        mean, covariance = transition.mean, transition.covariance
        moves = np.ix_(*(np.arange(-cells, cells + 1.0) for cells in transition.gaussian_reach()))
        distances = [move - centre for move, centre in zip(moves, mean, strict=True)]
        # Each asset is Gaussian, given the moves of those that spread over more cells.
        remaining, values = covariance, np.ones(())
        for lead in np.argsort(-covariance.diagonal(), kind="stable"):
            variance = remaining[lead, lead]
            variance = variance if variance > _DETERMINED * covariance[lead, lead] else 0.0
            own = distances[lead]
            values = values * _sample(own, variance)
            if variance:
                slopes = remaining[lead] / variance
                distances = [
                    far - slope * own for far, slope in zip(distances, slopes, strict=True)
                ]
                remaining = remaining - np.outer(slopes, remaining[lead])
        return Weights(values, target=(mean, covariance))


def _sample(distance: Array, variance: float) -> Array:
    """Return a Gaussian's weight on nodes at these distances, in cells, from its mean."""
    if variance < 1e-200:
        return np.maximum(1 - np.abs(distance), 0)
    # The floor keeps denormal numbers, which are slow, out of every later product.
    exponent = np.maximum(distance**2 * (-0.5 / variance), -300.0)
    return np.where(exponent > -300.0, np.exp(exponent), 0.0) / math.sqrt(2 * math.pi * variance)
