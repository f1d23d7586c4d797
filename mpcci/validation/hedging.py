"""Selling at the upper price and hedging with its deltas."""

import itertools
import math

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array, Indices
from mpcci.assets import pairs
from mpcci.contracts.contract import Contract
from mpcci.contracts.timetable import Conditions
from mpcci.grids.grid import Grid
from mpcci.kernels.lattice import LatticeKernel
from mpcci.machine import require_memory
from mpcci.models.control_sets import EdgeControls
from mpcci.models.local_controls import local_values
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.pricer import Pricer
from mpcci.problem import Problem, Spot
from mpcci.progress import Progress, reporting
from mpcci.quadrature.kink_aware import CellAverage
from mpcci.results.surface import Surface
from mpcci.steppers.stencil import StencilStepper
from mpcci.validation.bridge import Diffusion, Watch
from mpcci.validation.decisions import continuation
from mpcci.validation.paths import Paths
from mpcci.validation.snapshots import solve_keeping

# The default grid's intervals for one, two and three assets, which take a few seconds at most.
_INTERVALS = (1024, 256, 48)
# The default grid spans a little over this many standard deviations.
_GRID_WIDTH = 10
# Beside a barrier, steps are shorter by this factor, to stay monotone.
_BESIDE_BARRIERS = 1.5
# A curve's peak shortens them by no more than this factor.
_MOST_UNDER_CURVES = 8
# The standard deviation, over the whole maturity, of a parameter's walk, in widths of its range.
_WANDER = 1.5
# Each move holds the local volatility of its start, so there are at least this many to maturity.
_MOVES_UNDER_A_SKEW = 400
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

    On each path the volatilities and the correlations are random walks, reflected at the ends of
    their ranges. Inside the model's ranges, the only losses come from hedging at intervals. An
    early right is exercised optimally, on its dates or at the rebalancing times. A barrier
    that is watched at all times can be touched between them, and the hedge is reset there too.

    Parameters
    ----------
    option : Contract
        Any that has no path variables.
    model : UncertainVolatility
        What the seller believes.
    spot : float, or one for each asset
    rebalances : int
        Even intervals at which the hedge is reset, besides the contract's own dates.
    paths, seed : int
    actual : UncertainVolatility, optional
        What the paths follow: its ranges, and its carry as their drift. By default `model`.
        The dividends that are paid, in cash or as a yield, are always those of `model`.
    pricer : Pricer, optional
        Gives the price and the deltas; its steps are raised to a multiple of `rebalances`. By
        default a lattice of 1024 intervals for one asset, 256 for two or 48 for three, and fewer
        for a contract with many states.
    progress : bool or callable
    """
    problem = Problem.of(option, model, spot)
    problem.refuse_variables("simulate_hedge", "check its price with monte_carlo")
    actual = model if actual is None else Problem.of(option, actual, spot).model
    if any(actual.cash_dividends) and actual.cash_dividends != model.cash_dividends:
        remedy = "the paths pay the model's cash dividends; give it the same ones, or none"
        checks.reject("actual", actual, remedy)
    rebalances = checks.count("rebalances", rebalances, most=10**6)
    paths = checks.count("paths", paths)
    require_memory(_BYTES_A_PATH * paths, f"paths={paths}", "use fewer paths")
    random = np.random.default_rng(checks.count("seed", seed, least=0, most=2**53))
    pricer = checks.instance(
        "pricer", pricer or _lattice(problem), Pricer, "Pricer(Grid(256), 100)"
    )
    pricer = attrs.evolve(pricer, steps=rebalances * math.ceil(pricer.steps / rebalances))
    nodes = math.prod(checks.per_axis("intervals", pricer.grid.intervals, problem.assets))
    needed = 20.0 * nodes * problem.states * rebalances
    require_memory(needed, f"rebalances={rebalances}", "use fewer, or a coarser grid")

    times = np.linspace(0, problem.maturity, rebalances, endpoint=False).tolist()
    times += [date.time for date in problem.dates[:-1]]
    premium, surfaces = solve_keeping(pricer, problem, "upper", times, progress)
    hedged = _Hedged(problem, paths, random, surfaces, actual)
    with reporting(progress, "hedging") as report:
        for time in hedged.walk(list(surfaces)):
            if report:
                report(time, problem.maturity)
    return Hedge(premium, premium + hedged.gains - hedged.paid)


def _lattice(problem: Problem) -> Pricer:
    """Return a pricer whose steps spread over less than a cell, at about one cost for any book."""
    assets, maturity = problem.assets, problem.maturity or 1.0
    intervals = 2 * round(_INTERVALS[assets - 1] / problem.states ** (1 / (assets + 2)) / 2)
    # Nodes follow the forward, unless they must stay in place beside a level or under a skew.
    has_levels = any(condition.region for condition in problem.conditions)
    is_free = np.logical_not(problem.model.skewed) & (not has_levels)
    drift = (problem.model.growth(maturity) / maturity * is_free).tolist()
    grid = Grid(intervals, truncation=1e-7, drift=checks.as_setting(drift))
    peak = np.array([high**2 for _, high in problem.model.vols]) * maturity
    peak_to_mean = (peak / (problem.model.highest_variance(maturity) + 1e-300)).max()
    steps = assets * (intervals / _GRID_WIDTH) ** 2 * min(max(peak_to_mean, 1), _MOST_UNDER_CURVES)
    steps *= _BESIDE_BARRIERS if any(condition.region for condition in problem.watched) else 1
    parts = EdgeControls(2), LatticeKernel(martingale=True), CellAverage()
    return Pricer(grid, math.ceil(steps), *parts, stepper=StencilStepper())


class _Hedged(Paths):
    """Paths whose parameters wander, with the discounted gains from holding the deltas."""

    def __init__(
        self,
        problem: Problem,
        count: int,
        random: np.random.Generator,
        surfaces: dict[float, Surface],
        actual: UncertainVolatility,
    ) -> None:
        super().__init__(problem, count, random, surfaces)
        self.actual, self.wander = actual, random.random((len(actual.ranges), count))
        self.gains, self.units = np.zeros(count), np.zeros(self.logs.shape)
        # The shares held, and when all the paths last reset them.
        self.held, self.reset_at = np.zeros(self.logs.shape), 0.0

    def _move(self, which: Indices, duration: float, watch: Watch, watched: Conditions) -> None:
        """Under a skew the volatility follows the price, so move in parts, with the hedge held."""
        share = duration / self.problem.maturity
        parts = math.ceil(share * _MOVES_UNDER_A_SKEW) if self.actual.has_skew else 1
        self.reset_at = self.time
        times = (self.time + duration / parts * np.arange(parts)).tolist()
        if parts > 1:
            self.surfaces = {**self.surfaces, **dict.fromkeys(times, self.surfaces[self.time])}
        for self.time in times:
            super()._move(self._alive(which), duration / parts, watch, watched)

    def diffusion(self, which: Indices, duration: float) -> Diffusion:
        pieces = self._pieces(duration)
        wander, assets = self.wander[:, which], self.problem.assets
        places, controls = np.abs((wander + 1) % 2 - 1), []
        for _, model in pieces:
            low, high = np.array(model.ranges).T[:, :, None]
            values = low + (high - low) * places
            if model.has_skew:
                values = local_values(values.T, model.skews, list(np.exp(self.logs[:, which]))).T
            controls.append(values)
        spread = _WANDER * math.sqrt(duration / self.problem.maturity)
        self.wander[:, which] = wander + spread * self.random.standard_normal(wander.shape)
        if len(pieces) == 1:
            return Diffusion(controls[0], pieces[0][1].carry)
        # The actual curves change within the step, which takes their mean covariance and carry.
        shares, values = np.array([share for share, _ in pieces]), np.array(controls)
        vols = np.sqrt(np.tensordot(shares, values[:, :assets] ** 2, axes=1))
        correlations = [
            shares @ values[:, [i, j, row]].prod(axis=1) / (vols[i] * vols[j] + 1e-300)
            for row, (i, j) in enumerate(pairs(assets), start=assets)
        ]
        mean = np.vstack([vols, *correlations])
        return Diffusion(mean, shares @ np.array([model.carry for _, model in pieces]))

    def open(self, which: Indices) -> None:
        prices, states = np.exp(self.logs[:, which]), self.state[which]
        held = self.held[:, which]
        is_reset = (self.elapsed[which] > 0) | (self.time == self.reset_at)
        for state in np.unique(states[is_reset]):
            here = is_reset & (states == state)
            jet = continuation(self.surfaces[self.time], state, list(prices[:, here]))
            held[:, here] = jet.delta.T
        self.held[:, which] = held
        cost = held * prices * self.discount(which)
        self.units[:, which] = cost / self._unit_values(which)
        self.gains[which] -= cost.sum(axis=0)

    def close(self, which: Indices) -> None:
        self.gains[which] += (self.units[:, which] * self._unit_values(which)).sum(axis=0)

    def _unit_values(self, which: Indices) -> Array:
        """Return a share's worth, if bought with borrowed money and its yield buys more of it."""
        return np.exp(self.logs[:, which] - self.market.carry[:, None] * self.elapsed[which])

    def _pieces(self, duration: float) -> list[tuple[float, UncertainVolatility]]:
        """Return the actual flat models of the step that starts now, with their shares of it."""
        end = self.time + duration
        cuts = [self.time, *(t for t in self.actual.changes() if self.time < t < end), end]
        return [((b - a) / duration, self.actual.at(a)) for a, b in itertools.pairwise(cuts)]
