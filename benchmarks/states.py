"""How time and memory grow with a book's states, for up-and-out calls at different levels."""

import tracemalloc
from functools import partial

import numpy as np

import mpcci as mp
from benchmarks.measure import medians, peak_bytes, report, seconds
from tests.cases import lattice

MODEL = mp.UncertainVolatility(0.05, (0.15, 0.25))
COUNTS = (5, 10, 20, 40)


def book(count):
    levels = np.linspace(110, 148, count)
    return sum(mp.Option(mp.Call(100), 1, barrier=mp.KnockOut(above=level)) for level in levels)


def peak(action):
    tracemalloc.start()
    action()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


if __name__ == "__main__":
    solves = [partial(lattice(1024).solve, book(count), MODEL, 100) for count in COUNTS]
    for name, sizes in (("time", medians(3, *solves)), ("memory", list(map(peak, solves)))):
        slope = np.polyfit(np.log(COUNTS), np.log(sizes), 1)[0]
        report(f"{name} on one grid, as a power of the states", slope, at_most=1.15)
    both = []
    taken = seconds(lambda: both.extend(mp.price_range(book(20), MODEL, 100, tol=1e-2)))
    report("20 calls to 1e-2, both bounds: seconds", taken, detail=" ".join(map(repr, both)))
    report("peak GB", peak_bytes() / 1e9, at_most=1)
