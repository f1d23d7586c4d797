"""A payoff of your own, its value surface, and the controls that make it dearest."""

import matplotlib.pyplot as plt
import numpy as np

import mpcci as mp


class CappedSpread(mp.Payoff):
    def __call__(self, x, y):
        return np.clip(x - y, 0, 10)

    # Optional: arrays that change sign where the payoff is not smooth.
    def kinks(self, x, y):
        return [x - y, x - y - 10]


model = mp.UncertainVolatility(0.03, vol_x=(0.2, 0.3), vol_y=(0.25, 0.4), corr=(0.2, 0.6))
upper = mp.price(mp.Option(CappedSpread(), 0.5), model, spot=(50, 46), tol=1e-3, span=0.1)
print(upper)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
mp.plots.surface(upper, left)
mp.plots.control(upper, right, field="corr")

# Where the payoff is convex the worst case wants the spread to move; near the cap, to stay.
assert upper.control.at(44, 50).corr == 0.2
assert upper.control.at(58, 44).corr == 0.6
plt.show()
