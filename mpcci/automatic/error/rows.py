"""The error from the nodes of path variables, and adding nodes until it does not matter.

It hardly depends on the grid of prices, so the first level measures it.
"""

import attrs
import numpy as np

from mpcci.automatic.schemes.path_variables import PathScheme
from mpcci.automatic.schemes.scheme import Resolution
from mpcci.automatic.solves import Solves

_FIRST = Resolution(0)
# The last of the levels that any estimate needs may take this share of the budget.
_BUDGET_SHARE = 0.1
# Past this many refinements a variable has over ten thousand nodes.
_FINEST = 12


def with_enough_rows(solves: Solves) -> Solves:
    """Return the solves with so many rows that more would hardly change the price."""
    while isinstance(scheme := solves.scheme, PathScheme) and scheme.row_level < _FINEST:
        request = scheme.request
        if between_rows(solves, _FIRST) <= request.tuning.path_variables.row_share * request.tol:
            break
        finer = Solves(attrs.evolve(scheme, row_level=scheme.row_level + 1), solves.account)
        cost = finer.cost(Resolution(scheme.convergence.least_levels - 1))
        if solves.account.refusal(cost._replace(operations=cost.operations / _BUDGET_SHARE)):
            break
        for fewer in (0, 1):
            finer[_FIRST._replace(fewer_rows=fewer + 1)] = solves[_FIRST._replace(fewer_rows=fewer)]
        solves = finer
    return solves


def between_rows(solves: Solves, at: Resolution) -> float:
    """Return what is still to come after the last two refinements of the rows, at second order.

    A cubic does better on a smooth value. But a kink falls anywhere between two rows, so the error
    is erratic, and one change may be small by chance.
    """
    if not isinstance(scheme := solves.scheme, PathScheme):
        return 0.0
    prices = [solves[_FIRST._replace(fewer_rows=fewer)].prices for fewer in (0, 1, 2)]
    last, before = np.abs(np.diff(prices, axis=0)).max(axis=1)
    fall = scheme.request.tuning.path_variables.row_factor**2
    return float(max(last, before / fall**2) / (fall - 1))
