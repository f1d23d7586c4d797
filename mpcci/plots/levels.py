"""Marking a contract's barriers and call levels on a picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.autocallable import Autocallable
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.contract import Contract, checked_conditions, leaves_of
from mpcci.contracts.memory import read_by
from mpcci.contracts.option import Option
from mpcci.contracts.regions import ON_THE_LEVEL, Above, Region
from mpcci.contracts.times import Until
from mpcci.plots.slices import Slice
from mpcci.results.solution import Solution

_STYLES = {
    "knock-out": ("black", "--"),
    "knock-in": ("#b0448c", "--"),
    "call level": ("#00875f", "-."),
    "coupon level": ("#a67c00", (0, (4, 1.5, 1, 1.5, 1, 1.5))),
    "barrier": ("black", "--"),
    "trigger level": ("#00875f", "-."),
}
# Points along each axis at which a region is tested. Its edge is then found to within a pixel.
_ON_A_LINE, _ON_A_MAP = 4001, 301


def mark_on_a_line(
    ax: Any, solution: Solution, line: Slice, along: Array, price_runs_up: bool = False
) -> None:
    """Mark each level where one asset's price crosses it."""
    draw = ax.axhline if price_runs_up else ax.axvline
    points = np.linspace(along[0], along[-1], _ON_A_LINE)
    prices = line.prices(points)
    levels, seen = _levels(solution), set()
    for name, region in levels:
        for k in np.flatnonzero(np.diff(region.contains(prices))):
            draw(points[k : k + 2].mean(), label=name, **_style(name))
            seen.add(name)
    _name_unseen(ax, levels, seen)


def mark_on_a_map(ax: Any, solution: Solution, plane: Slice, axes: Sequence[Array]) -> None:
    """Mark each level as a curve in the two prices, on white so that it shows on any colour."""
    x, y = (np.linspace(axis[0], axis[-1], _ON_A_MAP) for axis in axes)
    levels, seen = _levels(solution), set()
    for name, region in levels:
        margin = region.margin(plane.prices(x, y)).T + ON_THE_LEVEL
        if margin.min() < 0 < margin.max():
            edge = ax.contour(x, y, margin, [0], colors="white", linewidths=2.6)
            for piece in edge.allsegs[0]:
                ax.plot(*piece.T, label=name, zorder=2.5, **_style(name))
            seen.add(name)
    _name_unseen(ax, levels, seen)


def _style(name: str) -> dict[str, Any]:
    colour, dashes = _STYLES[name]
    return {"color": colour, "linestyle": dashes, "linewidth": 1.1}


def _name_unseen(ax: Any, levels: list[tuple[str, Region]], seen: set[str]) -> None:
    """Say in the legend what lies outside the picture, so that it is not taken to be absent."""
    for name in dict.fromkeys(name for name, _ in levels if name not in seen):
        ax.plot([], [], linestyle="none", label=f"{name}: out of view")


def _levels(solution: Solution) -> list[tuple[str, Region]]:
    """Return each region once, named. Without its contract, a solution knows only today's."""
    named: list[tuple[Contract | None, StepCondition]]
    if solution.option is None:
        named = [(None, condition) for condition in solution.surface.conditions]
    else:
        legs = (leg for _, quantity, leg in leaves_of(solution.option) if quantity)
        named = [(leg, condition) for leg in legs for condition in checked_conditions(leg)]
    found = {}
    for leg, condition in named:
        if (region := condition.region) is not None and not read_by(region):
            name = _name(leg, condition)
            found[name, region.interval() or id(region)] = name, region
    return list(found.values())


def _name(leg: Contract | None, condition: StepCondition) -> str:
    if isinstance(leg, Option):
        return "knock-out" if condition.to is None else "knock-in"
    if not isinstance(leg, Autocallable):
        return "barrier" if isinstance(condition.times, Until) else "trigger level"
    if condition.to is None:
        return "call level"
    return "coupon level" if isinstance(condition.region, Above) else "knock-in"
