"""Pictures of a `Solution`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.contracts.times import Until
from mpcci.extras import require
from mpcci.payoffs.evaluation import evaluate
from mpcci.plots.canvas import axes_for
from mpcci.results.solution import PriceRange, Solution
from mpcci.validation.exact_bounds import closed_form

_PRICE_OF = ("price of x", "price of y")
_FIELDS = {"vol_x": "volatility of x", "vol_y": "volatility of y", "corr": "correlation"}


def surface(solution: Solution, ax: Any = None) -> Any:
    """Draw today's value where the boundary does not disturb it."""
    axes, values = _trusted(solution, _checked(solution).values)
    return _field(ax, solution, axes, values, "value", f"{solution.bound.capitalize()} price")


def band(prices: PriceRange, ax: Any = None, *, asset: int = 0) -> Any:
    """Draw both bounds against one asset's spot, any other held at its own."""
    lower, upper = checks.instance("prices", prices, PriceRange, "the result of price_range")
    asset = checks.count("asset", asset, least=0, most=len(upper.spot) - 1)
    ends = np.array([_trusted(each, each.values)[0][asset][[0, -1]] for each in prices])
    spots: list[Any] = list(upper.spot)
    spots[asset] = along = np.linspace(ends[:, 0].max(), ends[:, 1].min(), 301)
    points = [np.broadcast_to(spot, along.shape) for spot in spots]
    low, high = (each.surface.quote(points, along.shape).price for each in prices)
    held = f", with {'yx'[asset]} at {upper.spot[1 - asset]:g}" if len(spots) == 2 else ""
    ax = axes_for(ax, xlabel=_PRICE_OF[asset] + held, ylabel="value", title="Arbitrage-free prices")
    ax.fill_between(along, low, high, alpha=0.15)
    ax.plot(along, high, label="upper")
    ax.plot(along, low, label="lower")
    if upper.option is not None and len({leg.maturity for _, leg in upper.option.legs}) == 1:
        paid = sum(size * evaluate(leg.payoff, points) for size, leg in upper.option.legs)
        ax.plot(along, paid, color="grey", linestyle=":", label="payoff")
    ax.plot([upper.spot[asset]] * 2, [lower.price, upper.price], "k.-", linewidth=1, label="spot")
    ax.legend()
    return ax


def control(solution: Solution, ax: Any = None, *, field: str = "vol_x") -> Any:
    """Draw today's optimal ``"vol_x"``, ``"vol_y"`` or ``"corr"``."""
    if field not in (fields := list(_FIELDS)[: len(_checked(solution).model.ranges)]):
        checks.reject("field", field, f"give one of {', '.join(fields)}")
    axes, values = _trusted(solution, getattr(solution.control, field))
    low, high = solution.model.ranges[fields.index(field)]
    title = f"Optimal {_FIELDS[field]}, {solution.bound} price"
    style = {"vmin": low, "vmax": high, "cmap": "cividis"}
    return _field(ax, solution, axes, values, _FIELDS[field], title, **style)


def exercise_region(solution: Solution, ax: Any = None, *, time: float = 0.0) -> Any:
    """Shade where the holder exercises: over time for one asset, or near `time` for two."""
    region = _checked(solution).exercise_region(time)
    title = f"Exercise region (shaded), {solution.bound} price"
    if len(solution.spot) == 2:
        title += f"\nat {region.time:.3g} years"
        ax = axes_for(ax, xlabel=_PRICE_OF[0], ylabel=_PRICE_OF[1], title=title)
        axes, mask = _trusted(solution, region.mask, region.axes)
        ax.contourf(*axes, mask.T, levels=[0.5, 1.5], colors="C0", alpha=0.6)
        ax.plot(*solution.spot, "k+")
        return ax
    ax = axes_for(ax, xlabel="years from today", ylabel=_PRICE_OF[0], title=title)
    regions = solution.exercise_regions
    # An American's regions are samples of one that is always there; a Bermudan's stand alone.
    joined = any(isinstance(rule.times, Until) for rule in solution.surface.conditions)
    times = [each.time for each in regions]
    last_gap = times[-1] - times[-2] if times[1:] else 0.0
    ends = [*times[1:], times[-1] + last_gap]
    for each, end in zip(regions, ends, strict=True):
        end = end if joined else each.time + 0.01 * (ends[-1] or 1)
        ax.fill_betweenx(each.axes[0], each.time, end, where=each.mask, color="C0", linewidth=0)
    ax.axhline(solution.spot[0], color="grey", linestyle=":", label="spot")
    ax.set(xlim=0, ylim=_trusted(solution, solution.values)[0][0][[0, -1]])
    ax.legend()
    return ax


def error(solution: Solution, ax: Any = None, *, exact: Callable[..., Any] | None = None) -> Any:
    """Draw the absolute error over the whole interior, against ``exact(x)`` or ``exact(x, y)``.

    By default that is the contract's closed form, if it has one.
    """
    _checked(solution)
    exact = exact or closed_form(solution.option, solution.model, solution.bound)
    gaps = np.abs(solution.values - exact(*np.meshgrid(*solution.axes, indexing="ij")))
    top = max(gaps.max(), 1e-15)
    norm = require("matplotlib.colors", "plot").LogNorm(
        top * (1e-5 if gaps.ndim == 2 else 1e-12), top
    )
    gaps, title = np.maximum(gaps, norm.vmin), f"Error of the {solution.bound} price"
    ax = _field(ax, solution, solution.axes, gaps, "absolute error", title, norm=norm, cmap="magma")
    if gaps.ndim == 1:
        ax.set_yscale("log")
    return ax


def _checked(solution: Solution) -> Solution:
    example = "the result of price, or the .lower or .upper of a PriceRange"
    return checks.instance("solution", solution, Solution, example)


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
        ax.plot(axes[0], values)
        return ax
    ax = axes_for(ax, xlabel=_PRICE_OF[0], ylabel=_PRICE_OF[1], title=title)
    colours = ax.pcolormesh(*axes, values.T, shading="nearest", rasterized=True, **style)
    ax.figure.colorbar(colours, ax=ax, label=name)
    ax.plot(*solution.spot, marker="o", color="white", markeredgecolor="black")
    return ax
