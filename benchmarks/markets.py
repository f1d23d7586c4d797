"""What curves and sensitivities add to a price."""

from functools import partial

import numpy as np

import mpcci as mp
from benchmarks.measure import best_of, report
from tests.cases import BUTTERFLY, CALL, MODEL, ONE_ASSET, RAINBOW, SPOT

PIECES, ROUNDS = 50, 3
FLY = mp.Option(mp.Butterfly(90, 110), 0.25)
# Each is a contract, a model, a spot and a tolerance.
CURVED = {
    "one asset, call": (mp.Option(mp.Call(100), 0.25), ONE_ASSET, 100, 1e-4),
    "one asset, butterfly": (FLY, ONE_ASSET, 100, 1e-4),
    "two assets, call": (CALL, MODEL, SPOT, 1e-4),
    "two assets, butterfly": (BUTTERFLY, MODEL, SPOT, 1e-4),
}
OTHERS = {
    "American put": (mp.Option(mp.Put(100), 0.25, mp.American()), ONE_ASSET, 100, 1e-4),
    "two assets, known": (mp.Option(mp.Call(98, mp.Maximum()), 0.5), RAINBOW, (100, 105), 1e-4),
}


def curved(model, maturity):
    """Return the model with its rate and volatilities falling from 10% above it to 10% below."""
    times, factors = maturity * np.arange(1, PIECES + 1) / PIECES, np.linspace(1.1, 0.9, PIECES)
    vols = [mp.Curve(times, np.outer(factors, each)) for each in model.vols]
    return mp.UncertainVolatility(
        mp.Curve(times, factors * model.rate), *vols, *model.ranges[model.assets :]
    )


def both_bounds(function, option, model, spot, tol):
    for bound in ("lower", "upper"):
        function(option, model, spot, bound, tol=tol)


def compare(name, first, second, at_most):
    base, time = best_of(ROUNDS, first, second)
    report(name, time / base, at_most=at_most, detail=f"{time:.3f} s against {base:.3f} s")


if __name__ == "__main__":
    for name, (option, model, *rest) in CURVED.items():
        models = (model, curved(model, option.maturity))
        jobs = (partial(both_bounds, mp.price, option, each, *rest) for each in models)
        compare(f"{name}: {PIECES} pieces over one", *jobs, at_most=2)
    for name, question in (CURVED | OTHERS).items():
        jobs = (partial(both_bounds, each, *question) for each in (mp.price, mp.sensitivities))
        compare(f"{name}: all sensitivities over the price", *jobs, at_most=3)
