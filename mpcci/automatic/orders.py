"""How the lattice's levels converge. The margins were set on the coverage benchmark."""

import math

import numpy as np

from mpcci.automatic.extrapolation import Convergence
from mpcci.automatic.scheme import Scheme

# By number of assets, the factor between the error that the levels show and the one reported.
_SAFETY = {1: 2.5, 2: 2.0}
# Two assets may stop on cells that hardly see a switching surface, where levels agree by luck more
# often. The margin grows past this many deviations, where another level is also cheap.
_COARSE = {1: math.inf, 2: 0.035}
# Near ±1 a first-order term of either sign is mixed in.
_SAFETY_NEAR_ONE = 2.5
# The multiple of the gap to a fit of more levels and terms that the error must cover.
_SECOND_OPINION = 2.2
# The edge of exercise nears its place like exp(-t), in a time that carry and discounting set.
_SETTLED = 1.0
# Half a cell from a node, such an edge errs by about this multiple of what extrapolation adds.
_DOUBTED_AT_AN_EDGE = 2.5


def lattice_convergence(scheme: Scheme) -> Convergence:
    """Return the orders to extrapolate at, and the margins on the error."""
    assets, is_nonlinear = scheme.problem.assets, not scheme.is_constant or scheme.has_choice
    if scheme.lengthens_moves:  # a drift off the line of diffusion is first order too
        how = Convergence(((2,), (1, 2)), _SAFETY_NEAR_ONE, assets, ((1,),))
    else:
        doubted = _DOUBTED_AT_AN_EDGE * _has_a_still_edge(scheme)
        how = Convergence(((2,),), _SAFETY[assets], assets, ((1,), (1, 2)), doubted)
    return how._replace(second_opinion=_SECOND_OPINION * is_nonlinear, coarse=_COARSE[assets])


def _has_a_still_edge(scheme: Scheme) -> bool:
    """Whether the edge of exercise settles long before today.

    It then stays at one place in its cell. That errs as much as the grid does, in a way that
    can look the same at every level, so extrapolation may not remove it.
    """
    if not scheme.is_american or scheme.drift.any():
        return False
    model, moving = scheme.problem.pieces[0][1], scheme.deviation > 0
    carried = (model.carry * scheme.problem.maturity)[moving] / scheme.deviation[moving]
    settling = np.square(carried).max(initial=0) / 2 + model.rate * scheme.problem.maturity
    return bool(settling > _SETTLED)
