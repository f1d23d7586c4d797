"""The error from the edge of the domain, and widening the domain until that does not matter."""

import functools
import math

from mpcci.automatic.analysis.domain import tail_beyond
from mpcci.automatic.budget import Account
from mpcci.automatic.error.weights import rounding
from mpcci.automatic.schemes.lattice import LatticeScheme
from mpcci.automatic.schemes.scheme import Resolution, Scheme
from mpcci.automatic.solves import Solves
from mpcci.payoffs.shapes import break_prices

# The domain grows by this factor, up to so many times, until it costs this share of the tolerance.
_WIDENING, _MOST_WIDENINGS, _SHARE = 1.15, 8, 0.2
# A change within this many times the rounding error says nothing about the domain.
_NOISE = 10
_FIRST = Resolution(0)


def wide_enough(scheme: Scheme, account: Account) -> Solves:
    """Return the solves on a domain so wide that a wider one hardly changes the price."""
    solves = Solves(scheme, account)
    for _ in range(_MOST_WIDENINGS if _bound(scheme) is None else 0):
        allowed = max(_SHARE * scheme.request.tol, _NOISE * rounding(solves, _FIRST))
        if truncation(solves, _FIRST) <= allowed:
            break
        solves = Solves(solves.scheme.reaching(_WIDENING * solves.scheme.reach), account)
    return solves


def truncation(solves: Solves, at: Resolution) -> float:
    """Return a bound if there is one, or else what a wider domain changes on the first level."""
    if (bound := _bound(solves.scheme)) is not None:
        return bound
    narrowest = _FIRST._replace(is_narrow=math.isfinite(solves.scheme.narrow_from))
    change = solves[_FIRST._replace(is_wider=True)].prices[0] - solves[narrowest].prices[0]
    return solves.scheme.request.tuning.truncation_safety * abs(change)


@functools.lru_cache(maxsize=2)
def _bound(scheme: Scheme) -> float | None:
    """Where the domain has room to spare, the tail of a built-in payoff is bound enough."""
    problem, request = scheme.problem, scheme.request
    room = request.tuning.lattice(problem.assets).room
    if type(scheme) is not LatticeScheme or not room or problem.watched or request.parts:
        return None
    follows_forward = scheme.frame.drift.any() == scheme.traits.mean_carry.any()
    is_built_in = all(break_prices(flow.payoff) is not None for flow in problem.flows)
    if follows_forward and is_built_in and problem.model.is_flat:
        return tail_beyond(problem, scheme.reach + room)
    return None
