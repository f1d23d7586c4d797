"""The loops of `solver.soft_steps`, compiled. The functions there say what each one does.

A stack is flat here: node ``n`` of state ``s`` is at ``s * size + n``.
"""

import math
from typing import Any

import numpy as np

from mpcci.steppers.compiled.jit import at, bare, cached
from mpcci.steppers.compiled.sweep import CHUNK
from mpcci.steppers.rules import ENDED

# A smaller density counts as none, since arithmetic is slow on the very smallest numbers.
_NEGLIGIBLE = 1e-200


@bare
def _soft_max(staying: float, other: float, softness: float) -> tuple[float, float]:
    half = 0.5 * (other - staying)
    root = math.sqrt(half * half + softness * softness)
    return staying + half + root, 0.5 + 0.5 * half / root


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
        own, side = at(links[link, 0] * size), float(links[link, 3])
        for run in range(links[link, 4], links[link, 5]):
            for node in range(at(runs[run, 0]), at(runs[run, 1])):
                value = _leaving(values, size, links, amounts, link, node)
                if side:
                    best, share = _soft_max(side * values[own + node], side * value, softness)
                    value, exercised[right, node] = side * best, share
                values[own + node] = value
        right += side != 0


@bare
def _unsettle(density: Any, size: int, rules: Any, exercised: Any) -> float:
    links, amounts, runs, _, _ = rules
    right, paid = len(exercised), 0.0
    for link in range(len(links) - 1, -1, -1):
        own, is_right = at(links[link, 0] * size), links[link, 3] != 0
        right -= is_right
        for run in range(links[link, 4], links[link, 5]):
            for node in range(at(runs[run, 0]), at(runs[run, 1])):
                mass = density[own + node] * (exercised[right, node] if is_right else 1.0)
                if mass:
                    density[own + node] -= mass
                    paid += _leave(density, size, links, amounts, link, node, mass)
    return paid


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
                if (links[right, 6] >> (right - link)) & 1 and links[right, 3] * (
                    leaving - best
                ) > 0:
                    best, touched[ghost, side] = leaving, right
            excess[ghost] += mirrors[ghost, side] * (values[links[link, 0] * size + image] - best)
    for ghost in range(len(ghosts)):
        values[links[ghosts[ghost, 0], 0] * size + ghosts[ghost, 1]] -= excess[ghost]


@bare
def _unreflect(density: Any, size: int, rules: Any, beyond: Any, touched: Any) -> float:
    links, amounts, _, ghosts, mirrors = rules
    paid = 0.0
    for ghost in range(len(ghosts)):
        beyond[ghost] = density[links[ghosts[ghost, 0], 0] * size + ghosts[ghost, 1]]
    for ghost in range(len(ghosts)):
        for side in range(2):
            image, mass = ghosts[ghost, 2 + side], mirrors[ghost, side] * beyond[ghost]
            density[links[ghosts[ghost, 0], 0] * size + image] -= mass
            paid += _leave(density, size, links, amounts, touched[ghost, side], image, mass)
    return paid


@bare
def _sweep(
    later: Any, out: Any, kernels: Any, sums: Any, softness: float, shares: Any, low: int, high: int
) -> None:
    starts, offsets, weights = kernels
    count, own = at(high - low), at(low)
    for control in range(len(starts) - 1):
        for j in range(count):
            sums[j] = 0.0
        for tap in range(starts[control], starts[control + 1]):
            weight, origin = weights[tap], at(low + offsets[tap])
            for j in range(count):
                sums[j] += weight * later[origin + j]
        if control == 0:
            for j in range(count):
                out[own + j] = sums[j]
            continue
        row = shares[control - 1]
        for j in range(count):
            out[own + j], row[own + j] = _soft_max(out[own + j], sums[j], softness)


@bare
def _spread(
    earlier: Any, out: Any, kernels: Any, taken: Any, shares: Any, low: int, high: int
) -> None:
    """Move the density on. This uses `earlier` up."""
    starts, offsets, weights = kernels
    count, own = at(high - low), at(low)
    for control in range(len(starts) - 2, -1, -1):
        if control:
            row = shares[control - 1]
            for j in range(count):
                mass = earlier[own + j] if abs(earlier[own + j]) > _NEGLIGIBLE else 0.0
                taken[j] = mass * row[own + j]
                earlier[own + j] = mass - taken[j]
        else:
            for j in range(count):
                taken[j] = earlier[own + j]
        for tap in range(starts[control], starts[control + 1]):
            weight, origin = weights[tap], at(low + offsets[tap])
            for j in range(count):
                out[origin + j] += weight * taken[j]


@cached
def march_back(stack: Any, span: Any, tape: Any, softness: float) -> Any:
    kernels, rules, halo, discount, size, first = span
    controls, exercised, touched = tape
    later, earlier = stack.copy(), np.zeros(len(stack))
    sums, excess = np.zeros(CHUNK), np.zeros(touched.shape[1])
    for step in range(len(controls)):
        _settle(later, size, rules, softness, exercised[step])
        _reflect(later, size, rules, excess, touched[step])
        for origin in range(0, len(stack), size):
            end = origin + size - first
            for low in range(origin + first, end, CHUNK):
                high = min(low + CHUNK, end)
                _sweep(later, earlier, kernels, sums, softness, controls[step], low, high)
            for node in halo:
                earlier[origin + node] = discount * later[origin + node]
        later, earlier = earlier, later
    return later


@cached
def march_forward(density: Any, span: Any, tape: Any) -> Any:
    kernels, rules, halo, discount, size, first = span
    controls, exercised, touched = tape
    earlier, later = density.copy(), np.zeros(len(density))
    taken, beyond, paid = np.zeros(CHUNK), np.zeros(touched.shape[1]), 0.0
    for step in range(len(controls) - 1, -1, -1):
        later[:] = 0.0
        for origin in range(0, len(density), size):
            for node in halo:
                later[origin + node], earlier[origin + node] = (
                    discount * earlier[origin + node],
                    0.0,
                )
            end = origin + size - first
            for low in range(origin + first, end, CHUNK):
                _spread(earlier, later, kernels, taken, controls[step], low, min(low + CHUNK, end))
        paid += _unreflect(later, size, rules, beyond, touched[step])
        paid += _unsettle(later, size, rules, exercised[step])
        earlier, later = later, earlier
    return earlier, paid
