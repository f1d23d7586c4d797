"""The time that `mpcci.price` needs for an accuracy, against explicit differences and QuantLib."""

import math
import sys
import time
from functools import partial
from unittest import mock

import attrs
import numpy as np

import mpcci as mp
from benchmarks.measure import Timed, medians, peak_bytes, report, seconds
from benchmarks.notes import JOBS
from benchmarks.problems.translate import model_of
from benchmarks.yardsticks import explicit, one_asset, quantlib
from benchmarks.yardsticks.lattice import Assets
from mpcci.steppers.compiled.bands import CompiledSegment
from tests.cases import BUTTERFLY, CALL, CALL_EXACT, LOPSIDED, MODEL, REFERENCES, SPOT
from tests.references import NEAR_ONE, WITH_STATES

KNOWN = mp.UncertainVolatility(0.05, 0.5, 0.5, 0.3)


def explicit_at_512():
    return Timed(*explicit.solve(512))


def in_the_loop(solve):
    """Return the nanoseconds a node and step in the compiled loop, and the share of the rest."""
    spent, runs, call = 0.0, [], CompiledSegment.__call__

    def timed(self, stack, steps, chosen, reachable):
        nonlocal spent
        start, result = time.perf_counter(), call(self, stack, steps, chosen, reachable)
        spent += time.perf_counter() - start
        runs.append((stack.shape, steps, reachable))
        return result

    with mock.patch.object(CompiledSegment, "__call__", timed):
        whole = seconds(solve)
    return 1e9 * spent / sum(_updated(*run) for run in runs), 1 - spent / whole


def _updated(shape, steps, reachable):
    """Count the nodes that a run of steps updated, in every state."""
    if reachable is None:
        return math.prod(shape) * steps
    return shape[0] * np.sort(reachable.distance).searchsorted(reachable.radii[1:]).sum()


def describe(solve, taken):
    nanoseconds, set_up = in_the_loop(solve)
    return f"{taken:.3g} s; {nanoseconds:.2f} ns a node and step, {set_up:.0%} set-up"


def two_assets():
    basket = mp.Option(mp.CallSpread(36, 44, on=mp.Basket((0.3, 0.7))), 0.25)
    worst_of, note = WITH_STATES["worst-of put"], WITH_STATES["worst-of autocallable"]
    step_down = JOBS["step_down"]
    three = step_down.contract(), model_of(Assets(**step_down.market)), step_down.spots
    jobs = {
        "butterfly to 1e-4, upper": (partial(mp.price, BUTTERFLY, MODEL, SPOT, tol=1e-4), 8),
        "butterfly to 1e-4, lower": (
            partial(mp.price, BUTTERFLY, MODEL, SPOT, "lower", tol=1e-4),
            8,
        ),
        "lopsided basket spread to 1e-4": (
            partial(mp.price, basket, LOPSIDED, (42, 39), tol=1e-4),
            None,
        ),
        "worst-of knock-in put to 1e-3": (partial(mp.price, *worst_of[:3], tol=1e-3), None),
        "worst-of autocallable to 1e-2": (partial(mp.price, *note[:3], tol=1e-2), None),
        "step-down note on three to 0.05": (partial(mp.price, *three, tol=0.05), None),
    }
    theirs, *ours = medians(3, explicit_at_512, *(solve for solve, _ in jobs.values()))
    report("explicit yardstick at 512 intervals: seconds", theirs)
    for (name, (solve, target)), own in zip(jobs.items(), ours, strict=True):
        report(f"{name}: times as fast", theirs / own, at_least=target, detail=describe(solve, own))
    return theirs


def near_one(theirs):
    """Each takes long enough that one run will do."""
    for name, row in NEAR_ONE.items():
        for bound in (bound for bound in ("lower", "upper") if getattr(row, bound)):
            start = time.perf_counter()
            found = mp.price(*row[:3], bound, tol=1e-2 if "butterfly" in name else 1e-3)
            own = time.perf_counter() - start
            detail = f"{own:.2f} s; {found!r}, off by {found.price - getattr(row, bound):.0e}"
            report(f"{name}, {bound}: times as long", own / theirs, at_most=5, detail=detail)


def one_asset_butterfly():
    solve = partial(mp.price, *REFERENCES["one-asset butterfly"][:3], tol=1e-4)
    theirs, own = medians(51, lambda: Timed(*one_asset.butterfly()), solve)
    name = "one-asset butterfly to 1e-4: times as long"
    report(name, own / theirs, at_most=6, detail=describe(solve, own))


def against_quantlib(name, question, exact, ours, theirs, target):
    """Compare our time at the tolerance `ours` with QuantLib's for the error `theirs`."""
    grid = quantlib.cheapest(*question, exact, theirs)
    solve = partial(mp.price, *question, tol=ours)
    report(f"{name}: our error", abs(solve().price - exact), at_most=ours)
    own, other = medians(3, solve, partial(quantlib.solve, *question, *grid))
    detail = f"{own:.3f} s against {other:.3f} s on {grid[0]} nodes and {grid[1]} steps"
    report(f"{name}: times as fast as QuantLib", other / own, at_least=target, detail=detail)


def quantlib_jobs():
    put, benchop, bermudan = (
        REFERENCES["american put"],
        WITH_STATES["benchop"],
        REFERENCES["bermudan"],
    )
    known = (put.option, attrs.evolve(put.model, vol_x=0.2), put.spot)
    against_quantlib("American put", known, 6.090371, 1e-4, 1e-4, 10)  # QuantLib's integral method
    against_quantlib("up-and-out call", benchop[:3], benchop.upper, 1e-4, 1e-3, 1)
    against_quantlib("known call", (CALL, KNOWN, SPOT), CALL_EXACT["upper"], 1e-6, 1e-4, 20)
    # The published 13.902 has too few digits to judge an error of 1e-3.
    against_quantlib(
        "Bermudan", bermudan[:3], mp.price(*bermudan[:3], tol=1e-4).price, 1e-3, 1e-3, 10
    )


if __name__ == "__main__":
    parts = sys.argv[1:] or ["ours", "correlation", "quantlib"]
    if "ours" in parts:
        one_asset_butterfly()
    yardstick = two_assets() if "ours" in parts else math.nan
    if "correlation" in parts:
        near_one(yardstick if "ours" in parts else medians(1, explicit_at_512)[0])
    report("peak GB so far", peak_bytes() / 1e9, at_most=1)
    if "quantlib" in parts:
        quantlib_jobs()
