"""A study: two kernels and two boundary conditions, at three tolerances."""

import matplotlib.pyplot as plt

import mpcci as mp

vols = (0.3, 0.5)
model = mp.UncertainVolatility(0.05, vols, vols, corr=(0.3, 0.5))
option = mp.Option(mp.Call(40, on=mp.Maximum()), maturity=0.25)

sweep = {
    "kernel": [mp.LatticeKernel(), mp.GreenKernel()],
    "boundary": [mp.DiscountedPayoff(), mp.AsymptoticHJB()],
    "tol": [2e-3, 3e-4, 5e-5],  # a line runs over the last parameter
}
study = mp.Study(option, model, (40, 40), sweep=sweep, reference="closed_form")
table = study.run(workers=2)

good = sum(r["converged"] and abs(r["error"]) <= r["error_estimate"] for r in table)
print(good, "of 12 converged, with the exact price inside the error bar")
mp.plots.error_against_time(table)
plt.show()
