"""The loops of `solver.soft_steps`, compiled. The functions there say what each one does.

A stack is flat here: node ``n`` of state ``s`` is at ``s * size + n``.
"""

from typing import Any

import numpy as np

from mpcci.steppers.compiled.jit import at, bare, cached, inner
from mpcci.steppers.compiled.sweep import CHUNK
from mpcci.steppers.compiled.vectors import WIDTH, load, plus, store, times
from mpcci.steppers.rules import ENDED

# A smaller density counts as none, since arithmetic is slow on the very smallest numbers.
_NEGLIGIBLE = 1e-200
# Values further apart than this many times the softness count as that far, lest a square overflow.
_FAR_APART = 1e12


@bare
def _soft_max(staying: float, other: float, softness: float) -> Any:
    """Only what softness adds is in single precision, whose roots are three times as fast."""
    apart = np.float32(min(abs(other - staying) * (0.5 / softness), _FAR_APART))
    root = np.sqrt(apart * apart + np.float32(1))
    lost = np.float32(0.5) / (root * (root + apart))
    share = np.float32(1) - lost if other > staying else lost
    return max(staying, other) + 2 * softness * (root * lost), share


@bare
def _leaving(values: Any, size: int, links: Any, amounts: Any, link: int, node: Any) -> float:
    paid = amounts[at(links[link, 2] * size) + at(node)]
    return paid if links[link, 1] == ENDED else paid + values[at(links[link, 1] * size) + at(node)]


@bare
def _leave(
    density: Any, size: int, links: Any, amounts: Any, link: int, node: Any, mass: float
) -> float:
    if links[link, 1] != ENDED:
        density[at(links[link, 1] * size) + at(node)] += mass
    return mass * amounts[at(links[link, 2] * size) + at(node)]


@bare
def _settle(values: Any, size: int, rules: Any, softness: float, exercised: Any) -> None:
    links, amounts, runs, _, _ = rules
    right = 0
    for link in range(len(links)):
        state, to, row, side = links[link, 0], links[link, 1], links[link, 2], float(links[link, 3])
        # An ended contract reads its own amounts in place of a state, and weighs them by 0.
        following, goes_on = (amounts, 0.0) if to == ENDED else (values[to * size :], 1.0)
        for run in range(links[link, 4], links[link, 5]):
            start, stop = runs[run, 0], runs[run, 1]
            own = values[state * size + start : state * size + stop]
            paid, then = amounts[row * size + start :], following[start:]
            if not side:
                for j in range(at(len(own))):
                    own[j] = paid[j] + goes_on * then[j]
                continue
            shares = exercised[right, start:]
            for j in range(at(len(own))):
                leaving = paid[j] + goes_on * then[j]
                best, shares[j] = _soft_max(side * own[j], side * leaving, softness)
                own[j] = side * best
        right += side != 0


@bare
def _unsettle(density: Any, size: int, rules: Any, exercised: Any, paid: Any) -> None:
    """Add what is paid to `paid`, node by node, since a running total would not vectorise."""
    links, amounts, runs, _, _ = rules
    right = len(exercised)
    for link in range(len(links) - 1, -1, -1):
        state, to, row, is_right = (
            links[link, 0],
            links[link, 1],
            links[link, 2],
            links[link, 3] != 0,
        )
        right -= is_right
        following, goes_on = (paid, 0.0) if to == ENDED else (density[to * size :], 1.0)
        for run in range(links[link, 4], links[link, 5]):
            start, stop = runs[run, 0], runs[run, 1]
            own = density[state * size + start : state * size + stop]
            due, then, total = amounts[row * size + start :], following[start:], paid[size:]
            for j in range(at(len(own))):
                mass = own[j] * exercised[right, at(start) + j] if is_right else own[j]
                own[j] -= mass
                then[j] += goes_on * mass
                total[j] += mass * due[j]


@bare
def _reflect(values: Any, size: int, rules: Any, excess: Any, touched: Any) -> None:
    links, amounts, _, ghosts, mirrors = rules
    for ghost in range(len(ghosts)):
        link, excess[ghost] = ghosts[ghost, 0], 0.0
        for side in range(2):
            image, touched[ghost, side] = ghosts[ghost, 2 + side], link
            best = _leaving(values, size, links, amounts, link, image)
            for right in range(link + 1, len(links)):
                if links[right, 0] != links[link, 0]:
                    break
                leaving = _leaving(values, size, links, amounts, right, image)
                is_ended = (links[right, 6] >> (right - link)) & 1
                if is_ended and links[right, 3] * (leaving - best) > 0:
                    best, touched[ghost, side] = leaving, right
            excess[ghost] += mirrors[ghost, side] * (values[links[link, 0] * size + image] - best)
    for ghost in range(len(ghosts)):
        values[ghosts[ghost, 4] * size + ghosts[ghost, 1]] -= excess[ghost]


@bare
def _unreflect(density: Any, size: int, rules: Any, beyond: Any, touched: Any) -> float:
    links, amounts, _, ghosts, mirrors = rules
    paid = 0.0
    for ghost in range(len(ghosts)):
        beyond[ghost] = density[ghosts[ghost, 4] * size + ghosts[ghost, 1]]
    for ghost in range(len(ghosts)):
        for side in range(2):
            image, mass = ghosts[ghost, 2 + side], mirrors[ghost, side] * beyond[ghost]
            density[links[ghosts[ghost, 0], 0] * size + image] -= mass
            paid += _leave(density, size, links, amounts, touched[ghost, side], image, mass)
    return paid


