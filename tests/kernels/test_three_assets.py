"""Kernels in three dimensions: their moments, the length of their moves, and their symmetry."""

import itertools

import numpy as np
import pytest

import mpcci as mp
from mpcci.kernels.kernel import Moments
from mpcci.kernels.selling import directions_for, second_moments

MESH = mp.Mesh((100.0,) * 3, (0.05,) * 3, (50,) * 3, (0.0,) * 3, (1,) * 3, ())


def covariances(seed, count, rank, scales=(1,)):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(count, 3, rank))
    roots /= np.linalg.norm(roots, axis=2, keepdims=True)
    roots *= rng.uniform(0.2, 0.4, (count, 3, 1)) * rng.choice(scales, (count, 3, 1))
    return roots @ roots.mT


def test_any_covariance_is_a_sum_over_six_directions():
    wanted = covariances(0, 200, rank=4)
    directions, totals = directions_for(wanted, 12)
    assert totals.shape == (200, 6) and totals.min() >= 0
    np.testing.assert_allclose(second_moments(directions, totals), wanted, rtol=0, atol=1e-13)


@pytest.mark.parametrize("rank", [1, 2])
def test_short_moves_keep_the_variances_and_longer_ones_miss_less(rank):
    wanted, misses = covariances(1, 30, rank, scales=(0, 1, 1, 1)), []
    for longest in (1, 3, 6):
        directions, totals = directions_for(wanted, longest)
        assert np.abs(directions[totals > 0]).max() <= longest and totals.min() >= 0
        miss = second_moments(directions, totals) - wanted
        assert np.abs(miss.diagonal(axis1=1, axis2=2)).max() < 1e-9
        misses.append(np.abs(miss).mean())
    assert misses[0] > 3 * misses[1] > 6 * misses[2]


def test_a_calm_asset_does_not_spoil_the_correlation_of_the_others():
    vols = np.array([0.4, 0.4, 1e-3])
    wanted = np.outer(vols, vols) * (0.3 * np.eye(3) + 0.7)
    held = second_moments(*directions_for(wanted[None], 3))[0]
    np.testing.assert_allclose(held[:2, :2], wanted[:2, :2], rtol=1e-3)


@pytest.mark.parametrize(("rank", "drift"), [(5, 1e-3), (5, 0.08), (2, 0.01), (1, 0.01)])
def test_the_mean_is_exact_whatever_the_order_of_the_assets(rank, drift):
    covariance = covariances(2, 20, rank, scales=(0, 1, 1, 1))
    mean, order = np.random.default_rng(3).normal(size=(20, 3)) * drift, [2, 0, 1]
    found = mp.LatticeKernel().compact_weights(MESH, Moments(mean, covariance))
    turned = Moments(mean[:, order], covariance[:, order][:, :, order])
    turned = mp.LatticeKernel().compact_weights(MESH, turned)
    assert found.chances.min() >= 0
    np.testing.assert_allclose(found.moments().mean, mean, rtol=0, atol=1e-9 * drift)
    for index in range(20):
        np.testing.assert_allclose(
            found.dense(index).transpose(order), turned.dense(index), rtol=0, atol=1e-8
        )
    # Carrying the whole drift on one-sided moves along the axes would add this much.
    added = (found.moments().covariance - found.aim).trace(axis1=1, axis2=2)
    assert (added <= np.abs(mean).sum(axis=1) + 1e-12).all()


def transition(vols, corrs, duration):
    control = mp.Control.of((*vols, *corrs))
    model = mp.UncertainVolatility.of(0.04, control.values, (0.01, 0.0, 0.07))
    return mp.Transition(control, duration, model, MESH)


@pytest.mark.parametrize(
    ("kernel", "duration"),
    [(mp.LatticeKernel(), 0.005), (mp.LatticeKernel(), 0.1), (mp.GreenKernel(), 0.3)],
)
def test_weights_have_the_moments_of_their_transition(kernel, duration):
    step = transition((0.2, 0.3, 0.25), (0.5, -0.3, 0.2), duration)
    weights = kernel.weights(step)
    assert weights.values.sum() == pytest.approx(1, abs=1e-9)
    np.testing.assert_allclose(weights.moments().mean, step.mean, rtol=0, atol=1e-8)
    np.testing.assert_allclose(weights.moments().covariance, step.covariance, rtol=0, atol=1e-7)


@pytest.mark.parametrize("vols", [(0.2, 0.3, 0.25), (0.2, 0.0, 0.25)])
def test_a_martingale_kernel_prices_each_forward(vols):
    step = transition(vols, (0.6, 0.5, 0.55), 0.005)
    weights = mp.LatticeKernel(martingale=True).weights(step)
    moves = np.ix_(*(np.arange(-reach, reach + 1) for reach in weights.reach))
    growth = [np.log((weights.values * np.exp(0.05 * move)).sum()) for move in moves]
    np.testing.assert_allclose(growth, step.model.carry * 0.005, rtol=0, atol=1e-10)


def test_the_corners_of_usual_ranges_share_few_directions():
    ranges = [(0.18, 0.24), (0.2, 0.28), (0.22, 0.3), (0.5, 0.7), (0.4, 0.6), (0.45, 0.65)]
    moves = set()
    for corner in itertools.product(*ranges):
        weights = mp.LatticeKernel().weights(transition(corner[:3], corner[3:], 0.005))
        moves |= set(map(tuple, np.argwhere(weights.values) - weights.reach))
    assert len(moves) <= 1 + 2 * 9
