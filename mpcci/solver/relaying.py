"""How often barriers and rights are laid again on nodes that move."""

from collections.abc import Iterator

from mpcci.contracts.timetable import rights_among
from mpcci.solver.plan import Segment
from mpcci.timeline import Steps

# A barrier is laid this many times while the nodes move by one cell. Each time it stands where it
# is midway through the run, so the errors on the two sides cancel.
LAYINGS_A_CELL = 16


def steps_a_laying(segment: Segment) -> int:
    """Return the most steps that one set of rules may serve."""
    if not segment.is_relaid:
        return segment.steps.number
    if rights_among(segment.date.watched):
        return 1  # a holder would pick the moments when a stale payoff is too high
    mesh = segment.mesh
    speed = max(abs(drift) / cell for drift, cell in zip(mesh.drift, mesh.spacing, strict=True))
    longest = 1 / max(LAYINGS_A_CELL * speed * segment.steps.duration, 1 / segment.steps.number)
    return max(int(longest), 1)


def layings(segment: Segment, steps: Steps) -> Iterator[tuple[Steps, float]]:
    """Yield runs of these steps, latest first, each with the time at which to lay its rules."""
    longest = steps_a_laying(segment)
    while steps.number:
        run, steps = steps.split(steps.number - longest)
        yield run, (run.start + run.duration + run.end) / 2
