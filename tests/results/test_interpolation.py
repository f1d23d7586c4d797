"""Interpolation on one, two and three axes, which is exact for low powers of the prices."""

import numpy as np
import pytest

from mpcci.results.interpolation import linear
from mpcci.results.walls import interpolate_beside, resample_beside

AXES = [100 * np.exp(cell * np.arange(-12, 13)) for cell in (0.03, 0.04, 0.025)]
POWERS, SLOPES = np.array([2, 3, 1]), np.array([1.0, 0.6, -0.3])


def monomial(prices):
    return np.prod(
        np.broadcast_arrays(*((p / 100) ** k for p, k in zip(prices, POWERS, strict=False))), axis=0
    )


def exact_jet(points):
    powers, value = POWERS[: len(points)], monomial(points)
    delta = value[:, None] * powers / points.T
    second = np.outer(powers, powers) - np.diag(powers)
    return value, delta, value[:, None, None] * second / points.T[:, None] / points.T[..., None]


def depth(prices, shape):
    if shape == "corner":
        return 91 - np.min(np.broadcast_arrays(*prices), axis=0)
    return -7 - sum(slope * (price - 100) for slope, price in zip(SLOPES, prices, strict=False))


@pytest.mark.parametrize("assets", [1, 2, 3])
def test_a_jet_is_exact(assets):
    axes, points = AXES[:assets], np.random.default_rng(0).uniform(76, 130, (assets, 50))
    found = interpolate_beside(axes, monomial(np.ix_(*axes)), None, list(points))
    for own, exact in zip(found, exact_jet(points), strict=True):
        np.testing.assert_allclose(own, exact, rtol=1e-9, atol=1e-12)
    logs = sum(map(np.log, np.ix_(*axes)))
    np.testing.assert_allclose(linear(axes, logs, list(points)), np.log(points).sum(axis=0))


@pytest.mark.parametrize("shape", ["corner", "oblique"])
@pytest.mark.parametrize("assets", [1, 2, 3])
def test_nothing_is_read_from_beyond_a_wall(assets, shape):
    axes = AXES[:assets]
    walls = depth(np.ix_(*axes), shape) >= 0
    values = np.where(walls, 1e3, monomial(np.ix_(*axes)))
    points = np.random.default_rng(1).uniform(90, 106, (assets, 1500))
    points = points[:, depth(points, shape) < 0]
    found = interpolate_beside(axes, values, walls, list(points))
    for own, exact in zip(found, exact_jet(points), strict=True):
        np.testing.assert_allclose(own, exact, rtol=1e-7, atol=1e-9)
    onto = [np.geomspace(88, 107, 23)] * assets
    is_free = depth(np.ix_(*onto), shape) < 0
    moved = resample_beside(axes, values, walls, onto)
    np.testing.assert_allclose(moved[is_free], monomial(np.ix_(*onto))[is_free], rtol=1e-9)
