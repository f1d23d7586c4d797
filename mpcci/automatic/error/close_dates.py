"""What a grid misses of a barrier whose dates are so close that a price moves under a cell between.

Such a grid takes about one step a date, and cannot see how far paths overshoot the barrier. Its
levels then close in smoothly on the wrong limit, and turn only when the cells resolve a gap.
"""

import math

import numpy as np

from mpcci.automatic.schemes.lattice import LatticeScheme
from mpcci.automatic.schemes.scheme import Resolution
from mpcci.automatic.solves import Solves
from mpcci.problem import Problem

# Fewer dates act one at a time, and the levels show their error.
_LEAST_DATES = 20
# Levels turn until a cell is under this many standard deviations of a gap.
_RESOLVED = 0.75
# On coarser cells the limit was off by up to what the levels had moved, for each standard deviation
# more. The error takes twice that, up to a cap.
_OF_THE_MOVE, _MOST_OF_THE_MOVE = 2.0, 3.0


def in_gaps(solves: Solves, at: Resolution) -> float:
    """Return how far the limit may be off, while the cells do not resolve a gap."""
    line = solves.scheme.resolving
    # The few dates that a moved barrier keeps are part of that approximation.
    if not isinstance(line, LatticeScheme) or solves.scheme.request.moved_error:
        return 0.0
    problem = line.problem
    if math.isinf(gap := _shortest_gap(problem)):
        return 0.0
    cells = line.cell(at.level) * line.frame.scale * line.shape
    spreads = problem.deviation_at_the_spot * math.sqrt(gap / problem.maturity)
    coarseness = (cells[spreads > 0] / spreads[spreads > 0]).max(initial=0)
    if coarseness <= _RESOLVED:
        return 0.0
    first = solves.scheme.enriched(0, at.density)
    earlier = [own for own in solves if own.density == at.density and own.level < at.level]
    moved = float(np.ptp([solves[own].prices[0] for own in (first, *earlier, at)]))
    return min(_OF_THE_MOVE * float(coarseness - _RESOLVED), _MOST_OF_THE_MOVE) * moved


def _shortest_gap(problem: Problem) -> float:
    """Return the least usual gap between the dates of any barrier that has many."""
    barriers = (own for own in problem.conditions if own.region and own.to != own.state)
    # By identity, since a note's many states share their dates.
    calendars = {id(own.times): own.times for own in barriers if isinstance(own.times, tuple)}
    dates = (np.unique(times) for times in calendars.values())
    gaps = (float(np.median(np.diff(own))) for own in dates if len(own) >= _LEAST_DATES)
    return min(gaps, default=math.inf)
