"""Monte Carlo and the hedging simulation, on contracts with states and under curves."""

import math

import attrs
import numpy as np
import pytest
from scipy.stats import norm

import mpcci as mp
from mpcci.contracts.conditions import Choice, Payment, StepCondition, Trigger
from mpcci.contracts.regions import Above
from mpcci.contracts.times import Until
from mpcci.validation import black_scholes, monte_carlo, simulate_hedge, single_barrier
from mpcci.validation.exact_bounds import closed_form
from tests.references import UNDER_CURVES, WITH_STATES

U = mp.UncertainVolatility
ROWS = WITH_STATES | UNDER_CURVES


def lattice(intervals, steps):
    parts = mp.EdgeControls(), mp.LatticeKernel(martingale=True), mp.CellAverage()
    grid = mp.Grid(intervals, truncation=1e-5)
    return mp.Pricer(grid, steps, *parts, stepper=mp.StencilStepper())


# The solve only lends its steps to the paths, so it need not be accurate.
coarse_solve = pytest.mark.filterwarnings("ignore::mpcci.AccuracyWarning")


def assert_simulates(price, option, model, spot, bound="upper", pricer=None, paths=20_000):
    """With known parameters the solve only gives the steps, so two long ones are the hard case."""
    pricer = pricer or lattice(8, 2)
    solution = pricer.solve(option, model, spot, bound, keep_controls=True)
    estimate = monte_carlo(solution, paths, confidence=0.999)
    assert estimate.low <= price <= estimate.high
    assert estimate.standard_error < 0.025 * abs(price)


@coarse_solve
@pytest.mark.parametrize("name", [n for n, row in ROWS.items() if row.lower == row.upper])
def test_monte_carlo_gives_the_known_prices(name):
    row = ROWS[name]
    pricer = lattice(16, 16) if name == "benchop, hard" else None
    assert_simulates(row.upper, *row[:3], pricer=pricer)


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        pytest.param("up and out, hedged", "lower", marks=pytest.mark.slow),
        pytest.param("down and in", "upper", marks=pytest.mark.slow),
        ("autocallable", "lower"),
        ("butterfly under curves", "upper"),
        ("call spread with a dividend", "lower"),
        pytest.param("worst-of autocallable", "lower", marks=pytest.mark.slow),
    ],
)
def test_monte_carlo_follows_each_states_own_control(name, bound):
    row = ROWS[name]
    pricer = lattice(96, 200) if row.model.assets == 1 else lattice(48, 100)
    assert_simulates(getattr(row, bound), *row[:3], bound, pricer, paths=12_000)


def no_touch(distance, drift, vol):
    """The chance that a Brownian motion stays for a year above a level this far below it."""
    mirrored = math.exp(-2 * drift * distance / vol**2) * norm.cdf((drift - distance) / vol)
    return norm.cdf((drift + distance) / vol) - mirrored


class Ratio(mp.Underlying):
    def __call__(self, x, y):
        return x / y


def survival(**barrier):
    return mp.Option(mp.Digital(0, mp.Asset(0)), 1, barrier=mp.KnockOut(**barrier))


@pytest.mark.slow
def test_a_barrier_on_the_minimum_or_maximum_of_independent_assets():
    model = U(0, 0.2, 0.4, 0)
    below = no_touch(-math.log(0.9), -0.02, 0.2) * no_touch(-math.log(0.75), -0.08, 0.4)
    assert_simulates(below, survival(below=90, on=mp.Minimum((1, 2))), model, (100, 60))
    above = no_touch(math.log(1.2), 0.02, 0.2) * no_touch(math.log(1.2), 0.08, 0.4)
    assert_simulates(above, survival(above=120, on=mp.Maximum()), model, (100, 100))


