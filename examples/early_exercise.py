"""Where to exercise an American put, and a Bermudan call on the maximum."""

import matplotlib.pyplot as plt
import numpy as np

import mpcci as mp

put = mp.Option(mp.Put(100), maturity=1.0, exercise=mp.American())
american = mp.price(put, mp.UncertainVolatility(0.05, (0.2, 0.3)), spot=100, tol=1e-3)

known = mp.UncertainVolatility(0.05, 0.2, 0.2, corr=0, dividend_x=0.1, dividend_y=0.1)
call = mp.Option(mp.Call(100, on=mp.Maximum()), 3.0, mp.Bermudan(np.arange(1, 10) / 3))
bermudan = mp.price(call, known, spot=(100, 100), tol=1e-3)
print(american, bermudan, sep="\n\n")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
mp.plots.exercise_region(american, left)
mp.plots.exercise_region(bermudan, right, time=2.0)

assert abs(bermudan.price - 13.902) < 2e-3  # Andersen and Broadie (2004)
assert american.exercise_region().contains(65) and not american.exercise_region().contains(75)
plt.show()
