"""Pricing to a tolerance, for payoffs whose features are easy to miss."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import mpcci as mp
from benchmarks.problems import problem
from benchmarks.yardsticks import implicit
from mpcci.validation import black_scholes
from tests.cases import ONE_ASSET, REFERENCES, Formula, assert_right

U = mp.UncertainVolatility


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("middle", [100.0, 107.3])
def test_a_narrow_payoff_is_found(middle, declared):
    model, payoff = U(0.05, 0.3), 1e3 * mp.Butterfly(middle - 0.01, middle + 0.01)
    calls = [black_scholes(model, 100, middle + 0.01 * k, 1) for k in (-1, 0, 1)]
    solution = mp.price(mp.Option(payoff if declared else Formula(payoff), 1), model, 100, tol=1e-6)
    assert_right(solution, 1e3 * np.diff(calls, 2)[0], doubt=1e-10)


def test_a_narrow_payoff_under_uncertainty_is_right_or_warns():
    payoff = mp.Butterfly(99.99, 100.01)
    exact = implicit.solve(
        [(0.25, payoff)], [99.99, 100, 100.01], 100, 0.1, 0, (0.15, 0.25), "upper"
    )
    with pytest.warns(mp.AccuracyWarning, match="narrower than the finest cell"):
        solution = mp.price(
            mp.Option(payoff, 0.25), ONE_ASSET, 100, tol=1e-5, budget=mp.Budget(1e10)
        )
    assert not solution.converged and abs(solution.price - exact) <= solution.error


def test_a_payoff_too_narrow_to_see_warns():
    needle = Formula(lambda x: 1e9 * (abs(x - 107.123456789) < 1e-9))
    with pytest.warns(mp.AccuracyWarning, match="may have been missed"):
        assert not mp.price(mp.Option(needle, 1), U(0.05, 0.3), 100).converged


def test_a_large_payout_far_away_widens_the_domain():
    power = mp.price(mp.Option(Formula(lambda x: x**3), 1), U(0, (0.5, 0.6)), 1, tol=1e-4)
    assert_right(power, math.exp(3 * 0.36))


@pytest.mark.parametrize(
    ("payoff", "kinks", "dates"),
    [
        (mp.Butterfly(104, 106), [104, 105, 106], [0.5]),
        (mp.Digital(91.6) - mp.Digital(92.9), [91.6, 92.9], [0.5]),
        (mp.Put(94.7) + 5 * mp.Digital(101.8), [94.7, 101.8], [0.25, 0.5, 0.75]),
    ],
)
@pytest.mark.slow
def test_a_bermudan_sees_what_lies_between_nodes(payoff, kinks, dates):
    option = mp.Option(payoff, 1, mp.Bermudan(dates))
    exact = implicit.solve([(1, payoff)], kinks, 100, 0.05, 0, (0.4, 0.4), "upper", dates, 16)
    assert_right(mp.price(option, U(0.05, 0.4), 100), exact, doubt=2e-5 * exact)
    # Under a varying control these converge slowly, which the error must own up to.
    exact = implicit.solve([(1, payoff)], kinks, 100, 0.05, 0, (0.35, 0.4), "upper", dates, 8)
    with pytest.warns(mp.AccuracyWarning):
        solution = mp.price(option, U(0.05, (0.35, 0.4)), 100, tol=1e-7, budget=mp.Budget(2e10))
    assert abs(solution.price - exact) < solution.error < exact


def chance_between(low, high, vol):
    return np.diff(norm.cdf(np.log(np.array([low, high]) / 100), 0.05 - vol**2 / 2, vol))[0]


def test_two_kinks_declared_by_one_function_are_both_found():
    class Corridor(mp.Payoff):
        def __call__(self, x):
            return (x > 103) & (x < 104)

        def kinks(self, x):
            return [(x - 103) * (x - 104)]

    solution = mp.price(mp.Option(Corridor(), 1), U(0.05, 0.2), 100)
    assert_right(solution, math.exp(-0.05) * chance_between(103, 104, 0.2))


def test_a_small_island_beside_another_payoff_is_found():
    payoff = Formula(
        lambda x, y: 1e3 * ((abs(x - 114) < 1) & (abs(y - 114) < 1)) + np.maximum(x - 100, 0)
    )
    island = 1e3 * math.exp(-0.05) * chance_between(113, 115, 0.2) * chance_between(113, 115, 0.3)
    solution = mp.price(mp.Option(payoff, 1), U(0.05, 0.2, 0.3, 0), (100, 100))
    assert_right(solution, island + black_scholes(U(0.05, 0.2), 100, 100, 1))


class CapOfTwenty:
    def __call__(self, x):
        return np.clip(x - self.strike, 0, 20)


class CappedByAMixin(CapOfTwenty, mp.Call):
    pass


class AtMost110(mp.Asset):
    def __call__(self, x):
        return np.minimum(x, 110)


@pytest.mark.parametrize("payoff", [CappedByAMixin(90), mp.Call(90, on=AtMost110(0))])
def test_a_replaced_formula_does_not_inherit_its_parents_convexity(payoff):
    row = REFERENCES["call spread"]
    assert_right(mp.price(mp.Option(payoff, 1), row.model, 100), row.upper, row.doubt)


def test_one_kink_may_be_declared_without_a_list():
    class Bare(mp.Payoff):
        def __call__(self, x):
            return np.maximum(x - 100, 0)

        def kinks(self, x):
            return x - 100

    exact = 2 * black_scholes(U(0.05, 0.2), 100, 100, 1)
    assert_right(mp.price(mp.Option(Bare() + mp.Call(100), 1), U(0.05, 0.2), 100), exact)


def test_legs_that_only_claim_to_be_equal_do_not_cancel():
    class Careless(Formula):
        def __eq__(self, other):
            return True

    long, short = (mp.Option(Careless(mp.Put(k)), 1, mp.American()) for k in (100, 90))
    # Held to maturity the two are a put spread, and the short leg can never be owed more.
    known = U(0.1, 0.2)
    floor = black_scholes(known, 100, 100, 1, "put") - black_scholes(known, 100, 90, 1, "put")
    assert floor < mp.price(mp.Portfolio([(1, long), (-1, short)]), ONE_ASSET, 100).price < 10


@pytest.mark.parametrize("index", range(8))
def test_a_tight_spread_is_not_taken_for_a_digital(index):
    """Grids whose cells are wider than the spread agree with each other, on a wrong price."""
    drawn = problem("tight_spread", 0, index)
    found, true = mp.price(*drawn.build(), drawn.spot, drawn.bound, tol=drawn.tol), drawn.truth()
    assert_right(found, true.price, true.doubt)
