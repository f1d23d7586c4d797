"""Many steps in one compiled call, with the rules of `SegmentRules` between them.

The values are discounted for all the steps at the start, and each payment as it is met. A node
that a step leaves alone, in the halo or out of the spot's reach, then needs no work at all.
"""

from typing import Any, NamedTuple

from mpcci.arrays import Array, Indices
from mpcci.steppers import links
from mpcci.steppers.compiled.jit import at, bare, cached
from mpcci.steppers.compiled.portable import register
from mpcci.steppers.compiled.sweep import sweep
from mpcci.steppers.links import Links

register()


class Room(NamedTuple):
    """One thread's working arrays."""

    later: Array
    earlier: Array
    # The start and the stop of the nodes in use on each row, and the parts of those to sweep.
    spans: Indices
    runs: Indices
    # A number for each ghost, and two arrays for the sweep.
    excess: Array
    numbers: Any
    pieces: Indices


class Job(NamedTuple):
    """Some steps for a band of flat nodes."""

    steps: int
    begin: int
    end: int
    # How far along the flat nodes one step reads.
    stencil_radius: int
    # Whether the values come from an earlier job, which has discounted them but not settled them.
    is_resumed: int


@bare
def _copy(source: Any, target: Any, start: int, stop: int) -> None:
    for state in range(len(source)):
        for node in range(at(start), at(stop)):
            target[state, node] = source[state, node]


@bare
def _narrow(spans: Any, distance: Any, radius: float, low: int, high: int) -> None:
    for row in range(len(spans)):
        start, stop = max(spans[row, 0], low), min(spans[row, 1], high)
        while len(distance) and start < stop and distance[at(start)] > radius:
            start += 1
        while len(distance) and start < stop and distance[at(stop - 1)] > radius:
            stop -= 1
        spans[row, 0], spans[row, 1] = start, stop


@bare
def _lay(later: Any, earlier: Any, spans: Any, before: Any, interior: Any, runs: Any) -> int:
    """List the runs to sweep, and give the nodes that were just dropped their last value."""
    count = 0
    for row in range(len(spans)):
        start, stop = spans[row, 0], max(spans[row, 0], spans[row, 1])
        if before[row, 0] < before[row, 1]:
            _copy(later, earlier, before[row, 0], min(start, before[row, 1]))
            _copy(later, earlier, stop, before[row, 1])
        before[row, 0], before[row, 1] = start, stop
        start, stop = max(start, interior[row, 0]), min(stop, interior[row, 1])
        if start < stop:
            runs[count, 0], runs[count, 1], runs[count, 2] = start, stop, row
            count += 1
    return count


@bare
def _keep_halo(later: Any, earlier: Any, spans: Any, interior: Any) -> None:
    for row in range(len(spans)):
        start, stop = spans[row, 0], spans[row, 1]
        if start < interior[row, 0] or stop > interior[row, 1]:
            _copy(later, earlier, start, min(stop, interior[row, 0]))
            _copy(later, earlier, max(start, interior[row, 1]), stop)


@cached
def settle(values: Any, tables: Any) -> None:
    links.settle(values, Links(*tables), None, 1.0, 0.0, None)


@cached
def march(
    source: Any,
    target: Any,
    states: Any,
    chosen: Any,
    table: Any,
    rules: Any,
    interior: Any,
    distance: Any,
    radii: Any,
    arrays: Any,
    numbers: Any,
    discount: float,
    remaining: float,
) -> float:
    """Take steps for some states of `source`, and write the nodes of one band to `target`.

    The band starts wide enough that it needs nothing from its neighbours on the way. `interior`
    has the interior's start and stop on each row. `remaining` is the discount over all the steps
    still to come, and what is left of it is returned.
    """
    room, job, tables = Room(*arrays), Job(*numbers), Links(*rules)
    return _march(
        source, target, states, chosen, table, tables, interior, distance, radii, room, job,
        discount, remaining,
    )  # fmt: skip


@bare
def _march(
    source: Any,
    target: Any,
    states: Any,
    chosen: Any,
    table: Any,
    tables: Any,
    interior: Any,
    distance: Any,
    radii: Any,
    room: Any,
    job: Any,
    discount: float,
    remaining: float,
) -> float:
    later, earlier, spans, before = room.later, room.earlier, room.spans[0], room.spans[1]
    size, margin = source.shape[1], job.steps * job.stencil_radius
    low, high = max(job.begin - margin, 0), min(job.end + margin, size)
    factor, length = 1.0 if job.is_resumed else remaining, size // len(spans)
    for slot in range(len(states)):
        own, one, two = source[states[slot]], later[slot], earlier[slot]
        for node in range(at(low), at(high)):
            one[node] = two[node] = factor * own[node]
    for row in range(len(spans)):
        spans[row, 0], spans[row, 1] = row * length, (row + 1) * length
        before[row, 0] = before[row, 1] = 0
    is_narrowing, count = len(distance) > 0 or job.end - job.begin < size, 0
    for step in range(-1, job.steps):
        if step > 0 or (step == 0 and job.is_resumed):
            links.settle(later, tables, spans, remaining, 0.0, None)
        if step < 0 or is_narrowing:
            spare = margin - max(step, 0) * job.stencil_radius
            radius = radii[step + 1] if len(distance) else 0.0
            _narrow(spans, distance, radius, max(job.begin - spare, 0), job.end + spare)
            count = _lay(later, earlier, spans, before, interior, room.runs)
        if step < 0:
            continue
        if len(tables.links):  # they change the halo too
            links.reflect(later, tables, spans, remaining, room.excess, None)
            _keep_halo(later, earlier, spans, interior)
        sweep(later, earlier, chosen, table, room.runs[:count], (room.numbers, room.pieces))
        later, earlier, remaining = earlier, later, remaining / discount
    for slot in range(len(states)):
        own, one = target[states[slot]], later[slot]
        for node in range(at(job.begin), at(job.end)):
            own[node] = one[node]
    return remaining
