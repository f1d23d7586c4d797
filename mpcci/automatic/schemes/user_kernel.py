"""The scheme for a kernel that the user fixed, and of which nothing is known but its weights."""

import contextlib
import math

import attrs
import numpy as np

from mpcci.automatic.analysis.traits import Traits
from mpcci.automatic.schemes.lattice import LatticeScheme
from mpcci.automatic.schemes.scheme import Resolution, narrowest_variance
from mpcci.errors import InputError, MpcciError, ResolutionError
from mpcci.pricer import Pricer
from mpcci.solver.barrier_guard import check_barriers
from mpcci.solver.cost import Cost, cost_of
from mpcci.solver.defects import worst_defect
from mpcci.solver.plan import SAFE_DEVIATIONS, Plan
from mpcci.steppers.fft import FFTStepper
from mpcci.steppers.stencil import StencilStepper

# A sampled density is exact to rounding once it spreads over this many cells in every direction.
# One with a sharper peak than a normal's needs more.
_SPREADS = (1.3, 2.6)
# A compact kernel is tried on steps as long as the lattice's, and then on shorter ones.
_SHORTER = (1.0, 2.0, 4.0, 8.0)
# Sampled densities get this many steps at the first level, and barriers need about this many.
_FIRST_STEPS, _FIRST_STEPS_BESIDE_BARRIERS = 2, 32
# Two lengths of step must agree this well on the variance of a year.
_CONSISTENT = 0.05
# Finer levels take up to a million steps, over which any more mass lost in each would show.
_LOST_MASS = 1e-11
# The first level is coarse, so it may err this many times what a fixed grid is allowed.
_SEVERE = 10.0
# Past this many weights, Fourier transforms beat direct sums.
_WIDE = 40


@attrs.frozen(eq=False, slots=False, kw_only=True)
class UserKernelScheme(LatticeScheme):
    """Steps whose length is the square of the spacing, in a ratio that the kernel can take."""

    # The steps to maturity on a cell of 1, and the number of the kernel's weights.
    pace: float = 1.0
    width: float = 1.0

    def steps(self, level: int) -> int:
        exact = self.pace / self.cell(level) ** 2
        return math.ceil(exact) if self.is_compact else max(round(exact), 1)

    @property
    def is_compact(self) -> bool:
        """Whether a step spreads over at most a cell, in the direction where it spreads least."""
        return self.pace >= _narrowest(self)

    def reaching(self, reach: float) -> "UserKernelScheme":
        """Weights that vary by node may need shorter steps at the edge of a wider domain."""
        wider = attrs.evolve(self, reach=reach)
        for factor in _SHORTER if self.is_compact else ():
            scheme = attrs.evolve(wider, pace=self.pace * factor)
            with contextlib.suppress(InputError):  # a weight is negative
                scheme.pricer(Resolution(0, is_wider=True)).plan(self.problem)
                return scheme
        return wider

    def cost(self, at: Resolution) -> Cost:
        if self.width <= _WIDE:
            return super().cost(at)
        shape = [1.5 * n for n in self._intervals(at.level, self.reach + self.room)]
        controls = self._controls(at.density)[1]
        return cost_of(self.problem, shape, self.steps(at.level), controls, None)

    def _unshifted(self, at: Resolution) -> Pricer:
        kind = FFTStepper if self.width > _WIDE else StencilStepper
        stepper = self.request.parts.get("stepper", kind(self.request.threads))
        return attrs.evolve(super()._unshifted(at), stepper=stepper)


def user_kernel_scheme(traits: Traits, reach: float) -> UserKernelScheme:
    scheme, plan = _first_that_works(UserKernelScheme.of(traits, reach))
    _check_consistency(scheme, plan)
    width = max(math.prod(2 * r + 1 for r in own.decomposition.reach) for own in plan.segments)
    # Jumps spread the price further than the volatility does.
    scale, moves = scheme.frame.scale, scheme.frame.scale > 0
    spread = (plan.margin - scheme.frame.excursion)[moves] / (SAFE_DEVIATIONS * scale[moves])
    widening = max(1.0, float(spread.max(initial=1.0)) - scale.max() / 6)
    return attrs.evolve(scheme, width=width).reaching(reach * widening)


def _first_that_works(draft: UserKernelScheme) -> tuple[UserKernelScheme, Plan]:
    first, faults = draft.first_cell, []
    lattice = LatticeScheme.steps(draft, 0) * draft.cell(0) ** 2
    options = [(first, lattice * factor) for factor in _SHORTER]
    steps = _FIRST_STEPS_BESIDE_BARRIERS if draft.traits.has_barriers else _FIRST_STEPS
    for spread in _SPREADS:
        if (pace := _narrowest(draft) / spread**2) > 1e-3:
            options.append((min(first, math.sqrt(pace / steps)), pace))
    for first_cell, pace in options:
        scheme = attrs.evolve(draft, first_cell=first_cell, pace=pace)
        try:
            plan = scheme.pricer(Resolution(0)).plan(scheme.problem)
            defect = worst_defect(plan, 1.0)
            if defect.severity > _SEVERE:
                raise ResolutionError(f"for the control {defect.control}, {defect}.")
            if (lost := abs(defect.log_mass) / plan.steps) > _LOST_MASS:
                raise ResolutionError(
                    f"for the control {defect.control}, its weights do not sum to 1 but miss by "
                    f"{lost:.1g}, which many steps would compound; divide them by their sum."
                )
            check_barriers(plan)
        except MpcciError as fault:
            faults.append(str(fault))
        else:
            return scheme, plan
    reason = next((fault for fault in faults if "barrier" in fault), faults[-1])
    raise _refusal(draft, f"no length of step suits it: {reason.rstrip('.')}")


def _narrowest(scheme: LatticeScheme) -> float:
    """Return the least variance to maturity along the lattice, on a cell of 1."""
    if not len(moving := np.flatnonzero(scheme.frame.scale)):
        return 0.0
    return (
        narrowest_variance(scheme.moves.yearly[:, moving][:, :, moving]) * scheme.problem.maturity
    )


def _check_consistency(scheme: UserKernelScheme, first: Plan) -> None:
    """Refuse weights that do not follow the step and the cell, and so have no limit."""
    pricer, variances = scheme.pricer(Resolution(2)), []
    steps = pricer.steps * 2 if scheme.is_compact else max(pricer.steps // 2, 1)
    for plan in (first, attrs.evolve(pricer, steps=steps).plan(scheme.problem)):
        own = plan.segments[-1].decomposition
        in_cells = own.summary.moments.covariance.diagonal(axis1=1, axis2=2).max(axis=0)
        variances.append(in_cells * np.square(plan.mesh.spacing) / own.regime.duration)
    if (np.abs(variances[0] - variances[1]) > _CONSISTENT * np.max(variances)).any():
        raise _refusal(
            scheme, "the variance that it gives a year changes with the step or the cell"
        )


def _refusal(scheme: LatticeScheme, reason: str) -> InputError:
    name = type(scheme.request.parts["kernel"]).__name__
    return InputError(
        f"kernel={name} cannot be refined to a tolerance, since {reason}. Leave the kernel out, or "
        "change it."
    )
