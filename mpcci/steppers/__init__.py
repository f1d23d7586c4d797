"""Steppers: integrate under every control, and keep the best."""

from mpcci.steppers.circulant import CirculantStepper
from mpcci.steppers.fft import FFTStepper
from mpcci.steppers.rules import SegmentRules
from mpcci.steppers.stencil import StencilStepper
from mpcci.steppers.stepper import Stepper

__all__ = ["CirculantStepper", "FFTStepper", "SegmentRules", "StencilStepper", "Stepper"]
