"""What Greeks and large books add to a solve, and how building a book grows with its legs."""

from functools import partial

import numpy as np

import mpcci as mp
from benchmarks.measure import best_of, report
from mpcci.problem import Problem
from tests.cases import BUTTERFLY, LEVEL_0, MODEL, ONE_ASSET, SPOT, lattice

SETTINGS = {
    "level 0": (LEVEL_0, MODEL, SPOT, mp.Maximum()),
    "lattice": (lattice(256), MODEL, SPOT, mp.Maximum()),
    "one asset": (lattice(512), ONE_ASSET, 40, None),
}


def book(on):
    random = np.random.default_rng(0)
    dates = (0.0625, 0.125, 0.1875, 0.25) * 25
    return mp.Portfolio(
        (random.normal(), mp.Option(mp.Call(random.uniform(32, 48), on), t)) for t in dates
    )


def calls(count, barrier=None):
    return [mp.Option(mp.Call(30 + 20 * k / count), 1, barrier=barrier) for k in range(count)]


def unfold(options):
    return Problem.of(mp.Portfolio((1, option) for option in options), ONE_ASSET, 40)


def building():
    for name, build, count, barrier in (
        ("a book of calls", unfold, 100_000, None),
        ("a book under one barrier", unfold, 10_000, mp.KnockOut(above=60)),
        ("sum() of calls", sum, 1_000, None),
    ):
        tenth, whole = best_of(
            2, *(partial(build, calls(n, barrier)) for n in (count // 10, count))
        )
        detail = f"{whole:.3f} s for {count:,}"
        report(f"{name}: ten times the legs", whole / tenth, at_most=20, detail=detail)


if __name__ == "__main__":
    building()
    for name, (pricer, model, spot, on) in SETTINGS.items():
        leg = partial(pricer.solve, mp.Option(mp.Call(40, on), BUTTERFLY.maturity), model, spot)
        solution = leg()
        one, hundred, greeks = best_of(
            7, leg, partial(pricer.solve, book(on), model, spot), partial(solution.at, spot)
        )
        report(f"{name}: Greeks over a solve", greeks / one, at_most=0.1)
        report(
            f"{name}: 100 legs over one",
            hundred / one,
            at_most=5,
            detail=f"{hundred:.3f} s against {one:.3f} s",
        )
