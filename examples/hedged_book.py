"""A book is cheaper to cover than its legs, and its deltas do cover it."""

import matplotlib.pyplot as plt
import numpy as np

import mpcci as mp
from mpcci.validation import simulate_hedge

model = mp.UncertainVolatility(rate=0.05, vol_x=(0.1, 0.4))
book = mp.Portfolio([(1, mp.Option(mp.Call(90), 1.0)), (-1, mp.Option(mp.Call(100), 0.5))])

whole = mp.price(book, model, spot=90)
apart = sum(mp.price(mp.Portfolio([leg]), model, spot=90).price for leg in book.legs)
print(f"as a book {whole.price:.2f}, leg by leg {apart:.2f}; hold {whole.delta:.3f} shares")
assert whole.price < apart - 3

# Sell the book at its upper price and hedge it, while the volatility wanders inside its range.
worst = []
for rebalances in (12, 250):
    pnl = simulate_hedge(book, model, 90, rebalances=rebalances, paths=4000).pnl
    worst.append(-np.quantile(pnl, 0.01))
    plt.hist(pnl, np.linspace(-6, 14, 81), alpha=0.6, label=f"{rebalances} rebalances")
assert worst[1] < worst[0] / 4

plt.gca().set(xlabel="the seller's profit, in today's money", ylabel="paths", title="Hedged book")
plt.legend()
plt.show()
