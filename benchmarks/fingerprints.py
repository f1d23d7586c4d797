"""Prints every digit of the price, the error and the history of the coverage benchmark's draws.

A move or a rename must change none of them. Run it before and after, and compare the two outputs.
"""

import argparse
import warnings

import mpcci as mp
from benchmarks.coverage import keys
from benchmarks.problems import problem


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fingerprints", description=__doc__)
    parser.add_argument("--families", nargs="+", metavar="NAME", help="by default all")
    parser.add_argument("--count", type=int, default=5, help="problems in each family")
    parser.add_argument("--budget", type=float, default=3e10, help="operations for each price")
    given = parser.parse_args()
    warnings.simplefilter("ignore", mp.AccuracyWarning)
    for key in keys(given.families, 0, given.count):
        drawn, budget = problem(*key), mp.Budget(given.budget)
        found = mp.price(*drawn.build(), drawn.spot, drawn.bound, tol=drawn.tol, budget=budget)
        history = [(row.intervals, row.steps, float(row.price)) for row in found.history]
        print(*key, found.price, float(found.error), history, flush=True)


if __name__ == "__main__":
    main()
