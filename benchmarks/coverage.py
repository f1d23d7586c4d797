"""How often `error` covers the true error, on seeded random problems at the default tolerance."""

import sys
import warnings
from collections import defaultdict

import numpy as np

import mpcci as mp
from benchmarks.measure import peak_bytes, report
from benchmarks.problems import cases

COUNT = 600


def outcome(case):
    with warnings.catch_warnings(action="ignore", category=mp.AccuracyWarning):
        solution = mp.price(*case[:4])
    return abs(solution.price - case.truth()), solution.error, solution.tol, solution.converged


def summarise(name, outcomes):
    true, error, tol, converged = np.array(outcomes).T
    print(f"{name}: {len(true)} problems")
    report("  share whose true error is within the estimate", np.mean(true <= error), at_least=0.99)
    report("  worst converged price, in tolerances", np.max(converged * true / tol), at_most=3)
    report("  share that converged", converged.mean(), at_least=0.95)
    report(
        "  median of the estimate over the true error", np.median(error / np.maximum(true, 1e-300))
    )


if __name__ == "__main__":
    groups = defaultdict(list)
    for index, (group, kind, case) in enumerate(
        cases(COUNT, seed=int(sys.argv[1]) if sys.argv[1:] else 0)
    ):
        true, error, tol, converged = result = outcome(case)
        groups[group].append(result)
        if true > error or not converged:
            print(
                f"problem {index}, {kind}: off by {true:.1e}, estimate {error:.1e}, tol {tol:.1e}",
                flush=True,
            )
    for group, outcomes in groups.items():
        summarise(group, outcomes)
    summarise("all", [each for outcomes in groups.values() for each in outcomes])
    report("peak GB", peak_bytes() / 1e9, at_most=1)
