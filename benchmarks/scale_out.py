"""How studies scale with workers, and with the number of cases."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import mpcci as mp
from benchmarks.measure import best_of, in_new_process, report, seconds
from tests.cases import BUTTERFLY, MODEL, SPOT

TINY = """
import numpy as np, mpcci as mp
sweep = {{"option.payoff.strike": np.linspace(80, 120, {cases})}}
option, model = mp.Option(mp.Call(100), 1), mp.UncertainVolatility(0.05, 0.2)
mp.Study(option, model, 100, pricer=mp.Pricer(mp.Grid(32), 1), sweep=sweep).run({path!r})
"""


def workers():
    pricer = mp.Pricer(mp.Grid(128, 1.2), 50, mp.EdgeControls(2), stepper=mp.FFTStepper(threads=1))
    study = mp.Study(
        BUTTERFLY, MODEL, SPOT, pricer=pricer, sweep={"model.rate": np.linspace(0, 0.1, 200)}
    )
    one, two = best_of(2, *(partial(study.run, workers=count) for count in (1, 2)))
    report(
        "200 cases: two workers over one",
        one / two,
        at_least=1.6,
        detail=f"{two:.1f} s against {one:.1f} s",
    )


def growth():
    with tempfile.TemporaryDirectory() as folder:
        runs = [TINY.format(cases=n, path=str(Path(folder, str(n)))) for n in (1, 1_000, 10_000)]
        start, small, large = np.array([in_new_process(run) for run in runs])
    time, memory = (large - start) / (small - start)
    report("10,000 cases over 1,000: time", time, at_most=13, detail=f"{large[0]:.1f} s")
    report("10,000 cases over 1,000: memory", memory, at_most=13, detail=f"{large[1] / 1e6:.0f} MB")


def refuse():
    try:
        mp.Study(
            BUTTERFLY,
            MODEL,
            SPOT,
            sweep={"model.rate": range(10**6), "option.maturity": range(10**6)},
        )
    except mp.InputError:
        return
    raise AssertionError("a sweep past the limit was accepted")


if __name__ == "__main__":
    workers()
    growth()
    report("refusing a trillion cases: seconds", seconds(refuse))
