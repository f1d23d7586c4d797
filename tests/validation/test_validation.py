import math
import tracemalloc

import attrs
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import mpcci as mp
from mpcci.validation import black_scholes, margrabe, monte_carlo, simulate_hedge, stulz
from tests.cases import (
    BUTTERFLY,
    CALL_EXACT,
    LEVEL_0,
    LOPSIDED,
    MODEL,
    RAINBOW,
    REFERENCES,
    SPOT,
    lattice,
)

U = mp.UncertainVolatility


def test_closed_forms_against_published_values():
    assert stulz(U(0.05, 0.5, 0.5, 0.3), SPOT, 40, 0.25) == pytest.approx(
        CALL_EXACT["upper"], abs=1e-11
    )
    assert stulz(U(0.05, 0.3, 0.3, 0.5), SPOT, 40, 0.25) == pytest.approx(
        CALL_EXACT["lower"], abs=1e-11
    )
    assert stulz(U(0.05, 0.5, 0.5, -1), SPOT, 40, 0.25) == pytest.approx(8.41540757, abs=1e-8)
    assert stulz(U(0.05, 0.5, 0.5, 1), SPOT, 40, 0.25) == black_scholes(U(0.05, 0.5), 40, 40, 0.25)
    assert stulz(RAINBOW, (100, 105), 98, 0.5) == pytest.approx(8.07007718, abs=1e-8)
    assert stulz(RAINBOW, (100, 105), 98, 0.5, "put", "minimum") == pytest.approx(
        3.52237222, abs=1e-8
    )
    assert black_scholes(U(0.05, 0.3), 40, 40, 0.25) == pytest.approx(2.63323380, abs=1e-8)
    assert margrabe(U(0, 0.2, 0.2, -0.5), (100, 100), 1) == pytest.approx(13.750977, abs=1e-6)


def by_integration(payoff, sx, sy, corr, strike):
    """Integrate over y's shock exactly, piece by linear piece, and over x's numerically."""
    fx, fy, left = 41 * math.exp(0.03), 39 * math.exp(-0.01), sy * math.sqrt(1 - corr**2)

    def given(z):
        x, y = (
            fx * math.exp(sx * z - sx**2 / 2),
            fy * math.exp(corr * sy * z - (corr * sy) ** 2 / 2),
        )
        if left == 0:
            return norm.pdf(z) * payoff(x, y)
        knots = np.array([0, *sorted((x, strike)), 2 * max(x, strike)])
        paid = payoff(np.full(4, x), knots)
        slopes, d = np.diff(paid) / np.diff(knots), np.log(y / knots[1:3]) / left + left / 2
        calls = y * norm.cdf(d) - knots[1:3] * norm.cdf(d - left)
        return norm.pdf(z) * (paid[0] + slopes[0] * y + np.diff(slopes) @ calls)

    lines = [
        (math.log(fx) - sx**2 / 2, sx),
        (math.log(fy) - sy**2 / 2, corr * sy),
        (math.log(strike), 0),
    ]
    crossings = [(b[0] - a[0]) / (a[1] - b[1]) for a in lines for b in lines if a[1] > b[1]]
    points = [z for z in crossings if abs(z) < 10]
    return (
        math.exp(-0.05)
        * quad(given, -10, 10, points=points, epsabs=1e-12, epsrel=1e-13, limit=200)[0]
    )


@pytest.mark.parametrize(
    ("sx", "sy", "corr"),
    [
        (0.2, 0.45, -0.6),
        (0.4, 0.1, 0.95),
        (0.2, 0.45, 1),
        (0.5, 0.5, 1),
        (0.2, 0.45, -1),
        (0, 0.3, 0),
        (0.3, 0, 0),
    ],
)
@pytest.mark.parametrize(
    ("kind", "on"),
    [("call", "maximum"), ("call", "minimum"), ("put", "maximum"), ("put", "minimum")],
)
def test_stulz_against_an_integral(kind, on, sx, sy, corr):
    payoff = getattr(mp, kind.title())(40.5, getattr(mp, on.title())())
    value = stulz(U(0.05, sx, sy, corr, 0.02, 0.06), (41, 39), 40.5, 1, kind, on)
    assert value == pytest.approx(by_integration(payoff, sx, sy, corr, 40.5), abs=1e-11)


@pytest.mark.parametrize(
    ("pricer", "option", "model", "spot", "bound"),
    [
        (
            attrs.evolve(LEVEL_0, quadrature=mp.KinkAlignedSimpson()),
            BUTTERFLY,
            MODEL,
            SPOT,
            "upper",
        ),
        (
            mp.Pricer(mp.Grid(192), 20, quadrature=mp.KinkAlignedSimpson()),
            BUTTERFLY,
            LOPSIDED,
            (41, 38),
            "lower",
        ),
        (mp.Pricer(mp.Grid(2048, drift=0.05), 45), *REFERENCES["calendar spread"][:3], "upper"),
    ],
)
def test_monte_carlo_agrees_with_the_solves_own_price(pricer, option, model, spot, bound):
    solution = pricer.solve(option, model, spot, bound, keep_controls=True)
    estimate = monte_carlo(solution, 200_000, seed=3, confidence=0.999)
    assert estimate.low < solution.price < estimate.high
    assert estimate.standard_error < 3e-3 * solution.price * 2
    assert (
        monte_carlo(solution, 1000, seed=3)
        == monte_carlo(solution, 1000, seed=3)
        != monte_carlo(solution, 1000)
    )


def test_monte_carlo_memory_does_not_grow_with_the_paths():
    solution, peaks = (
        attrs.evolve(LEVEL_0, steps=2).solve(BUTTERFLY, MODEL, SPOT, keep_controls=True),
        [],
    )
    for paths in (100_000, 1_000_000):
        tracemalloc.start()
        monte_carlo(solution, paths)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


HEDGED = {
    "butterfly": (
        mp.Option(mp.Butterfly(90, 110), 0.25),
        U(0.1, (0.15, 0.25), dividend_x=0.04),
        100,
        None,
    ),
    "calendar": (*REFERENCES["calendar spread"][:3], None),
    "american": (*REFERENCES["american put"][:3], None),
    "two assets": (BUTTERFLY, LOPSIDED, (41, 38), lattice(192)),
}


def worst_losses(name, actual=None):
    option, model, spot, pricer = HEDGED[name]
    hedges = (
        simulate_hedge(option, model, spot, rebalances=n, paths=1500, actual=actual, pricer=pricer)
        for n in (16, 64, 512)
    )
    return [-np.quantile(hedge.pnl, 0.01) for hedge in hedges]


@pytest.mark.parametrize("name", HEDGED)
@pytest.mark.slow
def test_hedging_losses_shrink_with_finer_rebalancing(name):
    coarse, middle, fine = worst_losses(name)
    assert middle < 0.6 * coarse and fine < 0.2 * coarse


@pytest.mark.slow
def test_hedging_losses_remain_when_the_volatility_leaves_its_range():
    losses = worst_losses("american", actual=U(0.05, (0.4, 0.5)))
    assert losses[-1] > 0.5 * losses[0] > 3


def test_a_hedge_at_the_true_volatility_breaks_even():
    model = U(0.05, 0.2, dividend_x=0.03)
    hedge = simulate_hedge(mp.Option(mp.Call(100), 1), model, 100, rebalances=400, paths=2000)
    assert hedge.premium == pytest.approx(black_scholes(model, 100, 100, 1), abs=1e-3)
    assert abs(hedge.pnl.mean()) < 0.03 and hedge.pnl.std() < 0.4
