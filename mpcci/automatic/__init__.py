"""Pricing to a tolerance, by building `Pricer` objects and extrapolating their results."""
