"""Pictures of a `Solution`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.assets import CORRELATIONS, MOST_ASSETS, NAMES, VOLS, pairs, range_names
from mpcci.contracts.barriers import KnockIn
from mpcci.contracts.contract import leaves_of
from mpcci.contracts.option import Option
from mpcci.contracts.times import Until
from mpcci.errors import InputError
from mpcci.extras import require
from mpcci.payoffs.evaluation import evaluate
from mpcci.plots.canvas import BOUND_COLOURS, NEUTRAL, axes_for, legend, match_scales
from mpcci.plots.levels import mark_on_a_line, mark_on_a_map
from mpcci.plots.slices import Shown, Slice
from mpcci.plots.ties import decided_control
from mpcci.results.solution import PriceRange, Solution
from mpcci.validation.exact_bounds import closed_form

_FIELDS = {vol: f"volatility of {name}" for vol, name in zip(VOLS, NAMES, strict=True)} | {
    corr: f"correlation of {NAMES[i]} and {NAMES[j]}"
    for corr, (i, j) in zip(CORRELATIONS, pairs(MOST_ASSETS), strict=True)
}
_SPOT_LINE = {"color": "black", "linewidth": 0.7, "label": "spot", "zorder": 1.5}
_BAND_POINTS, _SLICE_POINTS = 601, 121


def surface(solution: Solution, ax: Any = None, *, assets: Shown = None) -> Any:
    """Draw today's value where the boundary does not disturb it.

    As on every picture of a solution, `assets` are the one or two along the axes, by default x and
    y. Any other is held at its spot. The spot, the barriers and a note's levels are marked. To
    bring more of them into view, price with a larger ``span``. Two panels of one figure that show
    the two bounds of a contract are put on the same scale.
    """
    view = Slice.of(_checked(solution).spot, assets)
    axes, values = _trusted(solution, view, solution.values)
    if len(axes) < len(view.spot):  # the spot may lie between two layers of nodes
        axes = [np.linspace(axis[0], axis[-1], _SLICE_POINTS) for axis in axes]
        points = view.prices(*axes)
        values = solution.surface.prices_at([p.ravel() for p in points]).reshape(points[0].shape)
    ax = _field(ax, solution, view, axes, values, "value", f"{solution.bound.capitalize()} price")
    return _finished(ax, solution, view, axes, "value")


def band(prices: PriceRange, ax: Any = None, *, asset: int = 0) -> Any:
    """Draw both bounds against one asset's spot, any other held at its own."""
    lower, upper = checks.instance("prices", prices, PriceRange, "the result of price_range")
    line = Slice.along(upper.spot, asset)
    ends = np.array([_trusted(side, line, side.values)[0][0][[0, -1]] for side in prices])
    along = np.linspace(ends[:, 0].max(), ends[:, 1].min(), _BAND_POINTS)
    points = line.prices(along)
    low, high = (side.surface.prices_at(points) for side in prices)
    ax = axes_for(ax, xlabel=line.labels[0], ylabel="value", title="Arbitrage-free prices")
    ax.fill_between(along, low, high, color=NEUTRAL, alpha=0.6, linewidth=0)
    for bound, values in (("upper", high), ("lower", low)):
        ax.plot(along, values, color=BOUND_COLOURS[bound], label=bound)
    if (paid := _payoff(upper, points)) is not None:
        ax.plot(along, paid, color="grey", linestyle=":", label="payoff")
    ax.plot(line.centre * 2, [lower.price, upper.price], "k.-", lw=1.2, label="spot", zorder=3)
    mark_on_a_line(ax, upper, line, along)
    ax.set_xlim(along[0], along[-1])
    legend(ax)
    return ax


