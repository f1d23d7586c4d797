"""Weights that discount are priced, and weights that leak are still refused."""

import math

import attrs
import numpy as np
import pytest

import mpcci as mp
from mpcci.validation import black_scholes

MODEL, CALL = mp.UncertainVolatility(0.05, 0.3), mp.Option(mp.Call(100), 1)


@attrs.frozen
class Scaled(mp.Kernel):
    inner: mp.Kernel
    factor: object

    def weights(self, transition):
        own = self.inner.weights(transition)
        return mp.Weights(own.values * self.factor(transition.duration), own.target)


@pytest.mark.parametrize(
    "factor", [lambda dt: math.exp(-0.02 * dt), lambda dt: 1 / (1 + 0.02 * dt)]
)
@pytest.mark.parametrize("inner", [mp.LatticeKernel(), mp.GreenKernel()])
def test_a_spread_discounts_the_price_and_shows_in_theta(inner, factor):
    found = mp.price(CALL, MODEL, 100, tol=1e-3, kernel=Scaled(inner, factor))

    def exact(maturity):
        return math.exp(-0.02 * maturity) * black_scholes(MODEL, 100, 100, maturity)

    assert found.converged and abs(found.price - exact(1)) <= found.error
    assert found.theta == pytest.approx((exact(0.999) - exact(1.001)) / 0.002, abs=0.03)


def test_a_fixed_pricer_takes_a_negative_spread():
    plain = mp.Pricer(mp.Grid(256), 10)
    growing = attrs.evolve(plain, kernel=Scaled(mp.GreenKernel(), lambda dt: math.exp(0.02 * dt)))
    ratio = growing.solve(CALL, MODEL, 100).price / plain.solve(CALL, MODEL, 100).price
    assert ratio == pytest.approx(math.exp(0.02), abs=1e-8)


@pytest.mark.parametrize(
    ("kernel", "steps"),
    [
        (Scaled(mp.LatticeKernel(), lambda dt: 0.9999), 10),
        (Scaled(mp.LatticeKernel(), lambda dt: 1 - 0.01 * math.sqrt(dt)), 10),
        (Scaled(mp.GreenKernel(), lambda dt: math.exp(-0.02 * dt)), 90),
        (Scaled(mp.GreenKernel(), lambda dt: math.exp(-0.02 * dt)), 400),
    ],
)
def test_a_loss_that_is_no_discount_is_refused(kernel, steps):
    with pytest.raises(mp.ResolutionError, match="do not sum to 1"):
        mp.Pricer(mp.Grid(64), steps, kernel=kernel).solve(CALL, MODEL, 100)


class Funded(mp.Control):
    """Its == sees only the volatility."""

    def __init__(self, spread):
        super().__init__(0.3)
        vars(self)["spread"] = spread


class Funding(mp.Kernel):
    def weights(self, transition):
        factor = math.exp(-transition.control.spread * transition.duration)
        return mp.Weights(mp.LatticeKernel().weights(transition).values * factor)


def test_controls_that_compare_equal_are_all_tried(tmp_path):
    parts = {"controls": mp.FixedControls([Funded(0.0), Funded(0.03)]), "kernel": Funding()}
    lower, upper = mp.price_range(CALL, MODEL, 100, tol=1e-3, **parts)
    expected = black_scholes(MODEL, 100, 100, 1) * np.exp([-0.03, 0])
    np.testing.assert_allclose([lower.price, upper.price], expected, rtol=0, atol=1e-3)
    mp.save_solution(lower, tmp_path / "lower.npz")
    assert mp.load_solution(tmp_path / "lower.npz").control.at(100) == mp.Control(0.3)


class Taxed(mp.Kernel):
    """Discounts by a further `height` a year, times the log of the price over the spot."""

    def __init__(self, height):
        self.height = height

    def weights(self, transition):
        (prices,) = transition.mesh.interior_axes()
        factors = np.exp(-self.height * np.log(prices / 100) * transition.duration)
        return mp.Weights(
            np.outer(factors, mp.LatticeKernel().weights(transition).values), by_node=True
        )


@pytest.mark.parametrize(("rate", "vol"), [(0.0, 0.3), (0.05, 0.3), (0.1, 0.1)])
def test_a_discount_may_vary_by_node(rate, vol):
    """The integral of the log price over a year is normal."""
    bond, model = mp.Option(100 * mp.Cash(), 1), mp.UncertainVolatility(rate, vol)
    found = mp.price(bond, model, 100, tol=1e-3, kernel=Taxed(0.2))
    exact = 100 * math.exp(-rate - 0.2 * (rate - vol**2 / 2) / 2 + (0.2 * vol) ** 2 / 6)
    assert found.converged and abs(found.price - exact) <= found.error
