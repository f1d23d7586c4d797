"""Fine levels update only the nodes near the spot, and the rest of the surface still holds."""

import numpy as np
import pytest

import mpcci as mp

MODEL = mp.UncertainVolatility(0.03, vol_x=(0.17, 0.23), vol_y=(0.22, 0.28), corr=(0.4, 0.6))
SPREAD = mp.CallSpread(80, 105, on=mp.Minimum())
CONTRACTS = {
    "spread": (mp.Option(SPREAD, 1), 1e-3),
    "knock-out": (mp.Option(SPREAD, 1, barrier=mp.KnockOut(below=83)), 2e-3),
    "note": (
        mp.Autocallable([0.5, 1], 103, 2.5, 75, knock_in=65, strike=100, on=SPREAD.on),
        7e-4,
    ),
}
SPOT = (98, 101)


@pytest.mark.parametrize("name", CONTRACTS)
def test_the_surface_agrees_with_one_solved_everywhere(name):
    contract, tol = CONTRACTS[name]
    narrow = mp.price(contract, MODEL, SPOT, tol=tol)
    whole = mp.price(contract, MODEL, SPOT, tol=tol, span=0.01)
    assert len(narrow.history) > 5  # or no level was narrow
    assert narrow.price == pytest.approx(whole.price, abs=tol)
    moves = np.exp(np.linspace(-0.9, 0.9, 19))
    x, y = SPOT[0] * moves**0.23, SPOT[1] * moves**0.28
    points = np.meshgrid(x[abs(x - 83) > 2], y[abs(y - 83) > 2])  # not right beside the barrier
    read, true = narrow.at(*points), whole.at(*points)
    assert np.abs(read.price - true.price).max() < 4 * tol
    assert np.abs(read.delta - true.delta).max() < 0.01 * np.abs(true.delta).max()
    assert np.quantile(np.abs(read.gamma - true.gamma), 0.99) < 0.02 * np.abs(true.gamma).max()
    agree = [
        narrow.control.at(*at) == whole.control.at(*at) for at in np.reshape(points, (2, -1)).T
    ]
    assert np.mean(agree) > 0.85  # controls tie where a gamma is 0


def test_the_solutions_pricer_solves_everywhere():
    contract, tol = CONTRACTS["spread"]
    solution = mp.price(contract, MODEL, SPOT, tol=tol)
    again = solution.pricer.solve(contract, MODEL, SPOT)
    assert again.price == pytest.approx(solution.history[-1].price, abs=tol / 10)
    assert again.at(118, 80).price == pytest.approx(solution.at(118, 80).price, abs=10 * tol)
