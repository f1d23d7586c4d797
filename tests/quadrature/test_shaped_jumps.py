"""A jump under a varying control, with its level anywhere between the nodes."""

import numpy as np
import pytest
from scipy.special import ndtr

import mpcci as mp

LOW, HIGH = 0.15, 0.25
# At a carry of 0 and a tiny maturity, drift is nothing beside a cell, so Peng's formula holds.
SHORT = 1e-6
MODEL = mp.UncertainVolatility(0, (LOW, HIGH))


def g_normal(distance, bound):
    """The price of a digital that is so far out of the money in log price (Peng, 2007)."""
    a, b = np.sqrt(SHORT) * np.array((HIGH, LOW) if bound == "upper" else (LOW, HIGH))
    return 2 * a / (a + b) * ndtr(-distance / a)


def mean_error(contract, true, intervals, quadrature, bound):
    """Return the error, averaged over the level's place in its cell."""
    prices = [
        mp.Pricer(
            mp.Grid(intervals, half_width=6 * HIGH * SHORT**0.5, offset=offset),
            steps=intervals**2 // 64,
            kernel=mp.LatticeKernel(),
            quadrature=quadrature,
            stepper=mp.StencilStepper(),
        )
        .solve(contract, MODEL, 100, bound)
        .price
        for offset in np.arange(8) / 8 - 0.47
    ]
    return abs(np.mean(prices) - true)


class Step(mp.Payoff):
    def __init__(self, level):
        self.level = level

    def __call__(self, x):
        return 1.0 * (x > self.level)


DISTANCE = 0.37 * HIGH * SHORT**0.5
LEVEL = 100 * np.exp(DISTANCE)
DIGITALS = {
    "built in": mp.Option(mp.Digital(LEVEL), SHORT),
    "a user's payoff": mp.Option(Step(LEVEL), SHORT),
    "a barrier on a date": mp.Option(
        mp.Cash(), SHORT, barrier=mp.KnockOut(below=LEVEL, times=[SHORT])
    ),
}


@pytest.mark.parametrize("bound", ["lower", "upper"])
@pytest.mark.parametrize("name", DIGITALS)
def test_it_is_about_second_order_where_a_cell_average_is_first(name, bound):
    sizes, true = np.array([32, 64, 128]), g_normal(DISTANCE, bound)

    def order(quadrature):
        errors = [mean_error(DIGITALS[name], true, int(n), quadrature, bound) for n in sizes]
        return -np.polyfit(np.log(sizes), np.log(errors), 1)[0], errors[-1]

    (shaped, small), (averaged, large) = order(mp.ShapedJumps()), order(mp.CellAverage())
    assert shaped > 1.6 and averaged < 1.35 and small < large / 3


def test_more_paid_on_one_side_is_never_worth_less():
    grid = mp.Grid((24, 24), half_width=1.2)
    parts = {"kernel": mp.LatticeKernel(), "stepper": mp.StencilStepper()}
    pricer = mp.Pricer(grid, 12, quadrature=mp.ShapedJumps(), **parts)
    model = mp.UncertainVolatility(0.02, (0.1, 0.25), (0.15, 0.3), (0.2, 0.5))
    random = np.random.default_rng(3)
    for _ in range(5):
        call, coupon, knock_in = 100 * random.uniform([0.95, 0.8, 0.7], [1.05, 0.95, 0.85])
        terms = {"knock_in": knock_in, "knock_in_times": [1], "strike": 100, "on": mp.Minimum()}
        less, more = (mp.Autocallable([0.5, 1], call, paid, coupon, **terms) for paid in (2, 2.001))
        for bound in ("lower", "upper"):
            low, high = (pricer.solve(own, model, (99, 102), bound).values for own in (less, more))
            assert (high >= low - 1e-12).all()
