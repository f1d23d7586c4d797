"""Quadratures: how the integral samples the payoff and the later values."""

from mpcci.quadrature.kink_aware import CellAverage, KinkAlignedSimpson
from mpcci.quadrature.rule import Quadrature, Trapezoid
from mpcci.quadrature.shaped_jumps import ShapedJumps

__all__ = ["CellAverage", "KinkAlignedSimpson", "Quadrature", "ShapedJumps", "Trapezoid"]
