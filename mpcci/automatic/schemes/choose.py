"""From a request to the cheapest scheme that will answer it."""

import math

from mpcci.automatic.analysis.domain import needed_reach
from mpcci.automatic.analysis.one_factor import factor_of
from mpcci.automatic.analysis.traits import Traits
from mpcci.automatic.reductions.horizon import shortened
from mpcci.automatic.reductions.parameters import with_averaged_curves
from mpcci.automatic.reductions.reduce import reduced
from mpcci.automatic.request import Request
from mpcci.automatic.schemes.exact import ExactScheme
from mpcci.automatic.schemes.lattice import LatticeScheme
from mpcci.automatic.schemes.one_factor import OneFactorScheme
from mpcci.automatic.schemes.path_variables import PathScheme
from mpcci.automatic.schemes.scheme import Resolution, Scheme
from mpcci.automatic.schemes.user_kernel import user_kernel_scheme
from mpcci.errors import InputError
from mpcci.kernels.green import GreenKernel
from mpcci.kernels.lattice import LatticeKernel
from mpcci.quadrature.kink_aware import KinkAlignedSimpson
from mpcci.solver.sampling import typical_payout

# Exact steps are taken if their first few levels fit in this share of the budget.
_EXACT_SHARE = 0.25


def choose_scheme(request: Request) -> Scheme:
    """Simplify the problem where that changes no price, and return the cheapest scheme for it."""
    traits = reduced(request)
    reach = needed_reach(traits.problem, request.tol)
    if traits.problem.variables:
        return PathScheme.for_variables(traits, reach)
    if exact := _exact(traits, reach):
        return exact
    if type(request.parts.get("kernel", LatticeKernel())) is not LatticeKernel:
        return user_kernel_scheme(traits, reach)
    lattice = LatticeScheme.of(traits, reach)
    return _one_factor(lattice) or lattice


def _exact(traits: Traits, reach: float) -> ExactScheme | None:
    """Return the scheme of one step between dates, if it applies and is affordable."""
    parts, budget = traits.request.parts, traits.request.budget
    if not traits.is_constant or traits.problem.watched or "boundary" in parts:
        return None
    if traits.problem.model.has_skew:
        return None
    if "exact_steps" in traits.tuning.disabled or (not parts and _is_loose(traits)):
        return None
    needed = {"kernel": GreenKernel, "quadrature": KinkAlignedSimpson}
    if any(type(parts[name]) is not kind for name, kind in needed.items() if name in parts):
        return None
    exact = ExactScheme.of(with_averaged_curves(traits), reach)
    # A very short step, or a correlation very near ±1, needs too fine a grid for it. And the
    # lattice can combine jumps that lie close together.
    cost = exact.cost(Resolution(exact.convergence.least_levels - 1))
    fits = cost.memory <= budget.memory and cost.operations <= _EXACT_SHARE * budget.operations
    return exact if fits and not exact.has_close_jumps() else None


def _is_loose(traits: Traits) -> bool:
    """Whether the tolerance is so loose that the lattice meets it sooner than exact steps do."""
    share = traits.tuning.lattice(traits.problem.assets).exact_below
    if math.isinf(share) or traits.is_strongly_correlated:
        return False
    return traits.request.tol >= share * typical_payout(traits.problem)


def _one_factor(lattice: LatticeScheme) -> OneFactorScheme | None:
    """Return the scheme for a contract on one combination of two prices, if it is such."""
    traits, request = lattice.traits, lattice.request
    if request.parts or traits.problem.model.has_skew or "one_factor" in request.tuning.disabled:
        return None
    if not (factor := factor_of(lattice.frame.survey, request.span)):
        return None
    try:
        scheme = OneFactorScheme.of(traits, lattice.reach, factor)
    except InputError:  # the combination's carry is past any model's
        return None
    if (shorter := shortened(traits, seen_as=scheme.line.traits)) is traits:
        return scheme
    return OneFactorScheme.of(shorter, lattice.reach, factor)
