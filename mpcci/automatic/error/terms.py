"""The parts of the error that the levels do not show, because they can all agree and be wrong.

The estimate, the refinement and the warning read this one list. To add a term, write a function of
the solves and a resolution that returns its size, and list it here.
"""

import enum
from collections.abc import Callable
from typing import NamedTuple

from mpcci.automatic.error import close_dates, narrow, sharp_breaks, truncation, weights
from mpcci.automatic.schemes.scheme import Resolution
from mpcci.automatic.solves import Solves


class Kind(enum.Enum):
    """How a term enters the estimate."""

    # A finer grid lessens it, and its size on the finest is added.
    UNRESOLVED = enum.auto()
    # Every level has it, so what extrapolation leaves of their sizes is added.
    BIAS = enum.auto()
    # No refinement lessens it.
    FLOOR = enum.auto()
    # Nor this, but it has nothing to do with the grid, so it adds to the rest as a square.
    UNRELATED = enum.auto()


_FLOORS = (Kind.FLOOR, Kind.UNRELATED)


class Term(NamedTuple):
    """A part of the error."""

    name: str
    kind: Kind
    size: Callable[[Solves, Resolution], float]
    # What the warning says stood in the way, if this did.
    cause: str
    # Whether its size is known before any solve, and stays large until the cells are small enough.
    # Refinement then stops early if no such grid is within the budget.
    is_foreseen: bool = False


_SHARP = "a control with almost no variance keeps a kink or a jump sharper than the finest cell"
_DAILY = "the budget does not resolve the gaps between a barrier's dates; raise tol, or the Budget"
NO_BETTER = "rounding and the truncated domain allow no better; raise tol"

TERMS = (
    Term(
        "narrow_feature",
        Kind.UNRESOLVED,
        narrow.in_spikes,
        "the payoff has a feature narrower than the finest cell, whose value may be missed",
    ),
    Term(
        "narrow_ramp",
        Kind.UNRESOLVED,
        narrow.in_ramps,
        "two kinks, such as a spread's strikes or a local floor and cap, lie within one cell",
        is_foreseen=True,
    ),
    Term(
        "boundary_layer",
        Kind.UNRESOLVED,
        narrow.in_layers,
        "carry confines some value to a layer that is thinner than the finest cell",
        is_foreseen=True,
    ),
    Term(
        "quiet_spot",
        Kind.UNRESOLVED,
        narrow.at_the_spot,
        "the skew is so much higher in its wings than at the spot that the finest cell is too wide",
        is_foreseen=True,
    ),
    Term(
        "close_dates",
        Kind.UNRESOLVED,
        close_dates.in_gaps,
        "the finest cell is too wide for a price's move between two dates of a barrier",
    ),
    Term("numerical_diffusion", Kind.UNRESOLVED, sharp_breaks.numerical_diffusion, _SHARP),
    Term("sharp_formula", Kind.UNRESOLVED, narrow.in_sharp_formulas, _SHARP),
    Term("misalignment", Kind.UNRESOLVED, sharp_breaks.misalignment, _SHARP),
    Term("unresolved_kink", Kind.BIAS, sharp_breaks.unresolved_kink, _SHARP),
    Term("kernel_bias", Kind.BIAS, weights.kernel_bias, ""),
    Term("truncation", Kind.FLOOR, truncation.truncation, NO_BETTER),
    Term(
        "moved_barrier", Kind.UNRELATED, lambda solves, _: solves.scheme.request.moved_error, _DAILY
    ),
    Term("rounding", Kind.FLOOR, weights.rounding, NO_BETTER),
)


class Terms:
    """The terms of one price. Each kind is measured once at a resolution."""

    def __init__(self, solves: Solves) -> None:
        disabled = solves.scheme.request.tuning.disabled
        self.solves, self.listed = solves, [term for term in TERMS if term.name not in disabled]
        self._totals: dict[tuple[Kind, Resolution], float] = {}

    def total(self, kind: Kind, at: Resolution) -> float:
        if (total := self._totals.get((kind, at))) is None:
            total = sum([term.size(self.solves, at) for term in self.listed if term.kind is kind])
            self._totals[kind, at] = total
        return total

    def main_floor(self, at: Resolution) -> str:
        """Return the cause of the largest term that no finer grid lessens."""
        floors = [term for term in self.listed if term.kind in _FLOORS]
        return max(floors, key=lambda own: own.size(self.solves, at)).cause if floors else NO_BETTER

    def foreseen(self, at: Resolution) -> float:
        return sum(term.size(self.solves, at) for term in self.listed if term.is_foreseen)

    def by_cause(self, at: Resolution) -> dict[str, float]:
        """Return the total size under each cause that a finer grid would lessen."""
        totals: dict[str, float] = {}
        for term in self.listed:
            if term.cause and term.kind not in _FLOORS:
                totals[term.cause] = totals.get(term.cause, 0.0) + term.size(self.solves, at)
        return totals
