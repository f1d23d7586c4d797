"""A kernel of your own: Merton's jumps on top of the uncertain volatility."""

import attrs
import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import norm, poisson

import mpcci as mp
from mpcci.validation import black_scholes


@attrs.frozen
class MertonKernel(mp.Kernel):
    """Jumps come at a yearly `intensity`, and are normal in log price. For one asset."""

    intensity: float
    jump_mean: float
    jump_deviation: float

    @property
    def mean_gain(self):
        return np.expm1(self.jump_mean + self.jump_deviation**2 / 2)

    def weights(self, transition):
        (cell,) = transition.mesh.spacing
        expected = self.intensity * transition.duration
        jumps = np.arange(poisson.isf(1e-15, expected) + 1)[:, None]
        # Given the number of jumps the move is normal. All lengths are in cells.
        mean = transition.mean + (jumps * self.jump_mean - expected * self.mean_gain) / cell
        deviation = np.sqrt(transition.covariance + jumps * (self.jump_deviation / cell) ** 2)
        reach = int((abs(mean) + 8 * deviation).max())
        density = norm.pdf(np.arange(-reach, reach + 1), mean, deviation)
        return mp.Weights((poisson.pmf(jumps, expected) * density).sum(axis=0))


def merton_series(kernel, vol, spot, strike=100, maturity=1.0, rate=0.05):
    """Merton's price of a call: Black-Scholes prices, weighted by the number of jumps."""
    expected, total = kernel.intensity * maturity, 0.0
    for jumps in range(40):
        shifted = spot * (1 + kernel.mean_gain) ** jumps * np.exp(-expected * kernel.mean_gain)
        wider = np.sqrt(vol**2 + jumps * kernel.jump_deviation**2 / maturity)
        price = black_scholes(mp.UncertainVolatility(rate, wider), shifted, strike, maturity)
        total += poisson.pmf(jumps, expected) * price
    return total


kernel = MertonKernel(intensity=0.5, jump_mean=-0.1, jump_deviation=0.2)
# A grid sizes itself for the diffusion alone, so leave room for the jumps.
pricer = mp.Pricer(mp.Grid(1024, 3.0), 20, kernel=kernel, quadrature=mp.KinkAlignedSimpson())
model = mp.UncertainVolatility(0.05, vol_x=(0.15, 0.25))
spots = np.linspace(70, 130, 13)

# A call is convex, so each bound is Merton's price at one end of the range.
for bound, vol in zip(("lower", "upper"), model.vol_x, strict=True):
    prices = pricer.solve(mp.Option(mp.Call(100), 1.0), model, 100, bound).at(spots).price
    series = merton_series(kernel, vol, spots)
    assert abs(prices - series).max() < 1e-6
    plt.plot(spots, prices, label=f"{bound} price")
    plt.plot(spots, series, "k.", label="Merton's series" if bound == "upper" else None)

plt.gca().set(xlabel="price of x", ylabel="value", title="A call with jumps")
plt.legend()
plt.show()