def control(
    solution: Solution, ax: Any = None, *, field: str = "vol_x", assets: Shown = None
) -> Any:
    """Draw today's optimal ``"vol_x"``, ``"vol_y"``, ``"corr"`` or any other of the ranges.

    Grey marks a tie: the value hardly depends on the choice there, or the contract ends today.
    On three assets, the plane is by default one that holds the field's own assets.
    """
    count = len(_checked(solution).spot)
    if field not in (fields := range_names(count)):
        checks.reject("field", field, f"give one of {', '.join(fields)}")
    place = fields.index(field)
    planes = [*((0, max(axis, 1))[:count] for axis in range(count)), *pairs(count)]
    view = Slice.of(solution.spot, planes[place] if assets is None else assets)
    axes, values = _trusted(solution, view, decided_control(solution, field))
    ends = [getattr(tried, field) for tried in solution.control.controls]
    if solution.model is not None:
        ends += solution.model.at(0.0).ranges[place]
    low, high = min(ends), max(ends)
    name = "correlation" if fields[count:] == (field,) else _FIELDS[field]
    title = f"Optimal {name}, {solution.bound} price"
    colours = require("matplotlib", "plot").colormaps["plasma"].with_extremes(bad=NEUTRAL)
    ax = _field(ax, solution, view, axes, values, name, title, cmap=colours, vmin=low, vmax=high)
    ties = np.isnan(values)
    if not view.is_map:
        room = 0.08 * (high - low) or 0.01
        ax.lines[-1].set_drawstyle("steps-mid")
        ax.set_ylim(low - room, high + room)
        cells = np.concatenate([axes[0][:1], (axes[0][1:] + axes[0][:-1]) / 2, axes[0][-1:]])
        sides, shaded = np.repeat(cells, 2)[1:-1], np.repeat(ties, 2)
        ax.fill_between(sides, low - room, high + room, where=shaded, color=NEUTRAL, linewidth=0)
    if ties.any():
        ax.fill([], [], color=NEUTRAL, label="tie")
    return _finished(ax, solution, view, axes, field)


def exercise_region(
    solution: Solution, ax: Any = None, *, time: float = 0.0, assets: Shown = None
) -> Any:
    """Shade where the holder exercises: over time along one asset, or near `time` over two.

    In a contract with several states, it is the region of the first state that has a right.
    """
    region, colour = _checked(solution).exercise_region(time), BOUND_COLOURS[solution.bound]
    view = Slice.of(solution.spot, assets)
    title = f"Exercise region (shaded), {solution.bound} price"
    notes = [f"at {region.time:.3g} years"] * view.is_map
    notes += ["once knocked in"] * isinstance(getattr(solution.option, "barrier", None), KnockIn)
    title += f"\n{', '.join(notes)}" if notes else ""
    if view.is_map:
        ax = axes_for(ax, xlabel=view.labels[0], ylabel=view.labels[1], title=title)
        axes, mask = _trusted(solution, view, region.mask, region.axes)
        ax.contourf(*axes, mask.T, levels=[0.5, 1.5], colors=colour, alpha=0.6)
        return _finished(ax, solution, view, axes, "exercise")
    ax = axes_for(ax, xlabel="years from today", ylabel=view.labels[0], title=title)
    regions, until = solution.exercise_regions, _american_until(solution)
    starts = [region.time for region in regions]
    ends = [*starts[1:], 2 * starts[-1] - starts[-2] if starts[1:] else starts[-1]]
    pale = 0.4 + 0.6 * np.array(require("matplotlib.colors", "plot").to_rgb(colour))
    for region, start, end in zip(regions, starts, ends, strict=True):
        # An American's regions are samples of one that is always there; a Bermudan's stand alone.
        end = min(end, until) if start < until else start + 0.01 * (ends[-1] or 1)
        (prices,), mask = view.cut(region.axes, region.mask)
        ax.fill_betweenx(prices, start, end, where=mask, color=pale, linewidth=0.3)
    (prices,), _ = _trusted(solution, view, solution.values)
    ax.axhline(*view.centre, **_SPOT_LINE)
    mark_on_a_line(ax, solution, view, prices, price_runs_up=True)
    ax.set(xlim=0, ylim=prices[[0, -1]])
    legend(ax)
    match_scales(ax, _subject(solution, view, "exercise"), solution.bound, is_map=True)
    return ax


