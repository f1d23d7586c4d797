"""Solves that update only the nodes that the spot can reach."""

import attrs
import numpy as np
import pytest

import mpcci as mp
from mpcci.models import Skew
from mpcci.problem import Problem
from mpcci.solver.plan import SAFE_DEVIATIONS
from mpcci.steppers import stencil
from mpcci.steppers.compiled import bands

ONE = mp.UncertainVolatility(0.05, (0.15, 0.25))
TWO = mp.UncertainVolatility(0.03, (0.2, 0.3), (0.15, 0.25), (0.5, 0.7))
RANGES = [(0.2, 0.25), (0.2, 0.2), (0.25, 0.3), (0.5, 0.5), (0.4, 0.6), (0.5, 0.5)]
THREE = mp.UncertainVolatility.of(0.03, RANGES, (0,) * 3, ((),) * 3)
WORST = mp.Put(100, on=mp.Minimum())
KNOCK_IN = mp.Option(WORST, 1.0, barrier=mp.KnockIn(below=75))
NOTE = mp.Autocallable(
    times=[0.25, 0.5, 0.75, 1], call_level=105, coupon=2, coupon_level=85, memory=True,
    knock_in=75, strike=100, notional=100, on=mp.Minimum(),
)  # fmt: skip
PUT = mp.Option(mp.Put(100), 1.0)
LATE = mp.Curve([0.8, 1], [(0.05, 0.1), (0.4, 0.5)])
EARLY = mp.Curve([0.1, 1], [(0.5, 0.7), (0.05, 0.1)])
CASES = {
    "american": (mp.Option(mp.Put(100), 1.0, mp.American()), ONE, {}),
    "strong drift": (mp.Option(mp.Call(125), 1.0), mp.UncertainVolatility(0.25, (0.05, 0.08)), {}),
    "dividends": (PUT, attrs.evolve(ONE, cash_dividends_x=[(0.02, 15.0), (0.5, 3.0)]), {}),
    "late variance": (PUT, attrs.evolve(ONE, vol_x=LATE), {}),
    "early variance": (PUT, attrs.evolve(ONE, vol_x=EARLY), {}),
    "skew": (PUT, attrs.evolve(ONE, vol_x=Skew([70, 130], [(0.3, 0.35), (0.1, 0.15)])), {}),
    "barrier": (KNOCK_IN, TWO, {}),
    "moving nodes": (KNOCK_IN, TWO, {"drift": 0.03, "offset": 0.4}),
    "tapered": (KNOCK_IN, TWO, {"taper": True}),
    "any correlation": (mp.Option(WORST, 1.0), attrs.evolve(TWO, corr=(-0.6, 0.6)), {}),
    "note": (NOTE, TWO, {}),
    "three assets": (mp.Option(mp.Put(100, on=mp.Minimum((1, 1, 1))), 1.0), THREE, {}),
}


def solve(name, radius, stepper=None, **options):
    contract, model, settings = CASES[name]
    intervals, steps = {1: (200, 1500), 2: (64, 60), 3: (36, 30)}[model.assets]
    pricer = mp.Pricer(
        mp.Grid(intervals, radius=radius, **settings),
        steps,
        kernel=mp.LatticeKernel(),
        quadrature=mp.CellAverage(),
        stepper=stepper or mp.StencilStepper(),
    )
    spot = (100,) * model.assets if model.assets > 1 else 100
    return pricer.solve(contract, model, spot, **options)


@pytest.mark.parametrize("name", CASES)
def test_the_price_and_the_trusted_values_are_those_of_the_whole_grid(name):
    whole, narrow = solve(name, None), solve(name, 4)
    assert narrow.price == pytest.approx(whole.price, abs=1e-4)
    assert not np.allclose(narrow.values, whole.values, rtol=0, atol=1e-2)
    plan = narrow.pricer.plan(Problem.of(narrow.option, narrow.model, narrow.spot))
    mesh = plan.segments[-1].mesh
    valid = plan.cone.distance(mesh)[mesh.interior] <= plan.cone.safe_distance(0.0, SAFE_DEVIATIONS)
    assert valid.any()
    assert narrow.values[valid] == pytest.approx(whole.values[valid], abs=2e-3)
    corners = [grid.ravel() for grid in np.meshgrid(*narrow.surface.trusted)]
    assert narrow.at(*corners).price == pytest.approx(whole.at(*corners).price, abs=2e-3)


def test_a_spot_out_of_reach_warns():
    solve("barrier", None).at(140, 100)
    with pytest.warns(mp.AccuracyWarning, match="near the boundary"):
        solve("barrier", 4).at(140, 100)


def test_cash_is_discounted_exactly_at_every_node():
    pricer = solve("barrier", 4).pricer
    values = pricer.solve(mp.Option(mp.Cash(), 1.0), TWO, (100, 100)).values
    assert values == pytest.approx(np.full(values.shape, np.exp(-0.03)), abs=1e-13)


@pytest.mark.parametrize("name", ["american", "skew", "barrier"])
def test_numpy_gives_the_same(name, monkeypatch):
    compiled = solve(name, 4)
    monkeypatch.setattr(stencil, "compiled_segment", lambda: None)
    assert solve(name, 4).values == pytest.approx(compiled.values, abs=1e-10)


@pytest.mark.parametrize("radius", [None, 4])
@pytest.mark.parametrize("name", ["american", "skew", "barrier", "note", "three assets"])
def test_threads_and_batches_change_no_digit(name, radius, monkeypatch):
    alone = solve(name, radius, mp.StencilStepper(1, mixed_precision=True))
    monkeypatch.setattr(bands, "_LEAST_PRODUCTS", 0)
    for threads, nodes in ((2, 1), (3, 10**9)):
        monkeypatch.setattr(bands, "_BATCH_NODES", nodes)
        shared = solve(name, radius, mp.StencilStepper(threads, mixed_precision=True))
        np.testing.assert_array_equal(shared.surface.stack, alone.surface.stack)


def test_a_small_radius_warns_or_is_refused():
    with pytest.warns(mp.AccuracyWarning, match="radius=2.5 is so small"):
        solve("american", 2.5)
    for radius in (0.5, -4, float("nan"), "wide"):
        with pytest.raises(mp.InputError, match="radius"):
            mp.Grid(64, radius=radius)
