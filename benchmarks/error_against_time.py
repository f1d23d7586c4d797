"""Draws the manual's picture of error against time."""

from functools import partial

import matplotlib.pyplot as plt

import mpcci as mp
from benchmarks.measure import best_of
from benchmarks.paper_grids import level
from benchmarks.time_to_accuracy import KNOWN
from benchmarks.yardsticks import explicit, literal, quantlib
from tests.cases import BUTTERFLY, CALL, CALL_EXACT, MODEL, REFERENCES, ROOT, SPOT


def timed(solve):
    price = solve()
    return best_of(2, solve)[0], getattr(price, "price", price)


def butterfly():
    on_grids = [timed(partial(level(n).solve, BUTTERFLY, MODEL, SPOT)) for n in range(3)]
    return {
        "Algorithm 1 as printed": [(literal.seconds(n), p) for n, (_, p) in enumerate(on_grids)],
        "Pricer, the paper's grids": on_grids,
        "explicit differences": [explicit.solve(n)[::-1] for n in (128, 256, 512, 1024)],
        "mpcci.price": [
            timed(partial(mp.price, BUTTERFLY, MODEL, SPOT, tol=t))
            for t in (3e-2, 3e-3, 1e-3, 1e-4)
        ],
    }


def known_call():
    trapezoid = [mp.Pricer(mp.Grid(n, 1.2), 1) for n in (64, 128, 256, 512, 1024)]
    return {
        "QuantLib": [
            timed(partial(quantlib.solve, CALL, KNOWN, SPOT, n, n // 4))
            for n in (50, 100, 200, 400)
        ],
        "Pricer, one trapezoid step": [
            timed(partial(p.solve, CALL, KNOWN, SPOT)) for p in trapezoid
        ],
        "mpcci.price": [
            timed(partial(mp.price, CALL, KNOWN, SPOT, tol=t)) for t in (1e-4, 1e-6, 1e-8)
        ],
    }


if __name__ == "__main__":
    figure, panels = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    problems = {
        "The butterfly's upper price": (butterfly(), REFERENCES["butterfly"].upper),
        "The call at known parameters": (known_call(), CALL_EXACT["upper"]),
    }
    for ax, (title, (lines, exact)) in zip(panels, problems.items(), strict=True):
        for colour, (name, points) in enumerate(reversed(lines.items())):
            times, errors = zip(
                *((time, abs(price - exact)) for time, price in points), strict=True
            )
            ax.loglog(times, errors, "o-", color=f"C{colour}", label=name)
        ax.set(title=title, xlabel="seconds", ylabel="absolute error")
        ax.legend()
    figure.savefig(ROOT / "docs/figures/error_against_time.png", dpi=110)
