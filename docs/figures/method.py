"""One step of the method, on a one-asset butterfly."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import lognorm

import mpcci as mp

option, vols = mp.Option(mp.Butterfly(90, 110), 0.04), (0.1, 0.3)
model, prices = mp.UncertainVolatility(0, vols), np.linspace(84, 118, 400)
_, panels = plt.subplots(1, 3, figsize=(10, 3.2), sharex=True, layout="constrained")

integrals = []
for vol in vols:
    density = lognorm.pdf(prices, vol * option.maturity**0.5, scale=100)
    panels[0].plot(prices, density, label=f"volatility {vol}")
    pricer = mp.Pricer(mp.Grid(512, 0.6), 1, mp.FixedControls([vol]), quadrature=mp.CellAverage())
    integrals.append(pricer.solve(option, model, 100).at(prices).price)
    panels[1].plot(prices, integrals[-1])
for integral in integrals:
    panels[2].plot(prices, np.where(integral == np.max(integrals, axis=0), integral, np.nan))
panels[1].plot(prices, option.payoff(prices), ":", color="grey", label="later value")

titles = ("Decompose: a kernel for each control", "Integrate against each", "Optimize at each node")
for ax, title, label in zip(panels, titles, ("density", "value", "upper value"), strict=True):
    ax.set(title=title, xlabel="price", ylabel=label)
panels[0].legend(loc="upper left", fontsize="small")
panels[1].legend(fontsize="small")
panels[2].sharey(panels[1])
