"""A kernel of your own: Merton's jumps on top of uncertain volatility."""

import math

import attrs
import matplotlib.pyplot as plt
import numpy as np

import mpcci as mp
from mpcci.validation import black_scholes


def poisson(expected: float) -> list[float]:
    """Return the chances of 0, 1, 2 and more jumps, while they matter."""
    chances = [math.exp(-expected)]
    while len(chances) <= expected or chances[-1] > 1e-12:
        chances.append(chances[-1] * expected / len(chances))
    return chances


@attrs.frozen
class MertonKernel(mp.Kernel):
    """For one asset. Jumps are normal in log price, `intensity` a year."""

    intensity: float
    jump_mean: float
    jump_variance: float

    @property
    def mean_gain(self) -> float:
        return math.expm1(self.jump_mean + self.jump_variance / 2)

    def weights(self, transition: mp.Transition) -> mp.Weights:
        (cell,) = transition.mesh.spacing
        expected = self.intensity * transition.duration
        chances = poisson(expected)
        jumps = np.arange(len(chances))[:, None]
        # Given the number of jumps, the move is normal. Lengths are in cells.
        shift = jumps * self.jump_mean - expected * self.mean_gain
        mean = transition.mean + shift / cell
        var = transition.covariance + jumps * self.jump_variance / cell**2
        reach = int((abs(mean) + 8 * np.sqrt(var)).max())
        moves = np.arange(-reach, reach + 1) - mean
        density = np.exp(-(moves**2) / (2 * var)) / np.sqrt(2 * np.pi * var)
        return mp.Weights(chances @ density)


def merton_series(kernel: MertonKernel, vol: float) -> float:
    """Return Merton's price of the call, from Black-Scholes prices."""
    gain, total = kernel.mean_gain, 0.0
    for jumps, chance in enumerate(poisson(kernel.intensity)):
        spot = 100 * (1 + gain) ** jumps * math.exp(-kernel.intensity * gain)
        wider = math.sqrt(vol**2 + jumps * kernel.jump_variance)
        known = mp.UncertainVolatility(0.05, wider)
        total += chance * black_scholes(known, spot, 100, maturity=1.0)
    return total


kernel = MertonKernel(intensity=0.5, jump_mean=-0.1, jump_variance=0.04)
model = mp.UncertainVolatility(rate=0.05, vol_x=(0.15, 0.25))
call = mp.Option(mp.Call(100), maturity=1.0)
both = mp.price_range(call, model, spot=100, tol=1e-4, kernel=kernel)

# A call is convex, so each bound is Merton's price at one end of the range.
for solution, vol in zip(both, (0.15, 0.25), strict=True):
    found = f"{solution.price:.4f} ± {solution.error:.0e}"
    print(f"{found}, and by the series {merton_series(kernel, vol):.4f}")

mp.plots.band(both).set_title("A call with jumps")
plt.show()
