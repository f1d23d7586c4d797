"""A three-year worst-of autocallable with quarterly coupons and memory, and its band of prices."""

import matplotlib.pyplot as plt

import mpcci as mp

# An index at 4500 and a share at 35. Levels are in percent of those, for the worse of the two.
spot = (4500, 35)
note = mp.Autocallable(
    times=[quarter / 4 for quarter in range(1, 13)],
    call_level=[None] * 3 + [100] * 9,  # it cannot be called before a year is up
    coupon=2.5,
    coupon_level=75,
    memory=True,
    knock_in=65,
    strike=100,
    notional=100,
    on=mp.Minimum((100 / spot[0], 100 / spot[1])),
)
model = mp.UncertainVolatility(
    rate=0.03,
    vol_x=(0.17, 0.23),
    vol_y=(0.22, 0.28),
    corr=(0.4, 0.6),
    dividend_x=0.015,
    dividend_y=0.02,
)

# The default tolerance is about 0.01. The span widens the picture to show the knock-in.
both = mp.price_range(note, model, spot, span=0.1)
print(both)

_, panels = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for asset, ax in enumerate(panels):
    mp.plots.band(both, ax, asset=asset)

# The volatilities and the correlation may move, so any fixed choice of them prices inside the band.
middle = mp.UncertainVolatility(0.03, 0.2, 0.25, 0.5, dividend_x=0.015, dividend_y=0.02)
fixed = mp.price(note, middle, spot).price
print(f"\nwith each in the middle of its range: {fixed:.1f}")
assert both.lower.price < fixed < both.upper.price
plt.show()
