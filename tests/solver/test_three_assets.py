"""A fixed `Pricer` on three assets, against other solvers and against fewer assets."""

import numpy as np
import pytest

import mpcci as mp
from tests.cases import Formula, fitted_order

SPOT, WORST = (100, 100, 100), mp.Minimum()
RANGES = [(0.18, 0.24), (0.2, 0.28), (0.22, 0.3), (0.5, 0.7), (0.4, 0.6), (0.45, 0.65)]
MODEL = mp.UncertainVolatility.of(0.03, RANGES, (0.01, 0.02, 0.0))
PUT = mp.Option(mp.Put(100, WORST), 1)


def pricer(intervals, half_width=None, steps=None, **parts):
    parts = {
        "kernel": mp.LatticeKernel(martingale=True),
        "quadrature": mp.CellAverage(),
        "stepper": mp.StencilStepper(),
    } | parts
    return mp.Pricer(mp.Grid(intervals, half_width), steps or intervals**2 // 32, **parts)


@pytest.mark.parametrize(("bound", "expected"), [("lower", 11.423), ("upper", 17.589)])
def test_a_put_on_the_worst_converges_at_second_order(bound, expected):
    """The expected values are the limits of a separate explicit solver."""
    sizes = (24, 32, 40)
    prices = [pricer(n, (1.15, 1.35, 1.45)).solve(PUT, MODEL, SPOT, bound).price for n in sizes]
    assert fitted_order(sizes, np.abs(np.subtract(prices, expected))) == pytest.approx(2, abs=0.1)
    assert prices[2] + (prices[2] - prices[1]) / 0.5625 == pytest.approx(expected, abs=4e-3)


def test_the_papers_components_price_a_spread_of_three():
    """Deng, Li and Zhou's call on x - y - z, with the value that QuantLib's tests give it."""
    model = mp.UncertainVolatility.of(0.05, (0.3, 0.3, 0.3, 0.2, 0.8, 0.4))
    call = mp.Option(mp.Call(30, mp.Basket((1, -1, -1))), 91 / 365)
    found = mp.Pricer(mp.Grid(48, truncation=1e-6), 2).solve(call, model, (150, 60, 50))
    assert found.price == pytest.approx(13.5670355, abs=2e-4)


def contracts(on):
    put = mp.Put(100, on)
    return {
        "own payoff": mp.Option(Formula(lambda *prices: np.minimum(on(*prices), 105)), 1),
        "american": mp.Option(put, 1, mp.American()),
        "bermudan": mp.Option(put, 1, mp.Bermudan([0.5, 1])),
        "knock-in": mp.Option(put, 1, barrier=mp.KnockIn(below=78)),
        "book": mp.Portfolio([(1, mp.Option(put, 1)), (-2, mp.Option(mp.Put(90, on), 0.5))]),
        "note": mp.Autocallable(
            [0.5, 1], 100, coupon=3, coupon_level=80, knock_in=70, strike=100, on=on
        ),
    }


@pytest.mark.filterwarnings("ignore:The grid does not resolve the value")
@pytest.mark.parametrize("name", contracts(WORST))
def test_an_asset_that_is_never_the_worst_changes_nothing(name):
    """It comes between the two that matter, with no correlation, so that the moves are the same."""
    ranges = [(0.18, 0.24), 0.2, (0.22, 0.3), 0, (0.4, 0.6), 0]
    model = mp.UncertainVolatility.of(0.03, ranges, (0.01, 0, 0), ((), (), [(0.3, 2.0)]))
    solver = pricer(20, 1.4, steps=20, quadrature=mp.CellAverage(linear_exercise=True))
    three = solver.solve(contracts(WORST)[name], model, (100, 1e4, 97))
    two = solver.solve(contracts(WORST)[name], model.subset([0, 2]), (100, 97))
    found, expected = three.at([100, 83], 1e4, [97, 104]), two.at([100, 83], [97, 104])
    np.testing.assert_allclose(found.price, expected.price, rtol=0, atol=1e-3)
    np.testing.assert_allclose(found.delta, np.insert(expected.delta, 1, 0, axis=1), atol=1e-4)
    np.testing.assert_allclose(found.gamma[:, ::2, ::2], expected.gamma, rtol=0, atol=1e-5)
    np.testing.assert_allclose(found.theta, expected.theta, rtol=0, atol=3e-3)


@pytest.mark.parametrize("name", ["american", "bermudan", "knock-in", "note"])
def test_the_order_of_the_assets_changes_nothing(name):
    spot, order = np.array([100, 104, 97]), [2, 0, 1]
    solver, contract = pricer(20, 1.4), contracts(WORST)[name]
    first = solver.solve(contract, MODEL, spot)
    second = solver.solve(contract, MODEL.subset(order), spot[order])
    assert first.price == pytest.approx(second.price, abs=1e-9)


def test_what_cannot_serve_three_assets_is_refused():
    with pytest.raises(mp.InputError, match="two assets, not three; use DiscountedPayoff"):
        pricer(16, boundary=mp.AsymptoticHJB()).solve(PUT, MODEL, SPOT)
    with pytest.raises(mp.InputError, match="fewer intervals"):
        pricer(20_000, steps=1).solve(PUT, MODEL, SPOT)
    with pytest.raises(mp.InputError, match="at most 3 assets"):
        mp.Grid((16, 16, 16, 16))
    with pytest.raises(mp.InputError, match="2 entries for 3 asset"):
        mp.Pricer(mp.Grid((16, 16)), 4).solve(PUT, MODEL, SPOT)
