"""Many steps in one compiled call, with the rules of `SegmentRules` between them.

The values are discounted for all the steps at the start, and each payment as it is met. A node
that a step leaves alone, in the halo or out of the spot's reach, then needs no work at all.
"""

from typing import Any, NamedTuple

from mpcci.arrays import Array, Indices
from mpcci.steppers import links
from mpcci.steppers.compiled.jit import at, bare, cached_bare
from mpcci.steppers.compiled.portable import register
from mpcci.steppers.compiled.sweep import sweep

register()

# A band sheds its margin only this often, since on short rows that costs as much as a step.
_STEPS_A_NARROWING = 8


class Room(NamedTuple):
    """One thread's working arrays."""

    later: Array
    earlier: Array
    # The start and the stop of the nodes in use on each row, and of those that each state needs.
    spans: Indices
    free: Indices
    runs: Any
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
def _narrow(
    later: Any, earlier: Any, spans: Any, distance: Any, radius: float, low: int, high: int
) -> None:
    """Drop the nodes beyond a radius or outside a band. They keep the value that they have now."""
    for row in range(len(spans)):
        first, last = spans[row, 0], spans[row, 1]
        if first >= last:
            continue
        start = min(max(first, low), last)
        stop = max(min(last, high), start)
        while len(distance) and start < stop and distance[at(start)] > radius:
            start += 1
        while len(distance) and start < stop and distance[at(stop - 1)] > radius:
            stop -= 1
        if stop - start < last - first:
            _copy(later, earlier, max(first, low), start)
            _copy(later, earlier, stop, min(last, high))
            spans[row, 0], spans[row, 1] = start, stop


@bare
def _find_free(tables: Any, interior: Any, free: Any, has_barriers: bool) -> None:
    """Find each state's part of each row that is in the interior, less barriers at its ends."""
    for state in range(len(free)):
        for row in range(len(interior)):
            free[state, row, 0], free[state, row, 1] = interior[row, 0], interior[row, 1]
    for link in tables.links:
        is_barrier = has_barriers and link["holder"] == 0
        for index in range(link["first_run"], link["last_run"] if is_barrier else 0):
            run = tables.runs[index]
            ends = free[link["state"], run["row"]]
            if run["start"] <= ends[0]:
                ends[0] = max(ends[0], run["stop"])
            if run["stop"] >= ends[1]:
                ends[1] = min(ends[1], run["start"])


@bare
def _list_runs(spans: Any, free: Any, runs: Any) -> int:
    count = 0
    for row in range(len(spans)):
        for state in range(len(free) if spans[row, 0] < spans[row, 1] else 0):
            run = runs[count]
            run["start"] = max(spans[row, 0], free[state, row, 0])
            run["stop"] = min(spans[row, 1], free[state, row, 1])
            run["row"], run["state"] = row, state
            count += run["start"] < run["stop"]
    return count


@bare
def _keep_halo(later: Any, earlier: Any, spans: Any, interior: Any) -> None:
    for state in range(len(later)):
        for row in range(len(spans)):
            node, stop = spans[row, 0], spans[row, 1]
            while node < stop:  # so few are copied that a vectorised loop would be slower
                if interior[row, 0] <= node < interior[row, 1]:
                    node = interior[row, 1]
                else:
                    earlier[state, at(node)], node = later[state, at(node)], node + 1


@cached_bare
def settle(*arguments: Any) -> None:
    links.settle(*arguments)


@cached_bare
def reflect(*arguments: Any) -> None:
    links.reflect(*arguments)


@cached_bare
def march(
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
    """Take steps for some states of `source`, and write the nodes of one band to `target`.

    The band starts wide enough that it needs nothing from its neighbours on the way. `interior`
    has the interior's start and stop on each row. `remaining` is the discount over all the steps
    still to come, and what is left of it is returned.
    """
    later, earlier, spans = room.later, room.earlier, room.spans
    size, margin = source.shape[1], job.steps * job.stencil_radius
    low, high = max(job.begin - margin, 0), min(job.end + margin, size)
    factor, length = 1.0 if job.is_resumed else remaining, size // len(spans)
    for slot in range(len(states)):
        own, one, two = source[states[slot]], later[slot], earlier[slot]
        for node in range(at(low), at(high)):
            one[node] = two[node] = factor * own[node]
    for row in range(len(spans)):
        spans[row, 0], spans[row, 1] = row * length, (row + 1) * length
    is_band, count = job.end - job.begin < size, 0
    # Step -1 only narrows, to the nodes that the first settling needs.
    for step in range(-1, job.steps):
        if step > 0 or (step == 0 and job.is_resumed):
            links.settle(later, tables, spans, remaining, 0.0, None)
        is_narrowing = len(distance) > 0 or (is_band and (step + 1) % _STEPS_A_NARROWING == 0)
        if is_narrowing:
            spare = margin - max(step, 0) * job.stencil_radius
            radius = radii[step + 1] if len(distance) else 0.0
            changed = later[: len(later) if step >= 0 else 0]
            _narrow(changed, earlier, spans, distance, radius, job.begin - spare, job.end + spare)
        if step < 0:
            continue
        # Beyond a barrier a step's values would only be overwritten, unless it is the last.
        is_last = step == job.steps - 1
        if step == 0 or is_last:
            _find_free(tables, interior, room.free, not is_last)
        if step == 0 or is_last or is_narrowing:
            count = _list_runs(spans, room.free, room.runs)
        if len(tables.links):  # they change the halo too
            links.reflect(later, tables, spans, remaining, room.excess, None)
            _keep_halo(later, earlier, spans, interior)
        sweep(later, earlier, chosen, table, room.runs[:count], room)
        later, earlier, remaining = earlier, later, remaining / discount
    for slot in range(len(states)):
        own, one = target[states[slot]], later[slot]
        for node in range(at(job.begin), at(job.end)):
            own[node] = one[node]
    return remaining
