"""The band of arbitrage-free prices of a butterfly, against the spot."""

import matplotlib.pyplot as plt

import mpcci as mp

model = mp.UncertainVolatility(rate=0.1, vol_x=(0.15, 0.25))
option = mp.Option(mp.Butterfly(90, 110), maturity=0.25)

# One solve for each bound gives every spot nearby.
both = mp.price_range(option, model, spot=100, tol=1e-4)
print(both)
mp.plots.band(both)

# No constant volatility comes near the ends of the band: the worst case switches between them.
constant = [mp.price(option, mp.UncertainVolatility(0.1, vol), 100).price for vol in (0.15, 0.25)]
assert both.lower.price + 0.5 < min(constant) < max(constant) < both.upper.price - 0.5
plt.show()
