import attrs
import numpy as np
import pytest
from scipy.stats import norm

import mpcci as mp
from benchmarks.yardsticks import implicit, states
from benchmarks.yardsticks.markets import Market, Pair
from benchmarks.yardsticks.terms import Leg, Pay
from tests.cases import LOPSIDED, REFERENCES


def test_the_known_call_on_the_maximum():
    solution = mp.price(*REFERENCES["known call"][:3])
    # Differences of QuantLib's Stulz engine.
    np.testing.assert_allclose(solution.delta, [0.22159, 0.54362], rtol=0, atol=1e-4)
    np.testing.assert_allclose(
        solution.gamma, [[0.04244, -0.02381], [-0.02381, 0.03809]], rtol=0, atol=1e-4
    )


def call_greeks(spot, strike, maturity, vol, rate=0.05, dividend=0.005):
    deviation = vol * np.sqrt(maturity)
    d = (np.log(spot / strike) + (rate - dividend) * maturity) / deviation + deviation / 2
    kept = np.exp(-dividend * maturity)
    theta = spot * kept * (dividend * norm.cdf(d) - norm.pdf(d) * deviation / (2 * maturity))
    theta -= rate * strike * np.exp(-rate * maturity) * norm.cdf(d - deviation)
    return kept * norm.cdf(d), kept * norm.pdf(d) / (spot * deviation), theta


@pytest.mark.parametrize("exercise", [mp.European(), mp.American()])  # exact steps, and the lattice
@pytest.mark.parametrize(("spot", "maturity"), [(100, 1), (0.004, 1), (100, 3 / 365)])
def test_against_black_scholes(spot, maturity, exercise):
    # With so low a dividend, early exercise is too far away to count.
    model = mp.UncertainVolatility(0.05, (0.2, 0.3), dividend_x=0.005)
    option = mp.Option(mp.Call(1.01 * spot), maturity, exercise)
    both = mp.price_range(option, model, spot, tol=2e-7 * spot)
    spots = spot * np.exp(0.2 * np.sqrt(maturity) * np.linspace(-1, 1, 5))
    for solution, vol in zip(both, (0.2, 0.3), strict=True):
        greeks = solution.delta, solution.gamma, solution.theta
        assert all(isinstance(greek, float) for greek in greeks)
        assert greeks == pytest.approx(call_greeks(spot, 1.01 * spot, maturity, vol), rel=1e-4)
        np.testing.assert_allclose(
            attrs.astuple(solution.at(spots))[1:],
            call_greeks(spots, 1.01 * spot, maturity, vol),
            rtol=1e-4,
        )


@pytest.mark.parametrize("bound", ["lower", "upper"])
def test_theta_under_a_varying_control_is_the_price_of_time(bound):
    # A ratio spread is x times a function of y / x, so the one-asset solver has its true price.
    def truth(maturity):
        legs = [Leg(Pay(calls=((1, 0.9), (-1, 1.1))), maturity)]
        return 41 * states.solve(legs, market.ratio(), 38 / 41, bound)[0]

    market = Pair(Market(0.03, 0.04, (0.2, 0.35)), Market(0.03, 0.01, (0.3, 0.45)), (-0.5, -0.1))
    spread = mp.Call(0, mp.Basket((-0.9, 1))) - mp.Call(0, mp.Basket((-1.1, 1)))
    solution = mp.price(mp.Option(spread, 0.25), LOPSIDED, (41, 38), bound, tol=5e-4)
    assert solution.price == pytest.approx(truth(0.25), abs=5e-4)
    assert solution.theta == pytest.approx((truth(0.24) - truth(0.26)) / 0.02, abs=1e-2)


def test_where_an_american_is_exercised_its_greeks_are_the_payoffs():
    solution = mp.price(*REFERENCES["american put"][:2], 60)
    assert (solution.price, solution.theta) == (40, 0)
    assert (solution.delta, solution.gamma) == pytest.approx((-1, 0), abs=1e-7)


def test_theta_and_gamma_just_outside_the_exercise_region():
    put, spots = mp.Put(100), np.array([69.7, 70.5])  # the region ends at about 69.1

    def truth(shift=0.0, maturity=1.0):
        market = 0.05, 0, (0.3, 0.3), "upper", None
        prices = [implicit.solve([(maturity, put)], [100], s, *market) for s in spots + shift]
        return np.array(prices)

    theta = (truth(maturity=0.98) - truth(maturity=1.02)) / 0.04
    gamma = (truth(0.4) - 2 * truth() + truth(-0.4)) / 0.16
    for size in (1, -1):
        book = mp.Portfolio([(size, mp.Option(put, 1, mp.American()))])
        quote = mp.price(book, mp.UncertainVolatility(0.05, 0.3), 70).at(spots)
        np.testing.assert_allclose(size * quote.theta, theta, rtol=0, atol=0.04)  # -4 at the strike
        np.testing.assert_allclose(size * quote.gamma, gamma, rtol=0.02)


def test_beside_a_kink_that_nothing_smooths_they_are_right_or_warn():
    option, model = mp.Option(mp.Call(0, mp.Spread()), 1), mp.UncertainVolatility(0.05, 0.2, 0.2, 1)
    apart = mp.price(option, model, (110, 100))
    assert (*apart.delta, apart.theta) == pytest.approx((1, -1, 0), abs=1e-3)
    with pytest.warns(mp.AccuracyWarning, match="does not resolve the value"):
        apart.at(105, 105)
