"""The paper's kernel."""

import math

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.kernels.kernel import Kernel, Transition, Weights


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
        reach = transition.gaussian_reach()
        lead = int(np.argmax(covariance.diagonal()))
        moves = np.arange(-reach[lead], reach[lead] + 1.0) - mean[lead]
        variance = covariance[lead, lead]
        values = _sample(moves, variance)
        if len(mean) == 2:
            # The other asset is Gaussian too, given the move of the leading one.
            other, corr = 1 - lead, transition.control.corr or 0.0
            slope = covariance[0, 1] / variance if variance else 0.0
            across = np.arange(-reach[other], reach[other] + 1.0) - mean[other]
            remaining = covariance[other, other] * (1 - corr) * (1 + corr)
            values = values[:, None] * _sample(across - slope * moves[:, None], remaining)
            values = values.T if lead else values
        return Weights(values, target=(mean, covariance))


def _sample(distance: Array, variance: float) -> Array:
    """Return a Gaussian's weight on nodes at these distances, in cells, from its mean."""
    if variance < 1e-200:
        return np.maximum(1 - np.abs(distance), 0)
    # The floor keeps denormal numbers, which are slow, out of every later product.
    exponent = np.maximum(distance**2 * (-0.5 / variance), -300.0)
    return np.where(exponent > -300.0, np.exp(exponent), 0.0) / math.sqrt(2 * math.pi * variance)
