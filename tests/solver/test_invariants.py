"""Properties that hold to rounding on a fixed grid."""

import attrs
import numpy as np
import pytest

import mpcci as mp
from mpcci.validation import margrabe
from tests.cases import Formula

ROUNDING = 1e-11


class World:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        vols = [sorted(random.uniform(0.25, 0.45, 2)) for _ in range(2)]
        corr = sorted(random.uniform(-0.6, 0.6, 2))
        self.model = mp.UncertainVolatility(
            random.uniform(-0.02, 0.08), *vols, corr, *random.uniform(0, 0.05, 2)
        )
        self.spot = random.uniform(35, 45, 2)
        self.pricer = mp.Pricer(
            mp.Grid((64, 56), (1.2, 1.1)), steps=6, controls=mp.EdgeControls((2, 1))
        )
        if seed % 2:
            self.pricer = attrs.evolve(
                self.pricer, kernel=mp.LatticeKernel(), stepper=mp.StencilStepper()
            )

    def payoff(self):
        low, width, strike = self.random.uniform((30, 5, -3), (40, 15, 3))
        a, b, c = self.random.normal(size=3)
        return (
            a * mp.Butterfly(low, low + width, mp.Maximum())
            + b * mp.Call(strike, mp.Spread())
            + c * mp.Digital(low + 5, mp.Basket((0.3, 0.7)))
        )

    def values(self, payoff, bound="upper", spot=None, model=None, **parts):
        pricer, spot = attrs.evolve(self.pricer, **parts), self.spot if spot is None else spot
        return pricer.solve(mp.Option(payoff, 0.3), model or self.model, spot, bound).values


@pytest.fixture(params=range(6))
def world(request):
    return World(request.param)


def test_a_long_and_a_short_position_have_each_others_bounds(world):
    # An exchange option is worth the most at the highest variance of the ratio, by Margrabe.
    model, exchange = world.model, mp.Call(0, mp.Spread())
    fine = attrs.evolve(world.pricer, grid=mp.Grid(128, 1.2), quadrature=mp.CellAverage())
    fine = attrs.evolve(fine, steps=6 if fine.kernel == mp.GreenKernel() else 200)
    exact = [
        margrabe(attrs.evolve(model, **attrs.asdict(control)), world.spot, 0.3)
        for control in fine.controls.controls(model)
    ]
    for size, bound, pick in ((1, "upper", max), (-1, "lower", max), (-1, "upper", min)):
        price = fine.solve(mp.Option(size * exchange, 0.3), model, world.spot, bound).price
        assert price == pytest.approx(size * pick(exact), abs=1e-2)
    assert max(exact) - min(exact) > 0.1


def test_upper_is_never_below_lower(world):
    p = world.payoff()
    width = world.values(p) - world.values(p, "lower")
    assert width.min() > -ROUNDING and width.max() > 1e-3


def test_upper_is_subadditive(world):
    p, q = world.payoff(), world.payoff()
    assert (world.values(p + q) <= world.values(p) + world.values(q) + ROUNDING).all()


@pytest.mark.parametrize("bound", ["lower", "upper"])
def test_a_larger_payoff_is_worth_more(world, bound):
    p, q = world.payoff(), world.payoff()
    larger = Formula(lambda x, y: np.maximum(p(x, y), q(x, y)))
    assert (world.values(p, bound) <= world.values(larger, bound) + ROUNDING).all()


def test_more_controls_widen_the_interval(world):
    p, box = world.payoff(), mp.BoxControls((2, 1, 2))
    low, high = world.values(p, "lower", controls=box), world.values(p, controls=box)
    assert (low <= world.values(p, "lower") + ROUNDING).all()
    assert (world.values(p) <= high + ROUNDING).all()
    for control in box.controls(world.model)[::4]:
        own = world.values(p, controls=mp.FixedControls([control]))
        assert (low - ROUNDING <= own).all() and (own <= high + ROUNDING).all()


def test_scaling_spots_and_strikes_scales_the_price(world):
    k = 10 ** world.random.uniform(-4, 4)
    scaled = world.values(mp.Butterfly(34 * k, 46 * k, mp.Minimum()), spot=k * world.spot)
    np.testing.assert_allclose(
        scaled / k, world.values(mp.Butterfly(34, 46, mp.Minimum())), rtol=0, atol=ROUNDING
    )


def test_swapping_the_assets_changes_nothing(world):
    p, m = world.payoff(), world.model
    swapped = world.values(
        Formula(lambda y, x: p(x, y)),
        spot=world.spot[::-1],
        model=mp.UncertainVolatility(m.rate, m.vol_y, m.vol_x, m.corr, m.dividend_y, m.dividend_x),
        grid=mp.Grid((56, 64), (1.1, 1.2)),
        controls=mp.EdgeControls((1, 2)),
    )
    np.testing.assert_allclose(swapped.T, world.values(p), rtol=0, atol=ROUNDING)