@bare
def _gather(
    source: Any, origin: int, way: int, kernels: Any, control: int, out: Any, adds: bool
) -> None:
    """Set `out` to one kernel's sums from `origin` on, or add them. `way` -1 mirrors the kernel."""
    starts, offsets, weights = kernels
    last = starts[control + 1] - 1
    for tap in range(starts[control], last + 1, 3):  # three at once are all of one asset's
        a, u = origin + way * offsets[tap], weights[tap]
        b, v = origin + way * offsets[min(tap + 1, last)], weights[min(tap + 1, last)]
        c, w = origin + way * offsets[min(tap + 2, last)], weights[min(tap + 2, last)]
        v, w = v * (tap + 1 <= last), w * (tap + 2 <= last)
        keeps, whole = adds or tap > starts[control], len(out) - len(out) % WIDTH
        for j in range(0, whole, WIDTH):
            sums = plus(times(u, load(source, a + j)), times(v, load(source, b + j)))
            sums = plus(sums, times(w, load(source, c + j)))
            store(out, j, plus(sums, load(out, j)) if keeps else sums)
        for j in range(whole, len(out)):
            total = u * source[at(a + j)] + v * source[at(b + j)] + w * source[at(c + j)]
            out[at(j)] = total + out[at(j)] if keeps else total


@inner
def _raise(best: Any, other: Any, softness: float, shares: Any) -> None:
    for j in range(len(best)):
        best[j], shares[j] = _soft_max(best[j], other[j], softness)


@inner
def _split(mass: Any, shares: Any, taken: Any) -> None:
    for j in range(len(mass)):
        taken[j] = mass[j] * shares[j]
        mass[j] -= taken[j]


@bare
def _sweep(
    later: Any, best: Any, kernels: Any, sums: Any, softness: float, shares: Any, low: int
) -> None:
    _gather(later, low, 1, kernels, 0, best, False)
    for control in range(len(shares)):
        _gather(later, low, 1, kernels, control + 1, sums, False)
        _raise(best, sums, softness, shares[control, low:])


@bare
def _spread(mass: Any, out: Any, kernels: Any, taken: Any, shares: Any, first: int) -> None:
    """Move the density on, and use `mass` up. `taken` has `first` zeros more at each end."""
    own = taken[first:]
    for control in range(len(shares), 0, -1):
        _split(mass, shares[control - 1], own)
        _gather(taken, first, -1, kernels, control, out, True)
    for j in range(at(len(mass))):
        own[j] = mass[j]
    _gather(taken, first, -1, kernels, 0, out, True)


@cached
def march_back(stack: Any, span: Any, tape: Any, softness: float) -> Any:
    later, earlier = stack.copy(), np.zeros(len(stack))
    _back(later, earlier, np.zeros(CHUNK), np.zeros(tape[2].shape[1]), span, tape, softness)
    return earlier if len(tape[0]) % 2 else later


@bare
def _back(
    later: Any, earlier: Any, sums: Any, excess: Any, span: Any, tape: Any, softness: float
) -> None:
    kernels, rules, halo, discount, size, first = span
    controls, exercised, touched = tape
    for step in range(len(controls)):
        _settle(later, size, rules, softness, exercised[step])
        _reflect(later, size, rules, excess, touched[step])
        # One long run, straight through the halo between the rows and between the states.
        for low in range(first, len(later) - first, CHUNK):
            best = earlier[low : min(low + CHUNK, len(later) - first)]
            _sweep(later, best, kernels, sums[: len(best)], softness, controls[step], low)
        for origin in range(0, len(later), size):
            for node in halo:
                earlier[origin + node] = discount * later[origin + node]
        later, earlier = earlier, later


@cached
def march_forward(density: Any, span: Any, tape: Any) -> Any:
    earlier, later = density.copy(), np.zeros(len(density))
    taken, beyond = np.zeros(len(density) + 2 * span[-1]), np.zeros(tape[2].shape[1])
    by_node = np.zeros(2 * span[-2])
    paid = _forward(earlier, later, taken, beyond, by_node, span, tape) + by_node.sum()
    return later if len(tape[0]) % 2 else earlier, paid


@bare
def _forward(
    earlier: Any, later: Any, taken: Any, beyond: Any, by_node: Any, span: Any, tape: Any
) -> float:
    kernels, rules, halo, discount, size, first = span
    controls, exercised, touched = tape
    paid = 0.0
    for step in range(len(controls) - 1, -1, -1):
        for node in range(at(len(later))):
            later[node] = 0.0
            earlier[node] = earlier[node] if abs(earlier[node]) > _NEGLIGIBLE else 0.0
        for origin in range(0, len(later), size):
            for node in halo:
                later[origin + node] = discount * earlier[origin + node]
                earlier[origin + node] = 0.0
        _spread(earlier, later, kernels, taken, controls[step], first)
        paid += _unreflect(later, size, rules, beyond, touched[step])
        _unsettle(later, size, rules, exercised[step], by_node)
        earlier, later = later, earlier
    return paid