@pytest.mark.parametrize(
    "barrier",
    [
        pytest.param({"below": 0, "on": mp.Basket((1, -0.9))}, marks=pytest.mark.slow),
        {"below": 0.9, "on": Ratio()},
    ],
)
def test_an_oblique_barrier(barrier):
    chance = no_touch(-math.log(0.9), (0.09 - 0.04) / 2, math.sqrt(0.13 - 2 * 0.6 * 0.06))
    assert_simulates(chance, survival(**barrier), U(0, 0.2, 0.3, 0.6), (100, 100))


@pytest.mark.slow
def test_nested_barriers_are_all_touched_within_one_step():
    model, levels = U(0.05, 0.3), (102, 102.2, 102.4, 110)
    legs = [mp.Option(mp.Put(110), 1, barrier=mp.KnockOut(above=h, rebate=1)) for h in levels]
    price = sum(single_barrier(model, 100, 110, 1, "put", above=h, rebate=1) for h in levels)
    assert_simulates(price, mp.Portfolio([(1, leg) for leg in legs]), model, 100)


@pytest.mark.slow
def test_barriers_that_coincide_are_touched_together():
    book = survival(below=98, on=mp.Asset(0)) + survival(below=49, on=mp.Basket((0.5, 0)))
    price = 2 * no_touch(-math.log(0.98), -0.02, 0.2)
    assert_simulates(price, book, U(0, 0.2, 0.3, 0), (100, 100), paths=100_000)


@coarse_solve
def test_a_rebate_is_paid_at_the_moment_of_touching():
    option = mp.Option(mp.Call(100), 4, barrier=mp.KnockOut(above=130, rebate=10))
    solution = lattice(8, 8).solve(option, U(0.2, 0), 100, keep_controls=True)
    assert monte_carlo(solution, 10).price == pytest.approx(10 / 1.3, abs=1e-5)


@coarse_solve
def test_a_spot_beyond_the_barrier_and_a_dividend_that_crosses_it():
    option = mp.Option(mp.Call(50), 1, barrier=mp.KnockOut(below=90, rebate=2))
    paying = U(0.1, 0.01, cash_dividends_x=[(0.5, 30)])
    for model, spot, price in (U(0.1, 0.2), 85, 2), (paying, 100, 2 * math.exp(-0.05)):
        solution = lattice(16, 16).solve(option, model, spot, keep_controls=True)
        assert monte_carlo(solution, 100).price == pytest.approx(price, abs=1e-9)


class Chooser(mp.Contract):
    def conditions(self):
        yield Choice(0.25, to="put")
        yield Payment(0.5, mp.Call(50))
        yield Payment(0.5, mp.Put(50), state="put")


class ShareAtTouch(mp.Contract):
    def conditions(self):
        yield Trigger(Until(1), Above(110, mp.Asset(0)), pays=mp.Call(0, mp.Asset(1)))
        yield Payment(1, mp.Call(0, mp.Asset(1)))


@attrs.frozen(eq=False)
class Corridor(StepCondition):
    def acts(self, prices, staying, leaving):
        return (prices[0] > 90) & (prices[0] < 110)


class PaidInCorridor(mp.Contract):
    def conditions(self):
        yield Corridor(0.5, pays=1)
        yield Payment(1, 0)


def test_a_users_contracts():
    # Rubinstein's formula.
    assert_simulates(6.1071, Chooser(), U(0.08, 0.25), 50, pricer=lattice(64, 8))
    # The second asset is a martingale, so it is worth its spot whenever it is handed over.
    assert_simulates(80, ShareAtTouch(), U(0.3, 0.4, 0.3, -0.7), (100, 80))
    low, high = norm.cdf((np.log([0.9, 1.1]) + 0.01) / math.sqrt(0.02))
    assert_simulates(high - low, PaidInCorridor(), U(0, 0.2), 100)


def test_monte_carlo_refuses_an_american_right():
    solution = lattice(16, 8).solve(*ROWS["american less european"][:3], keep_controls=True)
    with pytest.raises(mp.InputError, match="simulate_hedge"):
        monte_carlo(solution)


