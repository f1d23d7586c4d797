"""Many steps in one compiled call, with the rules of `SegmentRules` between them.

A stack is flat here: node ``n`` of state ``s`` is at ``s * size + n``.
"""

from typing import Any

from mpcci.steppers.compiled.jit import at, bare, cached
from mpcci.steppers.compiled.sweep import sweep
from mpcci.steppers.rules import ENDED
from mpcci.steppers.taps import Table


@bare
def _settle(
    values: Any, size: int, links: Any, amounts: Any, runs: Any, low: int, high: int
) -> None:
    for link in range(len(links)):
        state, to, row, holder = links[link, 0], links[link, 1], links[link, 2], links[link, 3]
        goes_on = 0.0 if to == ENDED else 1.0
        # An ended contract reads its own amounts in place of a state, and weighs them by 0.
        following, origin = (amounts, row * size) if to == ENDED else (values, to * size)
        for run in range(links[link, 4], links[link, 5]):
            start = max(runs[run, 0], low)
            own, paid, then = at(state * size + start), at(row * size + start), at(origin + start)
            count = at(max(min(runs[run, 1], high) - start, 0))
            if holder == 0:
                for j in range(count):
                    values[own + j] = amounts[paid + j] + goes_on * following[then + j]
                continue
            side = float(holder)
            for j in range(count):
                leaving = amounts[paid + j] + goes_on * following[then + j]
                values[own + j] = side * max(side * values[own + j], side * leaving)


@bare
def _leaving(values: Any, size: int, links: Any, amounts: Any, link: int, node: int) -> float:
    paid = amounts[links[link, 2] * size + node]
    return paid if links[link, 1] == ENDED else paid + values[links[link, 1] * size + node]


@bare
def _at_barrier(values: Any, size: int, links: Any, amounts: Any, link: int, node: int) -> float:
    """Return the value on the point of touching, when the state's rights may still be used."""
    best = _leaving(values, size, links, amounts, link, node)
    for right in range(link + 1, len(links)):
        if links[right, 0] != links[link, 0]:
            break
        if (links[right, 6] >> (right - link)) & 1:
            side, leaving = links[right, 3], _leaving(values, size, links, amounts, right, node)
            best = side * max(side * best, side * leaving)
    return best


@bare
def _reflect(values: Any, size: int, rules: Any, excess: Any, low: int, high: int) -> None:
    links, amounts, _, ghosts, mirrors = rules
    for ghost in range(len(ghosts)):
        link, excess[ghost] = ghosts[ghost, 0], 0.0
        for side in range(2 if low <= ghosts[ghost, 1] < high else 0):
            image = ghosts[ghost, 2 + side]
            at_barrier = _at_barrier(values, size, links, amounts, link, image)
            own = values[links[link, 0] * size + image]
            excess[ghost] += mirrors[ghost, side] * (own - at_barrier)
    for ghost in range(len(ghosts)):
        values[ghosts[ghost, 4] * size + ghosts[ghost, 1]] -= excess[ghost]


@bare
def _copy(source: Any, target: Any, size: int, low: int, high: int) -> None:
    for origin in range(0, len(source), size):
        for node in range(at(origin + low), at(origin + high)):
            target[node] = source[node]


@cached
def march(
    source: Any,
    target: Any,
    chosen: Any,
    scratch: Any,
    kernels: Any,
    rules: Any,
    halo: Any,
    discount: float,
    extent: Any,
    steps: int,
    settle_first: bool,
) -> None:
    """Take steps from `source`, and write the nodes of one band to `target`.

    `extent` holds a state's size, its first interior node, the band's two ends, and how far one
    step reads. The band starts wide enough that it needs nothing from its neighbours on the way.
    """
    table, (later, earlier, sums, excess) = Table(*kernels), scratch
    size, first, begin, end, radius = extent
    low, high = max(begin - steps * radius, 0), min(end + steps * radius, size)
    _copy(source, later, size, low, high)
    for step in range(steps):
        if step or settle_first:
            _settle(later, size, rules[0], rules[1], rules[2], low, high)
        _reflect(later, size, rules, excess, low, high)
        spare = (steps - 1 - step) * radius
        low, high = max(begin - spare, 0), min(end + spare, size)
        for origin in range(0, len(source), size):
            # One long run, straight through the halo between the rows, vectorises best.
            inside = origin + max(low, first), origin + min(high, size - first)
            sweep(later, earlier, chosen, table, sums, *inside)
            for run in range(len(halo)):
                for node in range(
                    origin + max(halo[run, 0], low), origin + min(halo[run, 1], high)
                ):
                    earlier[at(node)] = discount * later[at(node)]
        later, earlier = earlier, later
    _copy(later, target, size, begin, end)
