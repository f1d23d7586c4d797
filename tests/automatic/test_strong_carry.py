"""Early exercise whose value lies in a thin layer, or right beside the spot."""

import math

import attrs
import pytest

import mpcci as mp
from mpcci.validation import black_scholes, one_touch
from tests.cases import assert_right

U = mp.UncertainVolatility


def perpetual(kind, rate, dividend, vol, spot=100, strike=100):
    """McKean's and Merton's price, for a spot outside the exercise region."""
    half = 0.5 - (rate - dividend) / vol**2
    power = half + math.sqrt(half**2 + 2 * rate / vol**2) * (1 if kind is mp.Call else -1)
    edge = strike * power / (power - 1)
    return abs(edge - strike) * (spot / edge) ** power


@pytest.mark.parametrize("kind", [mp.Put, mp.Call])
@pytest.mark.parametrize(
    ("maturity", "rates", "vols"),
    [
        (1, (0.45, 0.05), (0.01, 0.02)),
        (30, (0.1, 0.0), (0.02, 0.02)),
        (30, (0.3, 0.02), (1e-3, 0.05)),
    ],
)
def test_strong_carry_gives_the_perpetual_price(kind, maturity, rates, vols):
    rate, dividend = rates if kind is mp.Put else rates[::-1]
    option, model = (
        mp.Option(kind(100), maturity, mp.American()),
        U(rate, vols, dividend_x=dividend),
    )
    for solution, vol in zip(mp.price_range(option, model, 100, tol=5e-4), vols, strict=True):
        assert_right(solution, perpetual(kind, rate, dividend, vol))
        assert solution.option is option


def test_the_perpetual_formula_gives_the_known_figures():
    assert perpetual(mp.Put, 0.45, 0.05, 0.01) == pytest.approx(0.004598, abs=1e-6)
    assert perpetual(mp.Put, 0.1, 0, 0.02) == pytest.approx(0.073502, abs=1e-6)


@pytest.mark.parametrize("on", [mp.Asset(0), mp.Minimum()])
def test_strong_carry_on_two_assets(on):
    model = U(0.45, 0.01, 0.02, 0.3, dividend_x=0.05)
    solution = mp.price(mp.Option(mp.Put(100, on), 1, mp.American()), model, (100, 150), tol=5e-4)
    assert_right(solution, perpetual(mp.Put, 0.45, 0.05, 0.01))


def test_a_layer_that_no_grid_resolves_is_named():
    option = mp.Option(mp.Put(100) + 1e-5 * mp.Call(140), 1, mp.American())
    with pytest.warns(mp.AccuracyWarning, match="layer that is thinner"):
        solution = mp.price(
            option, U(0.45, 0.01, dividend_x=0.05), 100, tol=1e-5, budget=mp.Budget(1e9)
        )
    assert abs(solution.price - 0.004598) < solution.error


class OwnDigital(mp.Payoff):
    def __call__(self, x):
        return 1.0 * (x > 100)


@pytest.mark.parametrize("payoff", [mp.Digital(100), OwnDigital()])
@pytest.mark.parametrize(("spot", "exact"), [(99.98, 0.999067), (99.9, 0.995333)])
def test_an_american_digital_beside_its_strike(payoff, spot, exact):
    model = U(0.04, 0.2, dividend_x=0.04)
    assert_right(mp.price(mp.Option(payoff, 1, mp.American()), model, spot), exact, doubt=1e-6)


@pytest.mark.parametrize("quantity", [1, -2])
@pytest.mark.parametrize(
    ("payoff", "level", "rates"),
    [
        (mp.Digital(100.0002), {"above": 100.0002}, (0.02, 0.2)),
        (1 - mp.Digital(99.9998), {"below": 99.9998}, (0.2, 0.02)),
        (mp.Digital(0) - mp.Digital(99.9998), {"below": 99.9998}, (0.2, 0.02)),
    ],
)
def test_an_american_digital_that_carry_leads_away_from(payoff, level, rates, quantity):
    model = U(rates[0], (0.001, 0.3), dividend_x=rates[1])
    both = mp.price_range(quantity * mp.Option(payoff, 1, mp.American()), model, 100)
    ends = (
        quantity * one_touch(attrs.evolve(model, vol_x=v), 100, 1, **level) for v in model.vol_x
    )
    for solution, exact in zip(both, sorted(ends), strict=True):
        assert_right(solution, exact)


def test_carry_toward_an_american_digital_makes_its_control_vary():
    model = U(0.3, (0.05, 0.4))
    upper = mp.price(mp.Option(mp.Digital(125), 1, mp.American()), model, 100, tol=1e-3)
    ends = (one_touch(attrs.evolve(model, vol_x=v), 100, 1, above=125) for v in model.vol_x)
    assert upper.price > max(ends) + 0.02


def test_a_kink_that_extreme_carry_runs_into_hides_no_layer():
    # With no rate the put is never exercised early.
    model, strike = U(0.0, 0.0014, dividend_x=0.44), 100 * math.exp(-0.44 * 0.15)
    solution = mp.price(mp.Option(mp.Put(strike), 0.15, mp.American()), model, 100)
    assert_right(solution, black_scholes(model, 100, strike, 0.15, "put"))


@pytest.mark.slow
def test_a_layer_past_the_budget_ends_the_refinement_early():
    model = U(0.47, 0.0013, dividend_x=0.025)
    option = mp.Option(mp.Digital(100 * math.exp(0.445)), 1, mp.American())
    with pytest.warns(mp.AccuracyWarning, match="no grid within the budget") as caught:
        solution = mp.price(option, model, 100)
    assert "spent" not in str(caught[0].message)
    exact = one_touch(model, 100, 1, above=option.payoff.strike)
    assert abs(solution.price - exact) < solution.error


@pytest.mark.slow
def test_an_american_digital_under_a_range_from_nearly_nothing():
    model = U(0.04, (0.002, 0.2), dividend_x=0.04)
    both = mp.price_range(mp.Option(mp.Digital(100), 1, mp.American()), model, 99.9, tol=1e-3)
    for solution, vol in zip(both, model.vol_x, strict=True):
        assert_right(solution, one_touch(attrs.evolve(model, vol_x=vol), 99.9, 1, above=100))


def test_an_american_put_beside_its_exercise_region():
    solution = mp.price(mp.Option(mp.Put(100), 1, mp.American()), U(0.05, 0.2), 81)
    assert_right(solution, 19.000298, doubt=1e-6)


def test_a_warning_names_memory_when_that_is_what_ran_out():
    option = mp.Option(mp.Butterfly(90, 110), 1)
    with pytest.warns(mp.AccuracyWarning, match="more memory") as caught:
        mp.price(option, U(0.05, (0.1, 0.3)), 100, tol=1e-7, budget=mp.Budget(memory=1e5))
    assert "spent" not in str(caught[0].message)
