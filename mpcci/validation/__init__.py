"""Independent checks on a price: closed forms, Monte Carlo and a hedging simulation."""

from mpcci.validation.barriers import one_touch, single_barrier
from mpcci.validation.closed_forms import black_scholes, margrabe, stulz
from mpcci.validation.estimate import Estimate, monte_carlo
from mpcci.validation.hedging import Hedge, simulate_hedge

__all__ = [
    "Estimate",
    "Hedge",
    "black_scholes",
    "margrabe",
    "monte_carlo",
    "one_touch",
    "simulate_hedge",
    "single_barrier",
    "stulz",
]
