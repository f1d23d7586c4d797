"""The solves made for one price, each run once and charged to its budget."""

import functools
from typing import NamedTuple

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.scheme import Scheme
from mpcci.pricer import Pricer
from mpcci.progress import Report, part_of
from mpcci.results.surface import Surface
from mpcci.solver import guard
from mpcci.solver.defects import defects
from mpcci.solver.plan import Plan
from mpcci.solver.recorder import Recorder

# The wider domain is truncated too, and a fine grid feels the boundary a little more.
_TRUNCATION_SAFETY = 3.0
# The domain grows by this factor, up to so many times, until it costs this share of the tolerance.
_WIDENING, _MOST_WIDENINGS, _TRUNCATION_SHARE = 1.15, 8, 0.2
# A change within this many times the rounding error says nothing about the domain.
_NOISE = 10


class Key(NamedTuple):
    """Names a solve. Its nodes are moved by `shift` cells along every axis."""

    level: int
    depth: int = 0
    shift: float = 0.0


class Solve(NamedTuple):
    """A solve, its prices at the spot and nearby, and the errors that refinement cannot see."""

    pricer: Pricer
    recorder: Recorder
    surface: Surface
    prices: list[float]
    kernel_bias: float
    rounding: float


class Ladder(dict[Key, Solve]):
    """Maps a level and a depth of controls to their solve, running it when first asked."""

    def __init__(self, scheme: Scheme, report: Report | None, spent: float = 0.0) -> None:
        self.scheme, self.report, self.spent = scheme, report, spent
        self.points = _compared_points(scheme)
        self.cost = functools.cache(scheme.cost)
        self.truncation = self._widen()

    def __missing__(self, key: Key) -> Solve:
        self[key] = self._run(*key)
        return self[key]

    def shifted(self, level: int, depth: int) -> list[Key]:
        """Return the solves over which a level's price is averaged."""
        return [Key(level, depth, k / self.scheme.shifts) for k in range(self.scheme.shifts)]

    def mean(self, level: int, depth: int) -> list[float]:
        return np.mean([self[key].prices for key in self.shifted(level, depth)], axis=0).tolist()

    def _widen(self) -> float:
        """Widen the domain until a wider one hardly changes the price, and return that change."""
        if (bound := self.scheme.truncation_bound()) is not None:
            return bound
        for attempt in range(_MOST_WIDENINGS + 1):
            if attempt:
                self.scheme.reach *= _WIDENING
                self.cost.cache_clear()
            first = self[Key(0)] = self._run(0, 0)
            wider = self._run(0, 0, wider=True)
            change = _TRUNCATION_SAFETY * abs(wider.prices[0] - first.prices[0])
            if change <= max(_TRUNCATION_SHARE * self.scheme.request.tol, _NOISE * first.rounding):
                break
        return change

    def _run(self, level: int, depth: int, shift: float = 0.0, wider: bool = False) -> Solve:
        scheme, request = self.scheme, self.scheme.request
        pricer, cost = scheme.pricer(level, depth, wider), self.cost(level, depth).operations
        if shift:
            offset = (np.add(pricer.grid.offset, shift) + 0.5) % 1 - 0.5
            pricer = attrs.evolve(pricer, grid=attrs.evolve(pricer.grid, offset=offset))
        plan = self._plan(pricer)
        if request.parts and not self:
            guard.check_overshoot(plan, pricer.quadrature)
        progress = part_of(self.report, self.spent, cost, self.spent + cost)
        self.spent += cost
        recorder = pricer.run(Recorder(plan, request.sign, report=progress))
        surface = recorder.today(is_bare=True)
        prices = surface.prices_at(self.points).tolist()
        size = abs(prices[0])
        bias = 0.0 if wider or shift else self._kernel_bias(plan, level, depth, size)
        rounding = guard.rounding_error(plan, pricer.stepper) + scheme.rounding(level)
        rounding += 1e-15 * size * (20 + plan.steps / 4)  # rounding gathers with the steps
        return Solve(pricer, recorder, surface, prices, bias, rounding)

    def _kernel_bias(self, plan: Plan, level: int, depth: int, size: float) -> float:
        """Return the error, in a price of this size, from weights that miss their moments."""
        scheme = self.scheme
        if (depth and not scheme.lengthens_moves) or not scheme.may_be_biased(level):
            return 0.0
        found = defects(plan, floor=1.0, of_drift_alone="kernel" not in scheme.request.parts)
        return max((each.price_error + abs(each.log_mass) * size for each in found), default=0.0)

    def _plan(self, pricer: Pricer) -> Plan:
        """Return a pricer's plan, sharing the set-up with other depths and the other bound."""
        request, problem = self.scheme.request, self.scheme.problem
        if request.parts:  # which need not hash
            return pricer.plan(problem)
        samples = request.shared.setdefault((problem, pricer.quadrature), {})
        if not request.has_twin:
            return pricer.plan(problem, samples)
        if (key := (problem, pricer)) not in request.shared:
            request.shared[key] = pricer.plan(problem, samples)
        return request.shared[key]


def _compared_points(scheme: Scheme) -> list[Array]:
    """Return each asset's price at the spot, and at points beside it if the value is smooth."""
    moves = np.zeros((scheme.problem.assets, 1))
    if scheme.is_smooth:
        distances = scheme.nearby * np.minimum(scheme.deviation, 1)
        aside = np.diag(distances)[:, scheme.compared_along]
        moves = np.concatenate([moves, -aside, aside], axis=1)
    return list(np.array(scheme.problem.spot)[:, None] * np.exp(moves))
