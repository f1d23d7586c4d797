"""Speed and memory on the paper's grids, against its Algorithm 1 as printed."""

from functools import partial

import attrs

import mpcci as mp
from benchmarks.measure import best_of, in_new_process, report, seconds
from benchmarks.yardsticks import literal
from tests.cases import BUTTERFLY, CALL, MODEL, SPOT

# A few steps of level 4, each as long as one of its 800.
LEVEL_4 = """
import mpcci as mp
from tests.cases import BUTTERFLY, MODEL, SPOT
option = mp.Option(BUTTERFLY.payoff, 0.25 * {steps} / 800)
mp.Pricer(mp.Grid(2048, 1.2), {steps}, mp.EdgeControls(31)).solve(option, MODEL, SPOT)
"""


def level(number):
    controls = mp.EdgeControls(2 ** (number + 1) - 1)
    return mp.Pricer(mp.Grid(128 << number, 1.2), 50 << number, controls)


def against_the_literal_scheme():
    lopsided = mp.Option(mp.CallSpread(-2, 5, on=mp.Spread()), 0.25)
    for number, target in ((1, 40), (2, 70)):
        solves = [
            partial(level(number).solve, *each)
            for each in ((BUTTERFLY, MODEL, SPOT), (lopsided, MODEL, (42, 39)))
        ]
        rounds = [(literal.seconds(number), *map(seconds, solves)) for _ in range(5 - number)]
        theirs, *ours = map(min, zip(*rounds, strict=True))
        for name, time in zip(("butterfly", "lopsided spread"), ours, strict=True):
            detail = f"{time:.2f} s against {theirs:.0f} s"
            report(
                f"level {number}, {name}: speed-up", theirs / time, at_least=target, detail=detail
            )


def extra_cost(name, plain, target, **part):
    solves = (partial(p.solve, CALL, MODEL, SPOT) for p in (plain, attrs.evolve(plain, **part)))
    before, after = best_of(11, *solves)
    report(name, after / before, at_most=target, detail=f"{after:.3f} s against {before:.3f} s")


if __name__ == "__main__":
    against_the_literal_scheme()
    one_step = mp.Pricer(mp.Grid(512, 1.2), 1)
    extra_cost("Simpson over trapezoid, one step", one_step, 3, quadrature=mp.KinkAlignedSimpson())
    extra_cost(
        "AsymptoticHJB over DiscountedPayoff, level 0", level(0), 1.25, boundary=mp.AsymptoticHJB()
    )
    extra_cost(
        "AsymptoticHJB over DiscountedPayoff, level 1", level(1), 1.25, boundary=mp.AsymptoticHJB()
    )
    for steps in (2, 4):
        peak = in_new_process(LEVEL_4.format(steps=steps))[1]
        report(f"level 4, 248 controls, {steps} steps: peak GB", peak / 1e9, at_most=4)
