"""Quadratures: how the integral samples the payoff and the later values."""