def error(
    solution: Solution,
    ax: Any = None,
    *,
    exact: Callable[..., Any] | None = None,
    assets: Shown = None,
) -> Any:
    """Draw the absolute error over the whole interior, against ``exact(x)``, ``exact(x, y)``, ...

    By default that is the contract's closed form, if it has one.
    """
    view = Slice.of(_checked(solution).spot, assets)
    if exact is None and (solution.option is None or solution.model is None):
        raise InputError("This solution was loaded without its contract or model; give exact=.")
    exact = exact or closed_form(solution.option, solution.model, solution.bound)
    nodes = [view.cut(solution.axes, p)[1] for p in np.meshgrid(*solution.axes, indexing="ij")]
    axes, values = view.cut(solution.axes, solution.values)
    gaps = np.abs(values - exact(*nodes))
    top = max(gaps.max(), 1e-15)
    norm = require("matplotlib.colors", "plot").LogNorm(top * (1e-5 if view.is_map else 1e-12), top)
    gaps, title = np.maximum(gaps, norm.vmin), f"Error of the {solution.bound} price"
    ax = _field(ax, solution, view, axes, gaps, "absolute error", title, norm=norm, cmap="magma")
    if not view.is_map:
        ax.set_yscale("log")
    return _finished(ax, solution, view, axes, "error")


def _checked(solution: Solution) -> Solution:
    example = "the result of price, or the .lower or .upper of a PriceRange"
    return checks.instance("solution", solution, Solution, example)


def _payoff(solution: Solution, points: list[Array]) -> Array | None:
    """Return what is paid at maturity, if that is a function of the prices on one date."""
    held = [] if solution.option is None else list(leaves_of(solution.option))
    plain = [(size, leg) for _, size, leg in held if type(leg) is Option and not leg.barrier]
    if len(plain) < len(held) or len({leg.maturity for _, leg in plain}) != 1:
        return None
    return np.sum([size * evaluate(leg.payoff, points) for size, leg in plain], axis=0)


def _american_until(solution: Solution) -> float:
    """Return when the last right that holds at all times ends. A loaded solution does not say."""
    spans = [right.times for right in solution.surface.conditions if right.holder]
    return max((span.time or math.inf for span in spans if isinstance(span, Until)), default=0.0)


def _trusted(
    solution: Solution, view: Slice, values: Any, axes: Any = None
) -> tuple[list[Array], Any]:
    """Cut values down to a slice's nodes that the boundary does not disturb, or the middle few."""
    (axes, values), kept = view.cut(axes or solution.axes, values), []
    for axis, asset in zip(axes, view.shown, strict=True):
        low, high = solution.surface.trusted[asset]
        middle = np.abs(np.arange(len(axis)) - len(axis) // 2) <= 2
        kept.append(((axis >= low) & (axis <= high)) | middle)
    return [axis[keep] for axis, keep in zip(axes, kept, strict=True)], values[np.ix_(*kept)]


def _field(
    ax: Any,
    solution: Solution,
    view: Slice,
    axes: Any,
    values: Array,
    name: str,
    title: str,
    **style: Any,
) -> Any:
    """Draw values as a curve along one asset, or as colours over two."""
    if not view.is_map:
        ax = axes_for(ax, xlabel=view.labels[0], ylabel=name, title=title)
        ax.plot(axes[0], values, color=BOUND_COLOURS[solution.bound], label=solution.bound)
        return ax
    ax = axes_for(ax, xlabel=view.labels[0], ylabel=view.labels[1], title=title)
    colours = ax.pcolormesh(*axes, values.T, shading="nearest", rasterized=True, **style)
    ax.figure.colorbar(colours, ax=ax, label=name)
    return ax


def _finished(ax: Any, solution: Solution, view: Slice, axes: Any, quantity: str) -> Any:
    """Mark the levels and the spot, and match the scales of the other bound's panel."""
    if view.is_map:
        ax.plot(*view.centre, "o", color="white", markeredgecolor="black", label="spot", zorder=3)
        mark_on_a_map(ax, solution, view, axes)
        ax.set_ylim(axes[1][[0, -1]])
    else:
        ax.axvline(*view.centre, **_SPOT_LINE)
        mark_on_a_line(ax, solution, view, axes[0])
    ax.set_xlim(axes[0][[0, -1]])
    legend(ax, is_map=view.is_map)
    match_scales(ax, _subject(solution, view, quantity), solution.bound, is_map=view.is_map)
    return ax


def _subject(solution: Solution, view: Slice, quantity: str) -> object:
    # As text, since a user's class may compare in any way.
    return quantity, view, repr(solution.option), repr(solution.model)
