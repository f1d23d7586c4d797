"""How often `error` covers the true error, in each family of seeded random problems.

A true price has a doubt of its own. The true error is taken as the gap to it less that doubt, and
a problem is "unsure" if the doubt could turn it from covered to missed. A truth is "weak" if its
doubt is over a tenth of the tolerance. A problem that raises an error is missed and not converged.
"""

import argparse
import contextlib
import functools
import math
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import mpcci as mp
from benchmarks.measure import peak_bytes, report
from benchmarks.problems import FAMILIES, problem
from benchmarks.truths import truth

COVERED = 0.99
_HEADER = (
    f"{'family':<25}{'count':>6}{'covered':>9}{'converged':>10}{'worst/tol':>10}"
    f"{'error/true':>11}{'seconds':>9}{'unsure':>7}{'weak':>5}"
)


class Outcome(NamedTuple):
    gap: float
    doubt: float
    error: float
    tol: float
    converged: bool
    seconds: float
    peak: int = 0
    note: str = ""

    @property
    def least_error(self):
        return max(self.gap - self.doubt, 0)

    @property
    def is_covered(self):
        return self.least_error <= self.error

    @property
    def in_tolerances(self):
        return self.least_error / self.tol if self.converged else 0.0


def outcome(key, threads=None, budget=None):
    drawn, true = problem(*key), truth(*key)
    start = time.perf_counter()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = mp.price(
                *drawn.build(),
                drawn.spot,
                drawn.bound,
                tol=drawn.tol,
                threads=threads,
                budget=budget,
            )
    except Exception as error:  # one failure must not hide the other problems
        seconds, note = time.perf_counter() - start, f"{type(error).__name__}: {error}"
        return Outcome(math.inf, true.doubt, 0.0, math.nan, False, seconds, note=note)
    seconds = time.perf_counter() - start
    note = f"{drawn.bound} {found.price:.8g} for {true.price:.8g}"
    note = "; ".join([note, *(str(each.message) for each in caught[-1:])])
    figures = true.doubt, found.error, found.tol, found.converged, seconds, peak_bytes()
    return Outcome(abs(found.price - true.price), *figures, note)


def complaint(each):
    """Return what is wrong with an outcome, if anything."""
    faults = {
        "missed": not each.is_covered,
        "far off": each.in_tolerances > 1,
        "not converged": not each.converged,
    }
    found = ", ".join(name for name, is_so in faults.items() if is_so)
    return found and (
        f"{found}: gap {each.gap:.1e} ± {each.doubt:.0e}, error {each.error:.1e}, "
        f"tol {each.tol:.1e}, {each.seconds:.1f} s; {each.note}"
    )


def row(name, outcomes):
    covered = np.mean([each.is_covered for each in outcomes])
    converged = np.mean([each.converged for each in outcomes])
    worst = max(each.in_tolerances for each in outcomes)
    ratio = np.median([each.error / max(each.gap, 1e-300) for each in outcomes])
    unsure = sum(each.is_covered and each.gap + each.doubt > each.error for each in outcomes)
    weak = sum(each.doubt > each.tol / 10 for each in outcomes)
    return (
        f"{name:<25}{len(outcomes):>6}{covered:>9.1%}{converged:>10.1%}{worst:>10.2f}{ratio:>11.3g}"
        f"{sum(each.seconds for each in outcomes):>9.1f}{unsure:>7}{weak:>5}"
    )


def keys(chosen, seed, count=None, indices=None, share=1.0):
    """Yield (family, seed, index) for the families and the groups that are named."""
    for name, family in FAMILIES.items():
        if not chosen or name in chosen or _flag(family.group) in chosen:
            size = math.ceil(share * (count or family.count))
            size = min(size, family.count) if family.is_slow else size
            yield from ((name, seed, index) for index in indices or range(size))


def _flag(group):
    return group.replace(" ", "_")


def _arguments(argv):
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage", description=__doc__)
    names = [*dict.fromkeys(_flag(each.group) for each in FAMILIES.values()), *FAMILIES]
    add, listed = parser.add_argument, f"groups or families: {', '.join(names)}"
    add("--families", nargs="+", choices=names, metavar="NAME", help=listed)
    add("--count", type=int, help="problems in each family; the two slow ones keep their limit")
    add("--share", type=float, default=1.0, help="scale every family's count by this, rounding up")
    add("--index", type=int, nargs="+", help="only these problems of each family")
    add("--seed", type=int, default=8, help="8 is for reporting; tune on another")
    add("--workers", type=int, default=1, help="processes; with several, each prices on one thread")
    add("--truths-only", action="store_true", help="store the true prices, and price nothing")
    return parser.parse_args(argv)


def _stored(key):
    return truth(*key)


def main(argv=None):
    given = _arguments(argv)
    chosen = list(keys(given.families, given.seed, given.count, given.index, given.share))
    task = functools.partial(outcome, threads=1 if given.workers > 1 else None)
    task, families = _stored if given.truths_only else task, {}
    with contextlib.ExitStack() as stack:
        run = map
        if given.workers > 1:
            pool = ProcessPoolExecutor(given.workers, multiprocessing.get_context("spawn"))
            run = stack.enter_context(pool).map
        for (name, _, index), each in zip(chosen, run(task, chosen), strict=True):
            families.setdefault(name, []).append(each)
            if not given.truths_only and (found := complaint(each)):
                print(f"{name} {index}: {found}", flush=True)
    if given.truths_only:
        print(f"{len(chosen)} true prices are ready")
        return
    everything = [each for outcomes in families.values() for each in outcomes]
    groups = {}
    for name, outcomes in families.items():
        groups.setdefault(FAMILIES[name].group, []).extend(outcomes)
    for table in (families, groups | {"all": everything}):
        print(_HEADER, *(row(*named) for named in table.items()), sep="\n")
    report("share covered", np.mean([own.is_covered for own in everything]), at_least=COVERED)
    report("worst converged error over tol", max(o.in_tolerances for o in everything), at_most=1)
    report("peak GB of one process", max(each.peak for each in everything) / 1e9, at_most=2)


if __name__ == "__main__":
    main()
