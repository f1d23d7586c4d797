"""Pictures of a `Solution`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.contracts.barriers import KnockIn
from mpcci.contracts.option import Option
from mpcci.contracts.times import Until
from mpcci.errors import InputError
from mpcci.extras import require
from mpcci.payoffs.evaluation import evaluate
from mpcci.plots.canvas import BOUND_COLOURS, NEUTRAL, axes_for, legend, match_scales
from mpcci.plots.levels import mark_on_a_line, mark_on_a_map, positions
from mpcci.plots.ties import decided_control
from mpcci.results.solution import PriceRange, Solution
from mpcci.validation.exact_bounds import closed_form

_PRICE_OF = ("price of x", "price of y")
_FIELDS = {"vol_x": "volatility of x", "vol_y": "volatility of y", "corr": "correlation"}
_SPOT_LINE = {"color": "black", "linewidth": 0.7, "label": "spot", "zorder": 1.5}
_BAND_POINTS = 601


def surface(solution: Solution, ax: Any = None) -> Any:
    """Draw today's value where the boundary does not disturb it.

    As on every picture of a solution, the spot, the barriers and a note's levels are marked. To
    bring more of them into view, price with a larger ``span``. Two panels of one figure that show
    the two bounds of a contract are put on the same scale.
    """
    axes, values = _trusted(solution, _checked(solution).values)
    ax = _field(ax, solution, axes, values, "value", f"{solution.bound.capitalize()} price")
    return _finished(ax, solution, axes, "value")


def band(prices: PriceRange, ax: Any = None, *, asset: int = 0) -> Any:
    """Draw both bounds against one asset's spot, any other held at its own."""
    lower, upper = checks.instance("prices", prices, PriceRange, "the result of price_range")
    asset = checks.count("asset", asset, least=0, most=len(upper.spot) - 1)
    ends = np.array([_trusted(each, each.values)[0][asset][[0, -1]] for each in prices])
    points = [np.full(_BAND_POINTS, spot) for spot in upper.spot]
    points[asset] = along = np.linspace(ends[:, 0].max(), ends[:, 1].min(), _BAND_POINTS)
    low, high = (each.surface.prices_at(points) for each in prices)
    held = f", with {'yx'[asset]} at {upper.spot[1 - asset]:g}" if len(points) == 2 else ""
    ax = axes_for(ax, xlabel=_PRICE_OF[asset] + held, ylabel="value", title="Arbitrage-free prices")
    ax.fill_between(along, low, high, color=NEUTRAL, alpha=0.6, linewidth=0)
    for bound, values in (("upper", high), ("lower", low)):
        ax.plot(along, values, color=BOUND_COLOURS[bound], label=bound)
    if (paid := _payoff(upper, points)) is not None:
        ax.plot(along, paid, color="grey", linestyle=":", label="payoff")
    interval = [upper.spot[asset]] * 2, [lower.price, upper.price]
    ax.plot(*interval, "k.-", linewidth=1.2, label="spot", zorder=3)
    mark_on_a_line(ax, upper, along, asset)
    ax.set_xlim(along[0], along[-1])
    legend(ax)
    return ax


def control(solution: Solution, ax: Any = None, *, field: str = "vol_x") -> Any:
    """Draw today's optimal ``"vol_x"``, ``"vol_y"`` or ``"corr"``.

    Grey marks a tie: the value hardly depends on the choice there, or the contract ends today.
    """
    if field not in (fields := list(_FIELDS)[: 2 * len(_checked(solution).spot) - 1]):
        checks.reject("field", field, f"give one of {', '.join(fields)}")
    axes, values = _trusted(solution, decided_control(solution, field))
    ends = [getattr(each, field) for each in solution.control.controls]
    if solution.model is not None:
        ends += solution.model.at(0.0).ranges[fields.index(field)]
    low, high = min(ends), max(ends)
    title = f"Optimal {_FIELDS[field]}, {solution.bound} price"
    colours = require("matplotlib", "plot").colormaps["plasma"].with_extremes(bad=NEUTRAL)
    ax = _field(
        ax, solution, axes, values, _FIELDS[field], title, cmap=colours, vmin=low, vmax=high
    )
    ties = np.isnan(values)
    if len(axes) == 1:
        room = 0.08 * (high - low) or 0.01
        ax.lines[-1].set_drawstyle("steps-mid")
        ax.set_ylim(low - room, high + room)
        cells = np.concatenate([axes[0][:1], (axes[0][1:] + axes[0][:-1]) / 2, axes[0][-1:]])
        sides, shaded = np.repeat(cells, 2)[1:-1], np.repeat(ties, 2)
        ax.fill_between(sides, low - room, high + room, where=shaded, color=NEUTRAL, linewidth=0)
    if ties.any():
        ax.fill([], [], color=NEUTRAL, label="tie")
    return _finished(ax, solution, axes, field)


