import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import mpcci as mp
from mpcci.validation import black_scholes, stulz
from tests.cases import CALL, CALL_EXACT, MODEL, SPOT, Formula, fitted_order

VOLS, CORR, SPOTS, MATURITY = (0.3, 0.4), 0.35, (41.3, 38.9), 0.3
KNOWN = mp.UncertainVolatility(0.05, *VOLS, CORR, 0.02, 0.0)
SIZES = (48, 96, 192)


def conditional(weights, strike, digital=False):
    """Price (a x + b y - K)+, or its digital, by integrating the lognormal formula in x over y."""
    sx, sy = np.array(VOLS) * math.sqrt(MATURITY)
    left = sx * math.sqrt(1 - CORR**2)

    def given(z):
        x = weights[0] * SPOTS[0] * math.exp(0.03 * MATURITY + CORR * sx * z - (CORR * sx) ** 2 / 2)
        rest = strike - weights[1] * SPOTS[1] * math.exp(0.05 * MATURITY + sy * z - sy**2 / 2)
        d = math.log(x / rest) / left - left / 2 if rest > 0 else math.inf
        return norm.pdf(z) * (
            norm.cdf(d) if digital else x * norm.cdf(d + left) - rest * norm.cdf(d)
        )

    return (
        math.exp(-0.05 * MATURITY) * quad(given, -10, 10, epsabs=1e-13, epsrel=1e-13, limit=200)[0]
    )


class Declared(mp.Payoff):
    def __call__(self, x, y):
        return np.clip(x - y, 0, 10)

    def kinks(self, x, y):
        return [x - y, x - y - 10]


PAYOFFS = {
    "maximum": (mp.Call(40.37, mp.Maximum()), lambda: stulz(KNOWN, SPOTS, 40.37, MATURITY)),
    "minimum": (
        mp.Put(40.37, mp.Minimum()),
        lambda: stulz(KNOWN, SPOTS, 40.37, MATURITY, "put", "minimum"),
    ),
    "spread": (mp.Call(3.1, mp.Spread()), lambda: conditional((1, -1), 3.1)),
    "basket": (mp.Call(47.3, mp.Basket((0.7, 0.4))), lambda: conditional((0.7, 0.4), 47.3)),
    "digital": (mp.Digital(9.1, mp.Spread()), lambda: conditional((1, -1), 9.1, digital=True)),
    "subclass": (Declared(), lambda: conditional((1, -1), 0) - conditional((1, -1), 10)),
    "sum": (
        mp.Call(3.1, mp.Spread()) - 2 * mp.Digital(43, mp.Asset(0)),
        lambda: conditional((1, -1), 3.1) - 2 * conditional((1, 0), 43, digital=True),
    ),
}


def price(payoff, intervals, quadrature):
    pricer = mp.Pricer(mp.Grid(intervals, (1.0, 1.2)), 1, quadrature=quadrature)
    return pricer.solve(mp.Option(payoff, MATURITY), KNOWN, SPOTS).price


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("name", PAYOFFS)
@pytest.mark.parametrize(
    ("quadrature", "order", "finest"),
    [(mp.KinkAlignedSimpson(), 4, 2e-6), (mp.CellAverage(), 2, 2e-3)],
)
def test_order_with_kinks_between_nodes(quadrature, order, finest, name, declared):
    payoff, exact = PAYOFFS[name]
    payoff, exact = payoff if declared else Formula(payoff), exact()
    errors = [price(payoff, n, quadrature) - exact for n in SIZES]
    assert fitted_order(SIZES, errors) == pytest.approx(order, abs=0.3)
    assert abs(errors[-1]) < finest


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(
    ("quadrature", "order"), [(mp.KinkAlignedSimpson(), 4), (mp.CellAverage(), 2)]
)
def test_order_of_a_straight_jump_at_its_worst_place_in_a_cell(quadrature, order, declared):
    exact = {strike: conditional((1, 0), strike, digital=True) for strike in np.linspace(46, 48, 9)}
    wrap = (lambda payoff: payoff) if declared else Formula
    worst = [
        max(abs(price(wrap(mp.Digital(k, mp.Asset(0))), n, quadrature) - exact[k]) for k in exact)
        for n in SIZES
    ]
    assert fitted_order(SIZES, worst) == pytest.approx(order, abs=0.3)


def test_simpson_with_many_steps():
    pricer = mp.Pricer(mp.Grid(128, 1.2), 50, quadrature=mp.KinkAlignedSimpson())
    assert pricer.solve(CALL, MODEL, SPOT).price == pytest.approx(CALL_EXACT["upper"], abs=1e-5)


def test_simpson_on_one_asset():
    model = mp.UncertainVolatility(0.05, 0.3)
    pricers = [
        mp.Pricer(mp.Grid(n), 1, quadrature=mp.KinkAlignedSimpson()) for n in (128, 256, 512)
    ]
    prices = [pricer.solve(mp.Option(mp.Put(103.3), 1), model, 100).price for pricer in pricers]
    errors = np.array(prices) - black_scholes(model, 100, 103.3, 1, "put")
    assert fitted_order((128, 256, 512), errors) == pytest.approx(4, abs=0.2)


def test_cell_average_stays_in_range_and_keeps_a_linear_payoff():
    mesh = mp.Mesh((40, 41), (0.05, 0.07), (32, 32), (0, 0), (1, 1), ((1, 0), (0, 1)))
    digital = mp.CellAverage().sample(Formula(mp.Digital(1, mp.Spread())), mesh, 0)
    assert -1e-12 < digital.min() < digital.max() < 1 + 1e-12 and len(np.unique(digital)) > 10
    x, y = mesh.prices()
    forward = mp.CellAverage().sample(mp.Call(1, mp.Spread()) - mp.Put(1, mp.Spread()), mesh, 0)
    np.testing.assert_allclose(forward, x - y - 1, rtol=0, atol=1e-10)
