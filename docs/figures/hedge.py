"""The chain and the seller's hedge from the page on static hedges."""

import matplotlib.pyplot as plt

import mpcci as mp

today, expiry, spot, rate = "2026-12-18", "2027-06-18", 100, 0.03
chain = mp.read_quotes("../../examples/made_up_chain.csv", today=today)
yields = mp.implied_dividends(chain, spot, rate)
model = mp.UncertainVolatility(rate, vol_x=(0.15, 0.3), dividend_x=yields)
quotes = chain.select(expiry=expiry, out_of_the_money=True, spot=spot)
option = mp.Option(mp.Call(100), mp.years(today, expiry), barrier=mp.KnockOut(above=120))

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
mp.plots.smile(quotes, model, spot, left)
mp.plots.hedge(mp.static_hedge(option, model, spot, quotes, tol=0.005), right)
