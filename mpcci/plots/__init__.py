"""Pictures, with matplotlib (the ``plot`` extra). Each draws on `ax` if given, and returns it."""

from mpcci.plots.hedges import hedge, smile
from mpcci.plots.skews import skew
from mpcci.plots.solutions import band, control, error, exercise_region, surface
from mpcci.plots.tables import convergence, error_against_time, sweep

__all__ = [
    "band",
    "control",
    "convergence",
    "error",
    "error_against_time",
    "exercise_region",
    "hedge",
    "skew",
    "smile",
    "surface",
    "sweep",
]
