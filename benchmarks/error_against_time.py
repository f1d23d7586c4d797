"""Draws error against time, for our methods and the yardsticks, as the manual shows it."""

import time
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt

import mpcci as mp
from benchmarks.measure import best_of
from benchmarks.paper_grids import level
from benchmarks.time_to_accuracy import KNOWN
from benchmarks.yardsticks import explicit, literal, quantlib
from tests.cases import BUTTERFLY, CALL, CALL_EXACT, MODEL, REFERENCES, SPOT


def timed(solve):
    start = time.perf_counter()
    price, first = solve(), time.perf_counter() - start
    # Only a quick solve is worth timing again, warm.
    return best_of(3, solve)[0] if first < 3 else first, getattr(price, "price", price)


def butterfly():
    on_grids = [timed(partial(level(n).solve, BUTTERFLY, MODEL, SPOT)) for n in range(3)]
    return {
        "Algorithm 1 as printed": [(literal.seconds(n), p) for n, (_, p) in enumerate(on_grids)],
        "Pricer, the paper's grids": on_grids,
        "explicit differences": [explicit.solve(n)[::-1] for n in (128, 256, 512)],
        "mpcci.price": [
            timed(partial(mp.price, BUTTERFLY, MODEL, SPOT, tol=t))
            for t in (3e-2, 3e-3, 1e-3, 1e-4)
        ],
    }


def known_call():
    trapezoid = [mp.Pricer(mp.Grid(n, 1.2), 1) for n in (64, 128, 256, 512)]
    return {
        "QuantLib": [
            timed(partial(quantlib.solve, CALL, KNOWN, SPOT, n, n // 4))
            for n in (50, 100, 200, 280)
        ],
        "Pricer, one trapezoid step": [
            timed(partial(p.solve, CALL, KNOWN, SPOT)) for p in trapezoid
        ],
        "mpcci.price": [
            timed(partial(mp.price, CALL, KNOWN, SPOT, tol=t)) for t in (1e-4, 1e-6, 1e-7)
        ],
    }


if __name__ == "__main__":
    figure, panels = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
    problems = {
        "The butterfly's upper price": (butterfly(), REFERENCES["butterfly"].upper),
        "The call at known parameters": (known_call(), CALL_EXACT["upper"]),
    }
    for ax, (title, (lines, exact)) in zip(panels, problems.items(), strict=True):
        for colour, (name, points) in enumerate(reversed(lines.items())):
            times, errors = zip(*((t, abs(price - exact)) for t, price in points), strict=True)
            ax.loglog(times, errors, "o-", color=f"C{colour}", label=name)
        ax.set(title=title, xlabel="seconds", ylabel="absolute error")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/figures/error_against_time.png", dpi=110)
