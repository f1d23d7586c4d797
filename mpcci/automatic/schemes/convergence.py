"""How a scheme's levels are expected to converge."""

from typing import NamedTuple

import numpy as np

from mpcci.automatic.analysis.frame import Frame
from mpcci.automatic.schemes.long_moves import LongMoves
from mpcci.automatic.tuning import Lattice

# The edge of exercise nears its place like exp(-t), in a time that carry and discounting set.
_SETTLED = 1.0

Orders = tuple[int, ...]
"""The powers of the spacing that an extrapolation removes from the error."""


class Convergence(NamedTuple):
    """The orders to extrapolate at, and the margins on the error. `Tuning` gives their reasons."""

    # Of these, the orders that give the least error are used.
    expected: tuple[Orders, ...]
    safety: float
    least_levels: int = 3
    levels_apart: int = 1
    # These join them if the observed order is near 1.
    slower: tuple[Orders, ...] = ()
    # The share of what extrapolation adds that is left in the error.
    correction_share: float = 0.0
    fit_gap_factor: float = 0.0
    # Whether that fit's extra term is of first order, even if the expected order is 2.
    fits_first_order: bool = False


def lattice_convergence(frame: Frame, moves: LongMoves, lengthens_moves: bool) -> Convergence:
    traits, tuning = frame.traits, frame.traits.tuning
    own, is_nonlinear = tuning.lattice(traits.problem.assets), not traits.is_constant
    convergence = Convergence(
        expected=((2,),),
        safety=own.safety,
        # Near ±1 the first grids are too coarse to carry the drift, and say little.
        least_levels=own.least_levels + traits.is_strongly_correlated,
        levels_apart=own.levels_apart,
        slower=((1,), (1, 2)),
        fit_gap_factor=tuning.fit_gap_factor * (is_nonlinear or traits.has_choice),
    )
    if lengthens_moves:  # a drift off the line of diffusion is first order
        return convergence._replace(expected=((2,), (1, 2)), slower=((1,),))
    if is_nonlinear and frame.survey.has_jumps:
        is_even = moves.are_short and not frame.survey.has_oblique_jumps
        convergence = _beside_jumps(convergence, own, is_even)
    return convergence._replace(correction_share=tuning.still_edge_share * _has_a_still_edge(frame))


def _beside_jumps(usual: Convergence, own: Lattice, is_even: bool) -> Convergence:
    """A jump's shape is right for moves that cross it by one cell. Others leave a first order."""
    if not is_even:
        return usual._replace(expected=((2,), (1, 2)), slower=((1,),), fits_first_order=True)
    return usual._replace(
        safety=own.jump_margin * usual.safety,
        fit_gap_factor=own.jump_margin * usual.fit_gap_factor,
        # What is left of the ripple of a jump that is lined up is alike on every level.
        fits_first_order=own.lines_up_jumps,
    )


def _has_a_still_edge(frame: Frame) -> bool:
    """Whether the edge of exercise settles long before today.

    It then stays at one place in its cell. That errs as much as the grid does, in a way that
    can look the same at every level, so extrapolation may not remove it.
    """
    problem = frame.traits.problem
    if not problem.is_american or frame.drift.any():
        return False
    deviation = np.minimum(frame.traits.deviation, problem.deviation_at_the_spot)
    model, moving = problem.pieces[0][1], deviation > 0
    carried = (model.carry * problem.maturity)[moving] / deviation[moving]
    settling = np.square(carried).max(initial=0) / 2 + model.rate * problem.maturity
    return bool(settling > _SETTLED)
