"""Prices and Greeks right up to a barrier, against differences of the closed forms."""

import functools

import numpy as np
import pytest

import mpcci as mp
from mpcci.validation import single_barrier
from tests.cases import lattice

MODEL = mp.UncertainVolatility(0.05, 0.25, dividend_x=0.01)
CASES = {
    "up and out": ("call", "out", {"above": 110}),
    "down and out, with a rebate": ("put", "out", {"below": 90, "rebate": 3}),
    "down and in": ("put", "in", {"below": 90}),
    "up and in, with a rebate": ("put", "in", {"above": 110, "rebate": 2}),
}
SOLVERS = {
    "price": lambda *problem: mp.price(*problem, tol=1e-5),
    "lattice": lattice(512).solve,
    "paper": mp.Pricer(mp.Grid(1024), 400).solve,
}


def option_of(kind, knock, terms, on=None):
    payoff = (mp.Call if kind == "call" else mp.Put)(100, on)
    return mp.Option(payoff, 0.5, barrier=(mp.KnockOut if knock == "out" else mp.KnockIn)(**terms))


def exact_quote(spots, kind, knock, terms):
    def at(shift=0.0, later=0.0):
        return single_barrier(MODEL, spots + shift, 100, 0.5 - later, kind, knock, **terms)

    h, dt = 2e-3, 1e-5
    delta, gamma = (at(h) - at(-h)) / (2 * h), (at(h) - 2 * at() + at(-h)) / h**2
    return at(), delta, gamma, (at(later=dt) - at(later=-dt)) / (2 * dt)


def either_side(terms):
    return terms.get("above", terms.get("below")) + np.array([-3, -0.4, -0.01, 0.01, 0.4, 3])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", CASES)
def test_on_either_side_of_a_barrier(name, solver):
    spots = either_side(CASES[name][2])
    quote = SOLVERS[solver](option_of(*CASES[name]), MODEL, 100).at(spots)
    found = quote.price, quote.delta, quote.gamma, quote.theta
    exact = exact_quote(spots, *CASES[name])
    # Within one long step of the barrier, the mirror image leaves out the interest on a rebate.
    interest = 0.05 * 3 * (solver == "paper" and name == "down and out, with a rebate")
    allowed = 1e-3, 3e-4, 2e-4 + 2 * interest / (0.25 * 90) ** 2, 5e-2 + interest
    for own, true, within in zip(found, exact, allowed, strict=True):
        np.testing.assert_allclose(own, true, rtol=0, atol=within)


@pytest.mark.parametrize("name", CASES)
def test_at_a_spot_that_all_but_touches(name):
    terms = CASES[name][2]
    spot = terms["above"] - 0.01 if "above" in terms else terms["below"] + 0.01
    solution = mp.price(option_of(*CASES[name]), MODEL, spot, tol=1e-4)
    price, delta, gamma, _ = exact_quote(spot, *CASES[name])
    assert abs(solution.price - price) <= solution.error <= 1e-4
    assert (solution.delta, solution.gamma) == pytest.approx((delta, gamma), abs=5e-4)


@pytest.mark.parametrize("name", ["up and out", "down and in"])
def test_on_two_assets(name):
    model = mp.UncertainVolatility(0.05, 0.3, 0.25, 0.4, 0.0, 0.01)
    spots = either_side(CASES[name][2])
    solution = mp.price(option_of(*CASES[name], mp.Asset(1)), model, (50, 100), tol=1e-3)
    quote, (price, delta, gamma, _) = solution.at(51, spots), exact_quote(spots, *CASES[name])
    np.testing.assert_allclose(quote.price, price, rtol=0, atol=3e-3)
    np.testing.assert_allclose(quote.delta, np.outer(delta, (0, 1)), rtol=0, atol=2e-3)
    np.testing.assert_allclose(quote.gamma[:, 1, 1], gamma, rtol=0, atol=1e-3)


def gamma_at_the_barrier(level, carry, vols, delta, bound):
    """The value stays 0 there, so the equation leaves gamma no choice."""
    diffusion = -carry * delta / level
    return 2 * diffusion / vols[int((diffusion > 0) == (bound == "upper"))] ** 2


SWITCHES = {
    "down and out": (mp.KnockOut(below=90.8), 90.8, (0.08, 0.21), "upper"),
    "up and out": (mp.KnockOut(above=119), 119, (0.08, 0.23), "upper"),
    "narrow range": (mp.KnockOut(above=119), 119, (0.1, 0.13), "lower"),
}


@pytest.mark.parametrize("solver", ["price", "lattice"])
@pytest.mark.parametrize("name", SWITCHES)
def test_gamma_where_the_control_switches(name, solver, tmp_path):
    barrier, level, vols, bound = SWITCHES[name]
    option, model = (
        mp.Option(mp.Call(100), 0.25, barrier=barrier),
        mp.UncertainVolatility(0.03, vols),
    )
    spot = level + 1e-3 * np.sign(100 - level)
    solve = lattice(300).solve if solver == "lattice" else functools.partial(mp.price, tol=1e-3)
    solution = solve(option, model, spot, bound)
    expected = gamma_at_the_barrier(level, 0.03, vols, solution.delta, bound)
    assert solution.gamma == pytest.approx(expected, rel=0.1)
    mp.save_solution(solution, tmp_path / "saved.npz")
    assert mp.load_solution(tmp_path / "saved.npz").gamma == solution.gamma


def test_gamma_where_the_control_switches_on_two_assets():
    model, on = mp.UncertainVolatility(0.03, 0.3, (0.08, 0.23), 0.4), mp.Asset(1)
    option = mp.Option(mp.Call(100, on), 0.25, barrier=mp.KnockOut(above=119))
    solution = lattice((16, 300)).solve(option, model, (50, 118.999))
    expected = gamma_at_the_barrier(119, 0.03, (0.08, 0.23), solution.delta[1], "upper")
    np.testing.assert_allclose(solution.gamma, [[0, 0], [0, expected]], rtol=0.1, atol=1e-6)


def test_gamma_warns_where_the_control_switches_and_theta_cannot_help():
    option = mp.Option(mp.Call(100), 0.25, barrier=mp.KnockOut(above=119))
    moving = lattice(300, drift=0.03).solve(option, mp.UncertainVolatility(0.03, (0.08, 0.23)), 110)
    assert moving.gamma < 0
    with pytest.warns(mp.AccuracyWarning, match="does not resolve"):
        moving.at(118.9)
