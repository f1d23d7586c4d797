"""Selling at the upper price and hedging with its deltas."""

import itertools
import math

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.contracts.contract import Contract
from mpcci.grids.grid import Grid
from mpcci.kernels.lattice import LatticeKernel
from mpcci.machine import require_memory
from mpcci.models.control_sets import EdgeControls
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.evaluation import evaluate
from mpcci.pricer import Pricer
from mpcci.problem import Problem, Spot
from mpcci.progress import Progress, reporting
from mpcci.quadrature.kink_aware import CellAverage
from mpcci.results.interpolation import interpolate
from mpcci.results.points import nearest_nodes
from mpcci.results.surface import Surface
from mpcci.steppers.stencil import StencilStepper
from mpcci.validation.paths import log_moves

_INTERVALS = {1: 1024, 2: 256}
# The deviation, over the whole maturity, of a parameter's walk, in widths of its range.
_WANDER = 1.5
_BYTES_A_PATH = 1500


@attrs.frozen(eq=False)
class Hedge:
    """The outcome of a hedging simulation.

    Attributes
    ----------
    premium : float
        The upper price at which the contract was sold.
    pnl : ndarray
        The seller's profit on each path, discounted to today.
    """

    premium: float
    pnl: Array


def simulate_hedge(
    option: Contract,
    model: UncertainVolatility,
    spot: Spot,
    *,
    rebalances: int = 100,
    paths: int = 10_000,
    seed: int = 0,
    actual: UncertainVolatility | None = None,
    pricer: Pricer | None = None,
    progress: Progress = False,
) -> Hedge:
    """Sell at the upper price, hold its deltas, and return the profit and loss.

    On each path the volatilities and the correlation are random walks, reflected at the ends of
    their ranges. Inside the model's ranges, the only losses come from hedging at intervals. An
    early right is exercised optimally, on its dates or at the rebalancing times.

    Parameters
    ----------
    option : Option or Portfolio
    model : UncertainVolatility
        What the seller believes.
    spot : float or pair
    rebalances : int
        Even intervals at which the hedge is reset, besides the contract's own dates.
    paths, seed : int
    actual : UncertainVolatility, optional
        What the paths follow: its ranges, and its carry as their drift. By default `model`.
    pricer : Pricer, optional
        Gives the price and the deltas; its steps are raised to a multiple of `rebalances`. By
        default a lattice of 1024 intervals for one asset, or 256 for two.
    progress : bool or callable
    """
    problem = Problem.of(option, model, spot)
    actual = model if actual is None else Problem.of(option, actual, spot).model
    rebalances = checks.count("rebalances", rebalances, most=10**6)
    paths = checks.count("paths", paths)
    require_memory(_BYTES_A_PATH * paths, f"paths={paths}", "use fewer paths")
    random = np.random.default_rng(checks.count("seed", seed, least=0, most=2**53))
    pricer = checks.instance(
        "pricer", pricer or _lattice(problem), Pricer, "Pricer(Grid(256), 100)"
    )
    pricer = attrs.evolve(pricer, steps=rebalances * math.ceil(pricer.steps / rebalances))
    nodes = math.prod(checks.per_axis("intervals", pricer.grid.intervals, problem.assets))
    require_memory(
        20.0 * nodes * rebalances, f"rebalances={rebalances}", "use fewer, or a coarser grid"
    )

    surfaces: list[Surface] = []
    dates = {date.time for date in problem.dates}

    def keep(surface: Surface) -> None:
        # The first step that starts in each interval, looking back from its end.
        last = surfaces[-1].time if surfaces else problem.maturity
        interval = problem.maturity / rebalances
        if surface.time in dates or last - surface.time >= interval * (1 - 1e-9):
            surfaces.append(surface)

    premium = pricer.solve(option, model, spot, "upper", on_step=keep, progress=progress).price
    trades = _trade(problem, actual, surfaces[::-1], paths, random, progress)
    return Hedge(premium, premium + trades)


def _lattice(problem: Problem) -> Pricer:
    intervals, carry = _INTERVALS[problem.assets], problem.model.carry.tolist()
    grid = Grid(intervals, truncation=1e-7, drift=carry if problem.assets == 2 else carry[0])
    steps = math.ceil(problem.assets * (intervals / 10) ** 2)  # under a cell's variance a step
    kernel = LatticeKernel(martingale=True)
    return Pricer(grid, steps, EdgeControls(2), kernel, CellAverage(), stepper=StencilStepper())


def _trade(
    problem: Problem,
    actual: UncertainVolatility,
    surfaces: list[Surface],
    paths: int,
    random: np.random.Generator,
    progress: Progress,
) -> Array:
    """Return each path's discounted gains from the hedge, less what the contract paid."""
    model, due = problem.model, {date.time: date.conditions for date in problem.dates}
    low, high = np.array(actual.ranges).T[:, :, None]
    walk = random.random((len(low), paths))
    prices = np.array(problem.spot)[:, None] * np.ones(paths)
    gains, alive = np.zeros(paths), np.ones(paths, dtype=bool)
    times = [*(surface.time for surface in surfaces), problem.maturity]
    with reporting(progress, "hedging") as report:
        for time, end, surface in itertools.zip_longest(times, times[1:], surfaces):
            discount = math.exp(-model.rate * time)
            for rule in (c for c in (surface.conditions if surface else due[time]) if c.pays):
                if not rule.holder:
                    gains -= alive * discount * evaluate(rule.pays, list(prices))
                elif surface is not None:
                    taken = alive & surface.exercised[nearest_nodes(surface.axes, np.log(prices))]
                    gains -= taken * discount * evaluate(rule.pays, list(prices))
                    alive &= ~taken
            if surface is None:
                break
            inside = [np.clip(p, a[0], a[-1]) for p, a in zip(prices, surface.axes, strict=True)]
            held = interpolate(surface.axes, surface.holding, inside).delta.T * alive
            controls = low + (high - low) * np.abs((walk + 1) % 2 - 1)
            moved = prices * np.exp(log_moves(random, controls, actual.carry, end - time))
            # Shares are bought with borrowed money, and their dividends buy more of them.
            worth = moved * np.exp(-model.carry[:, None] * (end - time))
            gains += discount * (held * (worth - prices)).sum(axis=0)
            walk += (
                _WANDER * math.sqrt((end - time) / times[-1]) * random.standard_normal(walk.shape)
            )
            prices = moved
            if report:
                report(end, times[-1])
    return gains
