"""Cell averages in three dimensions, and the quick ways to them in two."""

import numpy as np
import pytest

import mpcci as mp
from mpcci.quadrature.exercise_gain import ExerciseGain
from tests.cases import Formula

SPACING, CENTRE = (0.05, 0.062, 0.041), (100.0, 104.0, 93.0)


def mesh_of(order, intervals=8):
    count = len(order)
    centre, spacing = (tuple(own[axis] for axis in order) for own in (CENTRE, SPACING))
    axes = tuple(map(tuple, np.eye(count, dtype=int).tolist()))
    return mp.Mesh(centre, spacing, (intervals,) * count, (0.0,) * count, (1,) * count, axes)


def brute_force(function, mesh, node, points=100):
    """The mean over a cell whose mean price is its node's, by the midpoint rule."""
    shifts = [np.exp((np.arange(points) + 0.5) / points * cell) for cell in mesh.spacing]
    sides = zip(mesh.axes(), node, shifts, strict=True)
    return function(*np.ix_(*(axis[at] * by / by.mean() for axis, at, by in sides))).mean()


PAYOFFS = {
    "minimum": (mp.Put(98, mp.Minimum((1, 0.95, 1.1))), 2e-4),
    "maximum": (mp.Butterfly(95, 111, mp.Maximum()), 2e-4),
    "jump": (mp.Digital(97, mp.Minimum()), 6e-3),
    "one asset": (mp.Call(93.5, mp.Asset(2)), 2e-4),
    "basket": (mp.Call(99, mp.Basket((0.3, 0.3, 0.4))), 5e-4),
    "undeclared": (Formula(lambda x, y, z: np.abs(x + y - 2.2 * z)), 2e-3),
}


@pytest.mark.parametrize("name", PAYOFFS)
def test_each_value_is_the_mean_over_its_cell(name):
    (payoff, within), mesh = PAYOFFS[name], mesh_of((0, 1, 2))
    found = mp.CellAverage().sample(payoff, mesh, 0.0)
    change = np.abs(found - payoff(*mesh.prices()))
    for flat in np.argsort(-change.ravel())[:60:12]:
        node = np.unravel_index(flat, mesh.shape)
        assert change[node] > 10 * within
        assert found[node] == pytest.approx(brute_force(payoff, mesh, node), abs=within)


@pytest.mark.parametrize("on", [mp.Minimum(), mp.Maximum(), mp.Basket((1 / 3,) * 3)])
def test_the_order_of_the_assets_changes_nothing(on):
    first, second = (
        mp.CellAverage().sample(mp.Put(99, on), mesh_of(order), 0.0)
        for order in ((0, 1, 2), (2, 0, 1))
    )
    within = 1e-4 if isinstance(on, mp.Basket) else 1e-12
    np.testing.assert_allclose(first.transpose(2, 0, 1), second, rtol=0, atol=within)


@pytest.mark.parametrize("order", [(0, 1), (0, 1, 2)])
def test_a_linear_gain_matches_the_mean_of_the_true_one(order):
    def continuation(*prices):
        return 101 + sum(
            slope * (price - 100) for slope, price in zip((0.1, 0.9, -0.3), prices, strict=False)
        )

    mesh = mesh_of(order, intervals=12)
    held = continuation(*mesh.prices())
    gain = ExerciseGain(100 * mp.Cash(), -1, held, mesh, 0.0)
    found = mp.CellAverage(linear_exercise=True).sample(gain, mesh, 0.0)
    change = np.abs(found - np.minimum(100 - held, 0))
    for flat in np.argsort(-change.ravel())[:20:5]:
        node = np.unravel_index(flat, mesh.shape)
        exact = brute_force(lambda *at: np.minimum(100 - continuation(*at), 0), mesh, node, 40)
        assert found[node] == pytest.approx(exact, abs=0.02 * change.max())


def test_a_right_to_a_digital_is_integrated_across_its_jump():
    mesh, digital = mesh_of((0, 1)), mp.Digital(101, mp.Asset(0))
    gain = ExerciseGain(digital, 1, np.full(mesh.shape, 0.4), mesh, 0.0)
    found = mp.CellAverage(linear_exercise=True).sample(gain, mesh, 0.0)
    np.testing.assert_allclose(found, 0.6 * mp.CellAverage().sample(digital, mesh, 0.0), atol=1e-6)
