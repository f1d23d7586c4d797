"""The time and memory of a static hedge, on made-up quotes shaped like an index's chain."""

from functools import partial

import mpcci as mp
from benchmarks.measure import best_of, in_new_process, report
from benchmarks.yardsticks import explicit
from tests.hedging.chains import JUNE, MODEL, SPOT, UP_AND_OUT, chain

BOUNDS = ("lower", "upper")
MATURITIES = [JUNE * k / 5 for k in range(1, 6)]
LARGE = """
from benchmarks.static_hedges import BOUNDS, MATURITIES, chain, hedge
for bound in BOUNDS:
    hedge(chain(MATURITIES, 40), bound)
"""


def hedge(quotes, bound):
    found = mp.static_hedge(UP_AND_OUT, MODEL, SPOT, quotes, bound, tol=0.1)
    assert found.converged, found


if __name__ == "__main__":
    one_expiry, few, many = chain(), chain(MATURITIES, 4), chain(MATURITIES, 40)
    hedge(few, "lower")  # compiles
    theirs = min(explicit.solve(512)[1] for _ in range(2))
    for bound in BOUNDS:
        ours, twenty, two_hundred = best_of(
            2, *(partial(hedge, quotes, bound) for quotes in (one_expiry, few, many))
        )
        report(
            f"17 quotes, {bound}: over the explicit yardstick at 512",
            ours / theirs,
            at_most=2,
            detail=f"{ours:.2f} s against {theirs:.2f} s",
        )
        report(
            f"five maturities, {bound}: 200 quotes over 20",
            two_hundred / twenty,
            at_most=10,
            detail=f"{two_hundred:.2f} s against {twenty:.2f} s",
        )
    report("200 quotes: peak memory in GB", in_new_process(LARGE)[1] / 1e9, at_most=1)
