"""Payoffs: the abstract class with its arithmetic, the underlyings, and the built-in shapes."""
