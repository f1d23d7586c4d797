"""The manual's other equations, against closed forms and a separate finite-difference solver."""

import math

import pytest
from scipy.stats import norm

import mpcci as mp
from mpcci.validation import black_scholes
from tests.cases import ROOT
from tests.test_manual import blocks


@pytest.fixture(scope="module")
def page():
    """The names that the page has after each of its examples."""
    names, after = {}, []
    for code, _ in blocks(ROOT / "docs/other-equations.md", "python"):
        exec(code, names)
        after.append(dict(names))
    return dict(zip(("costs", "yield", "rates", "passport"), after, strict=True))


def holds(solution, expected, doubt=0.0):
    return solution.converged and abs(solution.price - expected) <= solution.error + doubt < 1.1e-3


def test_trading_costs_give_lelands_price_of_a_call(page):
    both = mp.price_range(mp.Option(mp.Call(100), 1), page["costs"]["costs"], 100, tol=1e-3)
    extra = 0.01 * 0.3 * math.sqrt(2 * 52 / math.pi)
    for solution, variance in zip(both, (0.09 - extra, 0.09 + extra), strict=True):
        known = mp.UncertainVolatility(0.05, math.sqrt(variance))
        assert holds(solution, black_scholes(known, 100, 100, 1))


@pytest.mark.parametrize(
    ("name", "lower", "upper"), [("yield", 22.1338, 24.2012), ("rates", 23.1093, 24.0704)]
)
def test_a_control_sets_the_drift_and_the_discount(page, name, lower, upper):
    assert holds(page[name]["lower"], lower, 5e-5) and holds(page[name]["upper"], upper, 5e-5)


@pytest.mark.parametrize(("bound", "rate"), [("lower", 0.03), ("upper", 0.05)])
def test_a_call_has_one_of_the_two_rates_throughout(page, bound, rate):
    rates = [page["rates"]["Carry"](0.3, rate=own, dividend=0) for own in (0.03, 0.05)]
    parts = {"controls": mp.FixedControls(rates), "kernel": page["rates"]["CarryKernel"]()}
    model, known = mp.UncertainVolatility(0.04, 0.3), mp.UncertainVolatility(rate, 0.3)
    for terms in ({}, {"barrier": mp.KnockOut(below=80)}):
        call = mp.Option(mp.Call(100), 1, **terms)
        found = mp.price(call, model, 100, bound, tol=1e-3, **parts)
        exact = mp.price(call, known, 100, tol=1e-5)
        assert holds(found, exact.price, exact.error)
        assert (found.delta, found.theta) == pytest.approx((exact.delta, exact.theta), rel=2e-3)


def test_the_passport_option_has_its_closed_form(page):
    d = 0.3 / 2
    exact = 100 * (norm.cdf(d) - norm.cdf(-d) + 0.3 * (norm.pdf(d) + d * norm.cdf(d))) / 2
    assert holds(page["passport"]["passport"], exact)
