"""Independent checks on a price: closed forms, Monte Carlo and a hedging simulation."""

from mpcci.validation.closed_forms import black_scholes, margrabe, stulz

__all__ = ["black_scholes", "margrabe", "stulz"]
