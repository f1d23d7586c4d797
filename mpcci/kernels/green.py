"""The paper's kernel."""

import functools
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
        distances = {axis: move - mean[axis] for axis, move in enumerate(moves)}
        # Each asset is Gaussian, given the moves of those that spread over more cells.
        remaining, factors = covariance, []
        for lead in (-covariance.diagonal()).argsort(stable=True).tolist():
            own, variance = distances.pop(lead), remaining[lead, lead]
            variance = variance if variance > _DETERMINED * covariance[lead, lead] else 0.0
            factors.append(_sample(own, variance))
            if variance and distances:
                slopes = remaining[lead] / variance
                distances = {axis: far - slopes[axis] * own for axis, far in distances.items()}
                remaining = remaining - np.outer(slopes, remaining[lead])
        values = functools.reduce(np.multiply, factors)
        return Weights(values, target=(mean, covariance))


def _sample(distance: Array, variance: float) -> Array:
    """Return a Gaussian's weight on nodes at these distances, in cells, from its mean."""
    if variance < 1e-200:
        return np.maximum(1 - np.abs(distance), 0)
    exponent = np.square(distance)
    exponent *= -0.5 / variance
    # The floor keeps denormal numbers, which are slow, out of every later product.
    weights = np.exp(exponent, out=np.zeros(exponent.shape), where=exponent > -300.0)
    weights /= math.sqrt(2 * math.pi * variance)
    return weights
