"""A payoff of your own, its value, and the correlation that is dearest."""

import matplotlib.pyplot as plt
import numpy as np

import mpcci as mp


class CappedSpread(mp.Payoff):
    def __call__(self, x: mp.Array, y: mp.Array) -> mp.Array:
        return np.clip(x - y, 0, 10)

    def kinks(self, x: mp.Array, y: mp.Array) -> list[mp.Array]:
        return [x - y, x - y - 10]


model = mp.UncertainVolatility(0.03, (0.2, 0.3), (0.25, 0.4), (0.2, 0.6))
option = mp.Option(CappedSpread(), maturity=0.5)
upper = mp.price(option, model, spot=(50, 46), tol=5e-3, span=0.1)
print(f"upper price {upper.price:.2f}")

# The worst case wants a low spread to move, and one at the cap to stay.
for spot in [(44, 50), (58, 44)]:
    print(f"correlation at {spot}: {upper.control.at(*spot).corr}")

_, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
mp.plots.surface(upper, axes[0])
mp.plots.control(upper, axes[1], field="corr")
plt.show()