_KNOCKED_AMERICAN = mp.Option(mp.Call(100), 1, mp.American(), barrier=mp.KnockOut(above=120))
HEDGED = {
    "down and in": ROWS["down and in"][:3],
    "american less european": ROWS["american less european"][:3],
    "curves": ROWS["butterfly under curves"][:3],
    "short american, knocked out": (-_KNOCKED_AMERICAN, U(0.05, (0.15, 0.25)), 100),
    "short american, dividend": (
        -mp.Option(mp.Call(90), 1, mp.American()),
        U(0.02, 0.2, cash_dividends_x=[(0.6, 8)]),
        100,
    ),
    "chooser": (Chooser(), U(0.08, (0.2, 0.3)), 50),
}


@pytest.mark.parametrize("name", HEDGED)
def test_the_hedge_holds(name):
    hedges = (
        simulate_hedge(*HEDGED[name], rebalances=n, paths=500, pricer=lattice(256, 1400))
        for n in (8, 200)
    )
    coarse, fine = (np.minimum(hedge.pnl, 0).mean() for hedge in hedges)
    assert 0.25 * coarse < fine <= 0


@pytest.mark.parametrize("name", ["known down and in", "known call with a dividend"])
def test_a_hedge_at_known_parameters_breaks_even(name):
    row = ROWS[name]
    hedge = simulate_hedge(*row[:3], rebalances=100, paths=1000)
    assert hedge.premium == pytest.approx(row.upper, abs=2e-3)
    assert abs(hedge.pnl.mean()) < 3.5 * hedge.pnl.std() / math.sqrt(1000)
    assert hedge.pnl.std() < 0.12 * hedge.premium


@pytest.mark.parametrize("name", ["short american, knocked out", "short american, dividend"])
def test_a_right_is_used_just_before_a_barrier_or_a_dividend(name):
    option, model, spot = HEDGED[name]
    known = attrs.evolve(model, vol_x=0.2)
    hedge = simulate_hedge(
        -option, known, spot, rebalances=10, paths=2000, pricer=lattice(256, 1400)
    )
    assert abs(hedge.pnl.mean()) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("name", ["autocallable", "worst-of put", "worst-of autocallable"])
def test_the_default_pricer_hedges_notes(name):
    row = ROWS[name]
    hedge = simulate_hedge(*row[:3], paths=1000)
    assert hedge.premium == pytest.approx(row.upper, abs=0.05)
    assert hedge.pnl.mean() > 1 and np.minimum(hedge.pnl, 0).mean() > -0.1


def test_paths_follow_the_actual_curves_between_rebalances():
    actual = U(0, mp.Curve([0.3, 1], [0.5, 0.1]))
    option, model = mp.Option(mp.Call(100), 1), U(0, 0.2)
    terms = {"rebalances": 2, "paths": 20_000, "pricer": lattice(64, 64)}
    hedge = simulate_hedge(option, model, 100, actual=actual, **terms)
    fair = black_scholes(U(0, math.sqrt(0.3 * 0.25 + 0.7 * 0.01)), 100, 100, 1)
    assert hedge.pnl.mean() == pytest.approx(hedge.premium - fair, abs=0.2)
    with pytest.raises(mp.InputError, match="cash dividends"):
        simulate_hedge(option, model, 100, actual=U(0, 0.2, cash_dividends_x=[(0.5, 1)]))


HAS_A_FORMULA = [
    "known down and out",
    "known up and out",
    "known down and in",
    "benchop",
    "benchop, hard",
]


@pytest.mark.parametrize("name", ROWS)
def test_a_closed_form_is_right_or_refused(name):
    row = ROWS[name]
    if name in HAS_A_FORMULA:
        price = closed_form(row.option, row.model, "upper")(row.spot)
        assert price == pytest.approx(row.upper, abs=row[-1])
    else:
        with pytest.raises(mp.InputError, match="no closed form"):
            closed_form(row.option, row.model, "upper")
