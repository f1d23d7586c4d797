"""A user's payoff can tell the solver whatever a built-in one can."""

import numpy as np
import pytest

import mpcci as mp
from mpcci.validation import black_scholes, margrabe
from tests.cases import LOPSIDED, assert_right

U = mp.UncertainVolatility


class Exchange(mp.Payoff):
    def __call__(self, x, y):
        return np.maximum(x - y, 0)

    def kinks(self, x, y):
        return [x - y]


class DeclaredExchange(Exchange):
    def declared_convexity(self, assets):
        return [mp.Convexity(1, [1, -1])]


class TwoCalls(mp.Payoff):
    def __call__(self, x, y):
        return np.maximum(x - 40, 0) - 2 * np.maximum(y - 38, 0)

    def linear_terms(self):
        return [(1, mp.Call(40, mp.Asset(0))), (-2, mp.Call(38, mp.Asset(1)))]


def takes_exact_steps(solution):
    return solution.pricer.kernel == mp.GreenKernel() and solution.pricer.steps == 1


def test_declared_convexity_earns_exact_steps():
    exact = margrabe(U(0.03, 0.35, 0.45, -0.5, 0.04, 0.01), (41, 38), 0.25)
    solution = mp.price(mp.Option(DeclaredExchange(), 0.25), LOPSIDED, (41, 38), tol=1e-6)
    assert_right(solution, exact)
    assert takes_exact_steps(solution)
    assert not takes_exact_steps(mp.price(mp.Option(Exchange(), 0.25), LOPSIDED, (41, 38), tol=0.1))


@pytest.mark.parametrize("size", [1, 2])
def test_declared_terms_bring_their_own_convexity(size):
    exact = black_scholes(U(0.03, 0.35, dividend_x=0.04), 41, 40, 0.25)
    exact -= 2 * black_scholes(U(0.03, 0.3, dividend_x=0.01), 38, 38, 0.25)
    payoff = TwoCalls() if size == 1 else size * TwoCalls()
    solution = mp.price(mp.Option(payoff, 0.25), LOPSIDED, (41, 38), tol=1e-6)
    assert_right(solution, size * exact)
    assert takes_exact_steps(solution)
