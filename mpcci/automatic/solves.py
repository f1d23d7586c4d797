"""The solves made for one price, each run once and charged to its budget."""

import functools
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.automatic.budget import Account
from mpcci.automatic.schemes.scheme import Resolution, Scheme
from mpcci.pricer import Pricer
from mpcci.results.surface import Surface
from mpcci.solver import guard
from mpcci.solver.plan import Plan
from mpcci.solver.recorder import Recorder

# An error bar is often this small a share of the tolerance.
_SEEN_IN_THE_ERROR = 0.01


class Solve(NamedTuple):
    """A solve, with its prices at the spot and then at points nearby."""

    pricer: Pricer
    recorder: Recorder
    surface: Surface
    prices: list[float]


class Solves(dict[Resolution, Solve]):
    """A cache of a scheme's solves, which runs each when it is first asked for."""

    def __init__(self, scheme: Scheme, account: Account) -> None:
        self.scheme, self.account, self.points = scheme, account, _compared_points(scheme)
        self.cost = functools.cache(scheme.cost)

    def __missing__(self, at: Resolution) -> Solve:
        request, pricer = self.scheme.request, self.scheme.pricer(at)
        plan = self._plan(pricer)
        if request.parts and not self:
            guard.check_overshoot(plan, pricer.quadrature)
        report = self.account.charge(self.cost(at).operations)
        is_shown = self.scheme.may_be_shown(at)
        recorder = pricer.run(Recorder(plan, request.sign, report=report, is_shown=is_shown))
        surface = recorder.today(is_bare=True)
        self[at] = Solve(pricer, recorder, surface, surface.prices_at(self.points).tolist())
        return self[at]

    def mean(self, at: Resolution) -> list[float]:
        """Return the prices, averaged over the scheme's shifted grids."""
        prices = [self[own].prices for own in self.scheme.shifted(at)]
        return [sum(column) / len(prices) for column in zip(*prices, strict=True)]

    def _plan(self, pricer: Pricer) -> Plan:
        """Return a pricer's plan, sharing the set-up with other solves and the other bound."""
        request, problem = self.scheme.request, self.scheme.problem
        if request.parts:  # which need not hash
            return pricer.plan(problem)
        samples = request.shared.setdefault((problem, pricer.quadrature), {})
        if not request.wants_both:
            return pricer.plan(problem, samples)
        if (key := (problem, pricer)) not in request.shared:
            request.shared[key] = pricer.plan(problem, samples)
        return request.shared[key]


def _compared_points(scheme: Scheme) -> list[Array]:
    """Return each asset's price at the spot, and at points beside it if the value is smooth."""
    request, frame = scheme.request, scheme.resolving.frame
    moves = np.zeros((request.problem.assets, 1))
    if frame.traits.is_smooth:
        # They must lie within any boundary layer that matters.
        layers = [own.width for own in frame.layers if own.value > _SEEN_IN_THE_ERROR * request.tol]
        distances = min([request.tuning.nearby, *layers]) * np.minimum(scheme.traits.deviation, 1)
        aside = np.diag(distances)[:, scheme.refined_axes]
        moves = np.concatenate([moves, -aside, aside], axis=1)
    return list(np.array(request.problem.spot)[:, None] * np.exp(moves))
