"""Sell a barrier at its hedged price, and see on simulated paths that the hedge holds."""

import matplotlib.pyplot as plt
import numpy as np

import mpcci as mp
from mpcci.validation import simulate_hedge

model = mp.UncertainVolatility(rate=0.05, vol_x=(0.15, 0.25))
up_and_out = mp.Option(mp.Call(100), 1.0, barrier=mp.KnockOut(above=120))
quotes = [
    mp.MarketQuote(mp.Option(mp.Call(100), 1.0), bid=10.40, ask=10.50),
    mp.MarketQuote(mp.Option(mp.Call(110), 1.0), bid=5.99, ask=6.09),
    mp.MarketQuote(mp.Option(mp.Call(120), 1.0), bid=3.20, ask=3.30),
]
hedge = mp.static_hedge(up_and_out, model, 100, quotes, tol=1e-3)
print(f"sold at {hedge.price:.2f}, not {hedge.unhedged.price:.2f}")

# The price pays for the trades, and the rest of it for the residual.
cash, residual = hedge.price - hedge.cost, hedge.residual.option
profits = {}
for rebalances in (50, 800):
    run = simulate_hedge(residual, model, 100, rebalances=rebalances, paths=2000)
    profit = profits[rebalances] = run.pnl + cash - run.premium
    mean, worst = profit.mean(), np.quantile(profit, 0.05)
    print(f"{rebalances} resets: mean {mean:.1f}, fifth percentile {worst:.1f}")
    label = f"delta reset {rebalances} times"
    plt.hist(profit, np.arange(-3, 6, 0.15), histtype="step", label=label)

plt.gca().set(xlabel="the seller's profit, in today's money", ylabel="paths")
plt.legend()
plt.show()
