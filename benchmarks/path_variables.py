"""An Asian and a cliquet: their time beside a plain solver's, and as their dates multiply.

Each time is that of `mp.price_range`, warm.
"""

import argparse
from functools import partial

import numpy as np

import mpcci as mp
from benchmarks.measure import medians, peak_bytes, report
from benchmarks.yardsticks import path_variables
from benchmarks.yardsticks.one_asset import limit

ASIAN_MODEL = mp.UncertainVolatility(0.05, (0.2, 0.3))
CLIQUET_MODEL = mp.UncertainVolatility(0.03, (0.22, 0.27))
DATES = (12, 26, 52, 126, 252)


def _even(count, maturity=1.0):
    return [maturity * k / count for k in range(1, count + 1)]


def asian(dates=12):
    contract = mp.Asian(mp.CallSpread(90, 110), _even(dates))
    return mp.price_range(contract, ASIAN_MODEL, 100, tol=1e-3)


def cliquet(dates=5):
    """With more dates, the local cap keeps its size beside a period's spread."""
    cap = 0.08 * (5 / dates) ** 0.5
    contract = mp.Cliquet(_even(dates, 5.0), 0, cap, global_floor=0.4 * cap * dates)
    return mp.price_range(contract, CLIQUET_MODEL, 100, tol=1e-4 * (dates / 5) ** 0.5)


def _plain_asian(n, sign):
    def payoff(_, average):
        return np.clip(average - 90, 0, 20)

    return path_variables.asian(n, sign, 100, _even(12), payoff, (0.05, 0, 0.2, 0.3), 120)


def _plain_cliquet(n, sign):
    return path_variables.cliquet(n, sign, [1, 2, 3, 4, 5], 0, 0.08, 0.16, 1, (0.03, 0, 0.22, 0.27))


# The yardstick, its grids, and the multiple of its time that is allowed.
JOBS = {asian: (_plain_asian, (25, 50, 100), 3), cliquet: (_plain_cliquet, (50, 100, 200), 1)}


def _shown(prices):
    return " to ".join(f"{bound.price:.6f} ± {bound.error:.1e}" for bound in prices)


def beside_the_yardstick(rounds):
    for job, (plain, grids, allowed) in JOBS.items():

        def yardstick(plain=plain, grids=grids):
            return [limit(partial(plain, sign=sign), grids)[0] for sign in (-1, 1)]

        ours, theirs = medians(rounds, job, yardstick)
        detail = f"{ours:.2f} s against {theirs:.2f} s; {_shown(job())}"
        name = f"{job.__name__}: time over the yardstick's"
        report(name, ours / theirs, at_most=allowed, detail=detail)


def as_dates_multiply(rounds):
    for job in JOBS:
        times = medians(rounds, *(partial(job, count) for count in DATES))
        detail = ", ".join(f"{n}: {time:.2f} s" for n, time in zip(DATES, times, strict=True))
        power = np.polyfit(np.log(DATES), np.log(times), 1)[0]
        report(f"{job.__name__}: power of the dates in the time", power, at_most=1, detail=detail)


PARTS = {"yardstick": beside_the_yardstick, "dates": as_dates_multiply}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.path_variables", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--rounds", type=int, default=3, help="timings to take the median of")
    given = parser.parse_args()
    for part in given.parts:
        PARTS[part](given.rounds)
    report("peak GB", peak_bytes() / 1e9, at_most=2)
