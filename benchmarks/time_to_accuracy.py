"""The time that `mpcci.price` needs for an accuracy, against explicit differences and QuantLib."""

from functools import partial

import mpcci as mp
from benchmarks.measure import best_of, in_new_process, peak_bytes, report, seconds
from benchmarks.yardsticks import explicit, quantlib
from tests.cases import BUTTERFLY, CALL, CALL_EXACT, LOPSIDED, MODEL, REFERENCES, SPOT

KNOWN = mp.UncertainVolatility(0.05, 0.5, 0.5, 0.3)
FIRST_CALL = """
import mpcci as mp
option, model = mp.Option(mp.Butterfly(90, 110), 0.25), mp.UncertainVolatility(0.1, (0.15, 0.25))
mp.price(option, model, 100, tol=1e-4)
"""


def against_the_explicit_scheme():
    spread = mp.Option(mp.CallSpread(-2, 5, on=mp.Spread()), 0.25)
    solves = {
        "butterfly, upper": partial(mp.price, BUTTERFLY, MODEL, SPOT, "upper", tol=1e-4),
        "butterfly, lower": partial(mp.price, BUTTERFLY, MODEL, SPOT, "lower", tol=1e-4),
        "lopsided spread, upper": partial(mp.price, spread, LOPSIDED, (42, 39), "upper", tol=1e-4),
    }
    solutions = [solve() for solve in solves.values()]
    report("butterfly, upper: gap to 2.68369", abs(solutions[0].price - 2.68369), at_most=1e-4)
    rounds = [(explicit.solve(512)[1], *map(seconds, solves.values())) for _ in range(5)]
    theirs, *ours = map(min, zip(*rounds, strict=True))
    for name, time, solution, target in zip(
        solves, ours, solutions, (1 / 3, None, None), strict=True
    ):
        detail = f"{time:.2f} s against {theirs:.2f} s; {solution!r}"
        report(f"{name}: share of the explicit time", time / theirs, at_most=target, detail=detail)


def against_quantlib(name, option, model, spot, exact, ours, theirs, target):
    """Compare our time at the tolerance `ours` with QuantLib's for the error `theirs`."""
    grid = quantlib.cheapest(option, model, spot, exact, theirs)
    solve = partial(mp.price, option, model, spot, tol=ours)
    report(f"{name}: our error", abs(solve().price - exact), at_most=ours)
    time, their_time = best_of(3, solve, partial(quantlib.solve, option, model, spot, *grid))
    detail = f"{time:.3f} s against {their_time:.2f} s on {grid[0]} nodes and {grid[1]} steps"
    report(f"{name}: share of QuantLib's time", time / their_time, at_most=target, detail=detail)


if __name__ == "__main__":
    against_the_explicit_scheme()
    report("peak GB so far", peak_bytes() / 1e9, at_most=1)
    (time,) = best_of(9, partial(mp.price, *REFERENCES["one-asset butterfly"][:3], tol=1e-4))
    report("one-asset butterfly to 1e-4: seconds", time)
    report(
        "the same in a new process: seconds", min(in_new_process(FIRST_CALL)[0] for _ in range(3))
    )
    against_quantlib("known call", CALL, KNOWN, SPOT, CALL_EXACT["upper"], 1e-6, 1e-4, 1 / 20)
    bermudan = REFERENCES["bermudan"][:3]
    # The published 13.902 has too few digits to judge an error of 1e-3.
    against_quantlib("Bermudan", *bermudan, mp.price(*bermudan, tol=1e-4).price, 1e-3, 1e-3, 1 / 10)
