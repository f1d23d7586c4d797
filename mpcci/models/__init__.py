"""The market model, its curves, and the finite sets of controls that stand for its ranges."""

from mpcci.models.control import Control
from mpcci.models.control_sets import BoxControls, ControlSet, EdgeControls, FixedControls
from mpcci.models.curve import Curve
from mpcci.models.skew import Skew
from mpcci.models.uncertain_volatility import UncertainVolatility

__all__ = [
    "BoxControls",
    "Control",
    "ControlSet",
    "Curve",
    "EdgeControls",
    "FixedControls",
    "Skew",
    "UncertainVolatility",
]
