"""The reference values that take too long for the tests. Give paper levels as arguments."""

import sys
import time
import tracemalloc

import mpcci as mp
from benchmarks.measure import report
from mpcci.experiments.paper import TABLES
from mpcci.validation import monte_carlo
from tests.cases import CALL, MODEL, REFERENCES, SPOT, paper_rows


def printed_digits(levels):
    for printed, level, pricer, option, bound in paper_rows():
        if level not in levels:
            continue
        name = f"{'call' if option is CALL else 'butterfly'}, {bound}"
        simulate = level == 2 and pricer.steps > 1
        solution = pricer.solve(option, MODEL, SPOT, bound, keep_controls=simulate)
        gap, detail = abs(solution.price - printed), f"{solution.price:.9f}"
        report(
            f"level {level}, {name}, {pricer.steps} steps: gap", gap, at_most=2e-8, detail=detail
        )
        if simulate:
            tracemalloc.start()
            start, (low, high) = time.perf_counter(), TABLES["monte-carlo"].printed[name]
            estimate, peak = monte_carlo(solution, 10**6), tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            detail = f"{time.perf_counter() - start:.0f} s, {peak / 1e6:.0f} MB"
            overlap = min(high, estimate.high) - max(low, estimate.low)
            shown = f"  Monte Carlo [{estimate.low:.4f}, {estimate.high:.4f}]: overlap"
            report(shown, overlap, at_least=0, detail=detail)


def limits():
    for name, row in REFERENCES.items():
        for bound in ("lower", "upper") if row.lower not in (None, row.upper) else ("upper",):
            start = time.perf_counter()
            solution = mp.price(*row[:3], bound, tol=1e-4)
            detail = (
                f"{solution.price:.6f} ± {solution.error:.0e}, {time.perf_counter() - start:.2f} s"
            )
            gap = abs(solution.price - getattr(row, bound))
            report(f"{name}, {bound}: gap", gap, at_most=max(1e-4, row.doubt), detail=detail)


if __name__ == "__main__":
    if not sys.argv[1:]:
        limits()
    printed_digits([int(level) for level in sys.argv[1:]] or [0, 1, 2])
