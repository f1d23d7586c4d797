"""The error over the whole interior, and the two bounds as the correlation's range widens."""

import matplotlib.pyplot as plt

import mpcci as mp

model = mp.UncertainVolatility(0.05, vol_x=(0.3, 0.5), vol_y=(0.3, 0.5), corr=(0.3, 0.5))
option = mp.Option(mp.Call(40, on=mp.Maximum()), maturity=0.25)
solution = mp.Pricer(mp.Grid(256, half_width=1.2), steps=1).solve(option, model, (40, 40))

ranges = {f"±{width:g}": (-width, width) for width in (0, 0.25, 0.5, 0.75, 1)}
table = mp.Study(
    option, model, (40, 40), sweep={"model.corr": ranges, "bound": ["lower", "upper"]}
).run()

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
mp.plots.error(solution, left)
mp.plots.sweep(table, right)

upper = [row["price"] for row in table if row["bound"] == "upper"]
assert upper == sorted(upper) and abs(upper[-1] - 8.41540757) < 1e-4
plt.show()