def exercise_region(solution: Solution, ax: Any = None, *, time: float = 0.0) -> Any:
    """Shade where the holder exercises: over time for one asset, or near `time` for two.

    In a contract with several states, it is the region of the first state that has a right.
    """
    region, colour = _checked(solution).exercise_region(time), BOUND_COLOURS[solution.bound]
    title = f"Exercise region (shaded), {solution.bound} price"
    notes = [f"at {region.time:.3g} years"] * (len(solution.spot) - 1)
    notes += ["once knocked in"] * isinstance(getattr(solution.option, "barrier", None), KnockIn)
    title += f"\n{', '.join(notes)}" if notes else ""
    if len(solution.spot) == 2:
        ax = axes_for(ax, xlabel=_PRICE_OF[0], ylabel=_PRICE_OF[1], title=title)
        axes, mask = _trusted(solution, region.mask, region.axes)
        ax.contourf(*axes, mask.T, levels=[0.5, 1.5], colors=colour, alpha=0.6)
        return _finished(ax, solution, axes, "exercise")
    ax = axes_for(ax, xlabel="years from today", ylabel=_PRICE_OF[0], title=title)
    regions, until = solution.exercise_regions, _american_until(solution)
    times = [each.time for each in regions]
    ends = [*times[1:], 2 * times[-1] - times[-2] if times[1:] else times[-1]]
    pale = 0.4 + 0.6 * np.array(require("matplotlib.colors", "plot").to_rgb(colour))
    for each, end in zip(regions, ends, strict=True):
        # An American's regions are samples of one that is always there; a Bermudan's stand alone.
        end = min(end, until) if each.time < until else each.time + 0.01 * (ends[-1] or 1)
        ax.fill_betweenx(each.axes[0], each.time, end, where=each.mask, color=pale, linewidth=0.3)
    (prices,), _ = _trusted(solution, solution.values)
    ax.axhline(solution.spot[0], **_SPOT_LINE)
    mark_on_a_line(ax, solution, prices, price_runs_up=True)
    ax.set(xlim=0, ylim=prices[[0, -1]])
    legend(ax)
    match_scales(ax, _subject(solution, "exercise"), solution.bound, is_map=True)
    return ax


def error(solution: Solution, ax: Any = None, *, exact: Callable[..., Any] | None = None) -> Any:
    """Draw the absolute error over the whole interior, against ``exact(x)`` or ``exact(x, y)``.

    By default that is the contract's closed form, if it has one.
    """
    if exact is None and (_checked(solution).option is None or solution.model is None):
        raise InputError("This solution was loaded without its contract or model; give exact=.")
    exact = exact or closed_form(solution.option, solution.model, solution.bound)
    gaps = np.abs(_checked(solution).values - exact(*np.meshgrid(*solution.axes, indexing="ij")))
    top = max(gaps.max(), 1e-15)
    norm = require("matplotlib.colors", "plot").LogNorm(
        top * (1e-5 if gaps.ndim == 2 else 1e-12), top
    )
    gaps, title = np.maximum(gaps, norm.vmin), f"Error of the {solution.bound} price"
    ax = _field(ax, solution, solution.axes, gaps, "absolute error", title, norm=norm, cmap="magma")
    if gaps.ndim == 1:
        ax.set_yscale("log")
    return _finished(ax, solution, solution.axes, "error")


def _checked(solution: Solution) -> Solution:
    example = "the result of price, or the .lower or .upper of a PriceRange"
    return checks.instance("solution", solution, Solution, example)


def _payoff(solution: Solution, points: list[Array]) -> Array | None:
    """Return what is paid at maturity, if that is a function of the prices on one date."""
    held = [] if solution.option is None else list(positions(solution.option))
    plain = [(size, leg) for size, leg in held if type(leg) is Option and not leg.barrier]
    if len(plain) < len(held) or len({leg.maturity for _, leg in plain}) != 1:
        return None
    return np.sum([size * evaluate(leg.payoff, points) for size, leg in plain], axis=0)


def _american_until(solution: Solution) -> float:
    """Return when the last right that holds at all times ends. A loaded solution does not say."""
    spans = [each.times for each in solution.surface.conditions if each.holder]
    return max((each.time or math.inf for each in spans if isinstance(each, Until)), default=0.0)


def _trusted(solution: Solution, values: Any, axes: Any = None) -> tuple[list[Array], Any]:
    """Cut values down to the nodes that the boundary does not disturb, or the middle few."""
    axes, kept = axes or solution.axes, []
    for axis, (low, high) in zip(axes, solution.surface.trusted, strict=True):
        middle = np.abs(np.arange(len(axis)) - len(axis) // 2) <= 2
        kept.append(((axis >= low) & (axis <= high)) | middle)
    return [axis[keep] for axis, keep in zip(axes, kept, strict=True)], values[np.ix_(*kept)]


def _field(
    ax: Any, solution: Solution, axes: Any, values: Array, name: str, title: str, **style: Any
) -> Any:
    """Draw values as a curve for one asset, or as colours for two."""
    if len(axes) == 1:
        ax = axes_for(ax, xlabel=_PRICE_OF[0], ylabel=name, title=title)
        ax.plot(axes[0], values, color=BOUND_COLOURS[solution.bound], label=solution.bound)
        return ax
    ax = axes_for(ax, xlabel=_PRICE_OF[0], ylabel=_PRICE_OF[1], title=title)
    colours = ax.pcolormesh(*axes, values.T, shading="nearest", rasterized=True, **style)
    ax.figure.colorbar(colours, ax=ax, label=name)
    return ax


def _finished(ax: Any, solution: Solution, axes: Any, shown: str) -> Any:
    """Mark the levels and the spot, and match the scales of the other bound's panel."""
    if len(axes) == 1:
        ax.axvline(solution.spot[0], **_SPOT_LINE)
        mark_on_a_line(ax, solution, axes[0])
    else:
        ax.plot(*solution.spot, "o", color="white", markeredgecolor="black", label="spot", zorder=3)
        mark_on_a_map(ax, solution, axes)
        ax.set_ylim(axes[1][[0, -1]])
    ax.set_xlim(axes[0][[0, -1]])
    legend(ax, is_map=len(axes) == 2)
    match_scales(ax, _subject(solution, shown), solution.bound, is_map=len(axes) == 2)
    return ax


def _subject(solution: Solution, shown: str) -> object:
    # As text, since a user's class may compare in any way.
    return shown, solution.spot, repr(solution.option), repr(solution.model)
