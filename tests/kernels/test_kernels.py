import numpy as np
import pytest

import mpcci as mp
from mpcci.validation import stulz
from tests.cases import CALL, SPOT, fitted_order, lattice


def transition(control, duration, intervals, rate=0.05, half_width=(1.2, 1.5), drift=0.0):
    model = mp.UncertainVolatility(rate, *control)
    spacing = tuple(2 * width / intervals for width in half_width)
    mesh = mp.Mesh((1, 1), spacing, (intervals,) * 2, (drift,) * 2, (0, 0), ())
    return mp.Transition(mp.Control(*control), duration, model, mesh)


def moments(weights, step):
    """Return the mass, and the yearly drift and covariance in log price."""
    axes = [np.arange(-r, r + 1) * h for r, h in zip(weights.reach, step.mesh.spacing, strict=True)]
    moves, chances = np.reshape(np.meshgrid(*axes, indexing="ij"), (2, -1)), weights.values.ravel()
    assert chances.min() >= 0
    return (
        chances.sum(),
        moves @ chances / step.duration,
        np.cov(moves, aweights=chances, ddof=0) / step.duration,
    )


@pytest.mark.parametrize("seed", range(40))
def test_lattice_weights_match_mass_drift_and_covariance(seed):
    random = np.random.default_rng(seed)
    vols, corr = random.uniform(0.2, 0.6, 2), random.uniform(-0.95, 0.95)
    step = transition((*vols, corr), 10 ** random.uniform(-5, -2), 512)
    mass, drift, covariance = moments(mp.LatticeKernel().weights(step), step)
    assert mass == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(drift, 0.05 - vols**2 / 2, rtol=0, atol=1e-10)
    np.testing.assert_allclose(
        covariance, np.outer(vols, vols) * [[1, corr], [corr, 1]], rtol=0, atol=1e-10
    )


def test_a_short_lattice_step_has_seven_nodes_and_can_keep_the_forward():
    step = transition((0.2, 0.5, -0.8), 1e-4, 128)
    weights = mp.LatticeKernel(martingale=True).weights(step)
    assert np.count_nonzero(weights.values) == 7
    for axis, (reach, spacing) in enumerate(zip(weights.reach, step.mesh.spacing, strict=True)):
        forward = weights.values.sum(axis=1 - axis) @ np.exp(np.arange(-reach, reach + 1) * spacing)
        assert np.log(forward) / 1e-4 == pytest.approx(0.05, abs=1e-8)


@pytest.mark.parametrize("duration", [0.01, 0.3, 1.0])
def test_pure_drift_adds_the_least_variance(duration):
    mesh = mp.Mesh((1,), (0.013,), (64,), (0,), (0,), ())
    step = mp.Transition(mp.Control(0), duration, mp.UncertainVolatility(0.05, 0), mesh)
    cells = 0.05 * duration / 0.013
    for kernel in (mp.LatticeKernel(), mp.GreenKernel()):
        mean, variance = kernel.weights(step).moments()
        assert (mean[0], variance[0, 0]) == pytest.approx((cells, (cells % 1) * (1 - cells % 1)))


@pytest.mark.parametrize("corr", [-1, 1])
@pytest.mark.parametrize(
    ("kernel", "least_order"), [(mp.GreenKernel(), 1.8), (mp.LatticeKernel(), 0.7)]
)
def test_at_perfect_correlation_the_covariance_error_vanishes(kernel, least_order, corr):
    def miss(vols, n):
        duration = 0.05 if isinstance(kernel, mp.GreenKernel) else 10 / n**2
        step = transition((*vols, corr), duration, n)
        mass, drift, covariance = moments(kernel.weights(step), step)
        assert mass == pytest.approx(1, abs=1e-12)
        np.testing.assert_allclose(drift, 0.05 - vols**2 / 2, rtol=0, atol=1e-10)
        return np.abs(covariance - np.outer(vols, vols) * [[1, corr], [corr, 1]]).max()

    # The worst of many lines, since any one may happen to pass near a node.
    sizes, lines = (64, 256, 1024), np.random.default_rng(0).uniform(0.25, 0.5, (20, 2))
    errors = [max(miss(vols, n) for vols in lines) for n in sizes]
    assert fitted_order(sizes, errors) > least_order


@pytest.mark.parametrize("corr", [-1, 1])
def test_unequal_volatilities_at_perfect_correlation_converge(corr):
    model, sizes = mp.UncertainVolatility(0.05, 0.31, 0.47, corr, 0.02), (256, 512, 1024)
    exact = stulz(model, SPOT, 40, 0.25)
    pricers = [mp.Pricer(mp.Grid(n, 1.2), 1, quadrature=mp.KinkAlignedSimpson()) for n in sizes]
    errors = [pricer.solve(CALL, model, SPOT).price - exact for pricer in pricers]
    assert fitted_order(sizes, errors) > 1.7
    assert abs(errors[-1]) < 5e-4


def test_the_lattice_is_second_order():
    model, sizes = mp.UncertainVolatility(0.05, 0.2, 0.5, -0.7, 0.02), (64, 128, 256)
    exact = stulz(model, (41, 39), 40, 0.25)
    errors = [lattice(n).solve(CALL, model, (41, 39)).price - exact for n in sizes]
    assert fitted_order(sizes, errors) == pytest.approx(2, abs=0.2)
    assert abs(errors[-1]) < 1e-3
