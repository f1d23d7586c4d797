"""What a skew adds to a price, against the flat range that holds it, and what a fit takes.

Run with a Cboe download and a rate to time the fit of that too: python -m benchmarks.skews CSV RATE
"""

import sys
from functools import partial

import attrs
import numpy as np

import mpcci as mp
from benchmarks.measure import best_of, report
from tests.hedging import chains

ROUNDS = 3
LEVELS = [70, 100, 120]
SKEWS = (
    mp.Skew(LEVELS, [(0.30, 0.38), (0.18, 0.24), (0.13, 0.19)]),
    mp.Skew([70, 110], [(0.32, 0.38), (0.22, 0.28)]),
    mp.Skew(LEVELS, [(0.30, 0.36), (0.20, 0.26), (0.18, 0.24)]),
)
BARRIER = mp.Option(mp.Put(100), 1.0, barrier=mp.KnockOut(below=80))
NOTE = mp.Autocallable(
    [0.25, 0.5, 0.75, 1.0], 100, 2.0, 70, knock_in=70, strike=100, on=mp.Minimum()
)
INDEX_BARRIER = mp.Option(mp.Put(4500), chains.JUNE, barrier=mp.KnockOut(below=3900))


def skewed(assets):
    correlations = [(0.3, 0.5)] * (assets * (assets - 1) // 2)
    return mp.UncertainVolatility.of(0.03, [*SKEWS[:assets], *correlations], [0.01] * assets)


def against_flat(name, option, model, spot, tol, at_most=None, rounds=ROUNDS):
    """Time both bounds, and return the seconds under the skew."""
    models = model.with_ranges(model.ranges), model
    jobs = (partial(mp.price_range, option, market, spot, tol=tol) for market in models)
    flat, time = best_of(rounds, *jobs)
    detail = f"{time:.3f} s against {flat:.3f} s"
    report(f"{name}: skew over flat", time / flat, at_most=at_most, detail=detail)
    return time


def fit(name, quotes, rate):
    job = partial(mp.fit_model, quotes, quotes.spot, rate)
    barrier = against_flat(f"{name}, barrier", INDEX_BARRIER, job(), quotes.spot, 0.05, 3)
    (time,) = best_of(ROUNDS, job)
    report(f"{name}: fit over that barrier", time / barrier, at_most=50, detail=f"{time:.3f} s")


def growth():
    """Return the slope of the fit's time against the number of expiries, on logarithmic axes."""
    counts = [12, 24, 48, 96]
    made = [chains.chain(np.linspace(0, 1, n + 1)[1:].tolist(), 33, both=True) for n in counts]
    times = best_of(ROUNDS, *(partial(mp.fit_model, q, chains.SPOT, chains.RATE) for q in made))
    detail = f"{len(made[-1]):,} quotes at {counts[-1]} expiries in {times[-1]:.2f} s"
    return np.polyfit(np.log(counts), np.log(times), 1)[0], detail


if __name__ == "__main__":
    against_flat("one asset, barrier", BARRIER, skewed(1), 100, 1e-3, at_most=3)
    against_flat("two assets, note", NOTE, skewed(2), (100, 100), 0.01, at_most=5)
    at_maturity = attrs.evolve(NOTE, knock_in_times=[1.0])
    against_flat("three assets, note", at_maturity, skewed(3), (100, 100, 100), 0.1, rounds=1)
    fit("made-up chain", chains.chain((41 / 365, chains.JUNE), both=True), chains.RATE)
    if sys.argv[1:]:
        fit("the download", mp.read_quotes(sys.argv[1]), float(sys.argv[2]))
    slope, detail = growth()
    report("power of the expiries in the fit's time", slope, at_most=1.1, detail=detail)
