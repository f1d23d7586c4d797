"""Sell a book at its upper price, and hedge it with its deltas."""

import matplotlib.pyplot as plt
import numpy as np

import mpcci as mp
from mpcci.validation import simulate_hedge

model = mp.UncertainVolatility(rate=0.05, vol_x=(0.1, 0.4))
wilder = mp.UncertainVolatility(rate=0.05, vol_x=(0.1, 0.7))
book = mp.Option(mp.Call(90), 1.0) - mp.Option(mp.Call(100), 0.5)

hedges = {}
for name, rebalances, actual in [
    ("monthly", 12, model),
    ("daily", 250, model),
    ("daily, volatility up to 70%", 250, wilder),
]:
    hedge = hedges[name] = simulate_hedge(
        book,
        model,
        spot=90,
        rebalances=rebalances,
        paths=2000,
        actual=actual,
    )
    mean, worst = hedge.pnl.mean(), np.quantile(hedge.pnl, 0.01)
    print(f"{name}: mean {mean:.1f}, first percentile {worst:.1f}")
    plt.hist(hedge.pnl, np.arange(-12, 16, 0.5), histtype="step", label=name)

plt.gca().set(xlabel="the seller's profit, in today's money", ylabel="paths")
plt.legend()
plt.show()
