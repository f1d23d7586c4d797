"""What is known of the prices on one date, from the levels that they have or have not reached."""

import math

from mpcci.contracts.conditions import StepCondition

Spans = list[tuple[float, float]]
Known = dict[object, Spans]
"""For some underlyings, the spans in one of which the level must lie."""

ANYWHERE = (-math.inf, math.inf)


def either(one: Known, other: Known) -> Known:
    """Return what is known if one of the two holds."""
    return {key: _union(one[key] + other[key]) for key in one if key in other}


def split(
    known: Known, condition: StepCondition, is_today: bool
) -> tuple[Known | None, Known | None]:
    """Return what is known if the condition acts, and if it does not. None is impossible."""
    if not condition.is_certain:
        return known, known
    if condition.region is None:
        return known, None
    if (interval := condition.region.interval()) is None:
        return known, known
    key, start, end = interval

    def within(first: float, last: float) -> Known | None:
        spans = known.get(key, [ANYWHERE])
        left = [(max(a, first), min(b, last)) for a, b in spans if a <= last and first <= b]
        # Only today's price can lie exactly on a level. Later, two jumps there must not overlap.
        left = [(a, b) for a, b in left if a < b or is_today]
        return {**known, key: left} if left else None

    if end == math.inf:
        return within(start, end), within(-math.inf, math.nextafter(start, -math.inf))
    return within(start, end), within(math.nextafter(end, math.inf), math.inf)


def _union(spans: Spans) -> Spans:
    joined: Spans = []
    for low, high in sorted(spans):
        if joined and low <= math.nextafter(joined[-1][1], math.inf):
            joined[-1] = joined[-1][0], max(joined[-1][1], high)
        else:
            joined.append((low, high))
    return joined
