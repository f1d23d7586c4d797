"""The band of the cliquet from the page on path variables, and its prices at constant vols."""

import matplotlib.pyplot as plt
import numpy as np

import mpcci as mp

cliquet = mp.Cliquet([1, 2, 3, 4, 5], local_floor=0, local_cap=0.08, global_floor=0.16)
bid, ask = mp.price_range(cliquet, mp.UncertainVolatility(0.03, (0.22, 0.27)), 100, tol=1e-4)
vols = np.linspace(0.22, 0.27, 6)
prices = [mp.price(cliquet, mp.UncertainVolatility(0.03, vol), 100, tol=1e-4).price for vol in vols]

_, axes = plt.subplots(figsize=(7, 4), layout="constrained")
axes.axhspan(bid.price, ask.price, alpha=0.2, label="volatility anywhere from 22% to 27%")
axes.plot(100 * vols, prices, "o-", label="constant volatility")
axes.set(xlabel="volatility (%)", ylabel="price", ylim=(0.16, 0.19))
axes.legend()
