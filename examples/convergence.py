"""A study: the trapezoid rule against Simpson's, on the paper's call."""

import matplotlib.pyplot as plt

import mpcci as mp

model = mp.UncertainVolatility(0.05, vol_x=(0.3, 0.5), vol_y=(0.3, 0.5), corr=(0.3, 0.5))
option = mp.Option(mp.Call(40, on=mp.Maximum()), maturity=0.25)

table = mp.Study(
    option,
    model,
    spot=(40, 40),
    pricer=mp.Pricer(mp.Grid(32, half_width=1.2), steps=1),
    sweep={"pricer.quadrature": [mp.Trapezoid(), mp.KinkAlignedSimpson()]},
    levels=5,
    reference="closed_form",
).run()
print(table)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
mp.plots.convergence(table, left)
mp.plots.error_against_time(table, right)

assert [round(row["order"], 1) for row in table if row["level"] == 4] == [2.0, 4.0]
plt.show()
