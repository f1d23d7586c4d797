"""Pricing to a tolerance with a component fixed."""

import math

import numpy as np
import pytest
from scipy.signal import correlate
from scipy.stats import norm

import mpcci as mp
from mpcci.validation import black_scholes, stulz
from tests.cases import CALL, MODEL, REFERENCES, SPOT, assert_right

U = mp.UncertainVolatility
ROW = REFERENCES["one-asset butterfly"]


class Direct(mp.Stepper):
    def prepare(self, kernels, mesh):
        kernels = list(kernels)

        def advance(later, earlier, choice):
            sums = [correlate(later, kernel, "same", "direct")[mesh.interior] for kernel in kernels]
            earlier[mesh.interior] = np.max(sums, axis=0)

        return advance


class Worthless(mp.BoundaryCondition):
    def prepare(self, exterior):
        return lambda later, step: 0 * later


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("controls", mp.BoxControls(3)),
        ("kernel", mp.GreenKernel()),
        ("kernel", mp.LatticeKernel()),
        ("quadrature", mp.Trapezoid()),
        ("quadrature", mp.KinkAlignedSimpson()),
        ("boundary", Worthless()),
        ("stepper", mp.FFTStepper()),
        ("stepper", Direct()),
    ],
    ids=str,
)
def test_a_sound_component_has_the_true_limit(name, part):
    solution = mp.price(*ROW[:3], tol=2e-3, **{name: part})
    assert_right(solution, ROW.upper, ROW.doubt)
    assert getattr(solution.pricer, name) is part


def test_fixed_controls_give_their_own_price():
    both = mp.price_range(
        CALL, MODEL, SPOT, tol=1e-4, controls=mp.FixedControls([(0.4, 0.35, 0.4)])
    )
    for solution in both:
        assert_right(solution, stulz(U(0.05, 0.4, 0.35, 0.4), SPOT, 40, 0.25))


class Doubled(mp.Kernel):
    """Three nodes, with twice the control's variance. It needs short steps."""

    def weights(self, transition):
        variance, spacing = transition.covariance[0, 0], transition.mesh.spacing[0]
        mean = transition.mean[0] - variance * spacing / 2
        return mp.Weights([variance - mean / 2, 1 - 2 * variance, variance + mean / 2])


class Sampled(mp.Kernel):
    """A density, which needs long steps."""

    def weights(self, transition):
        return mp.Weights(mp.GreenKernel().weights(transition).values)


class Peaked(mp.Kernel):
    """A mixture of two normals with the model's variance, whose narrow part needs longer steps."""

    def weights(self, transition):
        mean, variance = transition.mean[0], transition.covariance[0, 0]
        reach = int(abs(mean) + 20 * math.sqrt(variance)) + 1
        moves = np.arange(-reach, reach + 1)
        narrow, wide = (norm.pdf(moves, mean, math.sqrt(k * variance)) for k in (0.5, 5.5))
        return mp.Weights(0.9 * narrow + 0.1 * wide)


@pytest.mark.parametrize(
    ("kernel", "vol"), [(Doubled(), 0.2 * math.sqrt(2)), (Sampled(), 0.2), (Peaked(), 0.2)]
)
def test_a_users_kernel_gets_steps_that_suit_it(kernel, vol):
    solution = mp.price(mp.Option(mp.Call(100), 1), U(0.05, 0.2), 100, tol=1e-4, kernel=kernel)
    assert_right(solution, black_scholes(U(0.05, vol), 100, 100, 1))


@pytest.mark.parametrize(
    ("weights", "reason"),
    [
        ([0.25, 0.5, 0.25], "variance that it gives a year changes"),
        ([0.2, 0.5, 0.2], "do not sum to 1"),
    ],
)
def test_a_kernel_without_a_limit_is_refused(weights, reason):
    class Deaf(mp.Kernel):
        def weights(self, transition):
            return mp.Weights(weights)

    with pytest.raises(mp.InputError, match=f"cannot be refined.*{reason}"):
        mp.price(*ROW[:3], kernel=Deaf())


def test_an_overshooting_quadrature_is_refused_where_nothing_would_undo_it():
    with pytest.raises(mp.InputError, match="overshoots"):
        mp.price(ROW.option, U(0.1, (0, 0.2)), 100, quadrature=mp.KinkAlignedSimpson())


def test_a_component_of_the_wrong_kind_is_refused():
    with pytest.raises(mp.InputError, match=r"kernel=.*Kernel"):
        mp.price(*ROW[:3], kernel=mp.Trapezoid())
