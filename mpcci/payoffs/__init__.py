"""Payoffs: the abstract class with its arithmetic, the underlyings, and the built-in payoffs."""

from mpcci.payoffs.convexity import Convexity
from mpcci.payoffs.payoff import Cash, Combination, Payoff
from mpcci.payoffs.shapes import Butterfly, Call, CallSpread, Digital, Put
from mpcci.payoffs.underlyings import Asset, Basket, Maximum, Minimum, Spread, Underlying

__all__ = [
    "Asset",
    "Basket",
    "Butterfly",
    "Call",
    "CallSpread",
    "Cash",
    "Combination",
    "Convexity",
    "Digital",
    "Maximum",
    "Minimum",
    "Payoff",
    "Put",
    "Spread",
    "Underlying",
]
