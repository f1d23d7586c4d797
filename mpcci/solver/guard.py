"""Checks, before the first step, that the chosen numerics can give a right price."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from mpcci.errors import InputError, MpcciError, ResolutionError, warn_accuracy
from mpcci.grids.grid import Grid
from mpcci.machine import require_memory
from mpcci.models.control_sets import ControlSet, FixedControls
from mpcci.payoffs.evaluation import evaluate
from mpcci.quadrature.rule import Quadrature
from mpcci.solver.barrier_guard import check_barriers
from mpcci.solver.defects import worst_defect
from mpcci.solver.plan import SAFE_DEVIATIONS, Plan, bytes_a_node
from mpcci.solver.sampling import typical_payout
from mpcci.steppers.stepper import Stepper

_REFINEMENTS = (1.25, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_MOST_ADVISED_NODES = 2e7
_ROUNDING_TOLERANCE = 1e-6
# A price below this share of the typical payout is judged as if it were that large.
_SMALLEST_SHARE = 0.01
_AUTOMATIC = "mpcci.price, or a file without [pricer], chooses numerics that work by itself."


def check(
    plan: Plan,
    grid: Grid,
    steps: int,
    controls: ControlSet,
    quadrature: Quadrature,
    stepper: Stepper,
) -> None:
    """Raise if the price would be wrong, and warn if it may be poor."""
    if not plan.segments:
        return
    size = typical_payout(plan.problem)
    _check_sampling(plan, grid, steps, controls, _SMALLEST_SHARE * size)
    check_barriers(plan)
    check_overshoot(plan, quadrature)
    if (noise := rounding_error(plan, stepper)) > _ROUNDING_TOLERANCE * size:
        raise ResolutionError(
            f"The payoff grows so large on this grid that {type(stepper).__name__}'s rounding, "
            f"about {noise:.1g}, would show in a price of about {size:.3g}. Use StencilStepper, "
            f"whose rounding is local, or a smaller half_width. {_AUTOMATIC}"
        )
    if plan.cone and plan.cone.safe_distance(0.0, SAFE_DEVIATIONS) < 0:
        warn_accuracy(
            f"radius={grid.radius:g} is so small that the nodes left out affect the price. Use "
            "radius=4, or leave it out."
        )
    margin, half_width = plan.margin, plan.half_width
    if (margin > half_width).any():
        warn_accuracy(
            f"The interior is too narrow for this maturity, so the boundary affects the price: "
            f"it reaches {_listed(half_width)} in log price. Use half_width="
            f"{_listed(np.maximum(1.4 * margin, half_width))}, or leave it out."
        )


def check_memory(plan: Plan, stepper: Stepper, keep_controls: bool) -> None:
    mesh, states = plan.mesh, plan.problem.states
    needed = bytes_a_node(states) * math.prod(mesh.shape) + stepper.memory(mesh)
    what, remedy = f"intervals={mesh.intervals}", "use fewer intervals"
    if keep_controls:
        a_choice = np.min_scalar_type(len(plan.today.controls)).itemsize
        a_step = states * math.prod(mesh.interior_shape) * a_choice
        needed += plan.steps * (a_step + 8.0 * sum(mesh.shape) + 1000)
        what += f" with the controls of {plan.steps:,} steps"
        remedy += " or steps, or keep_controls=False"
    require_memory(needed, what, remedy)


def rounding_error(plan: Plan, stepper: Stepper) -> float:
    """Return the error that the stepper's rounding may leave in the price."""
    if not stepper.rounding:
        return 0.0
    largest = 0.0
    for time, payoff, _ in plan.problem.flows:
        axes = [np.append(axis[:: len(axis) // 16 + 1], axis[-1]) for axis in plan.mesh.axes(time)]
        discount = plan.problem.model.discount(time)
        largest += discount * float(np.abs(evaluate(payoff, np.ix_(*axes))).max())
    return stepper.rounding * largest * math.sqrt(plan.steps)


def _check_sampling(
    plan: Plan, grid: Grid, steps: int, control_set: ControlSet, floor: float
) -> None:
    defect = worst_defect(plan, floor)
    if defect.severity <= 1:
        return
    complaint = f"The grid does not resolve the control {defect.control}: {defect}."
    if plan.kernel.may_add_variance and not defect.loses_mass:
        warn_accuracy(f"{complaint} Use more intervals. {_AUTOMATIC}")
        return

    def first_that_works(options: Iterable[tuple[Grid, int]]) -> tuple[Grid, int] | None:
        def works(option: tuple[Grid, int], controls: ControlSet) -> bool:
            try:
                trial = Plan.of(plan.problem, *option, controls, plan.kernel)
            except MpcciError:
                return False
            return worst_defect(trial, floor).severity <= 1

        # The control that failed, with the widest so that a self-sizing grid stays the same.
        listed = plan.today.controls
        widest = (max(listed, key=lambda c: c.vols[k]) for k in range(plan.mesh.assets))
        is_flat = plan.problem.model.is_flat
        few = FixedControls((defect.control, *widest)) if is_flat else control_set
        return next((o for o in options if works(o, few) and works(o, control_set)), None)

    nodes, assets = math.prod(plan.mesh.intervals), plan.mesh.assets
    factors = [factor for factor in _REFINEMENTS if nodes * factor**assets <= _MOST_ADVISED_NODES]
    fewer = dict.fromkeys(int(steps / 1.5**k) for k in range(1, 60) if steps >= 1.5**k)
    advice = []
    if finer := first_that_works((grid.refined(factor), steps) for factor in factors):
        advice.append(f"intervals={finer[0].intervals}")
    if longer := first_that_works((grid, count) for count in fewer):
        advice.append(f"steps={longer[1]}")
    remedy = f"Use {', or '.join(advice)}; or use" if advice else "No practical grid does. Use"
    raise ResolutionError(f"{complaint} {remedy} LatticeKernel. {_AUTOMATIC}")


def check_overshoot(plan: Plan, quadrature: Quadrature) -> None:
    if not quadrature.signed or plan.steps == 1:
        return
    for segment, axis in itertools.product(plan.segments, range(plan.mesh.assets)):
        vols = [control.vols[axis] for control in segment.controls]
        if min(vols) == 0 < max(vols):
            raise InputError(
                f"quadrature={type(quadrature).__name__} overshoots near a kink, and a volatility "
                "range that starts at 0 would lock that in at every refinement; use CellAverage."
            )


def _listed(values: Iterable[float]) -> str:
    shown = [f"{value:.2g}" for value in values]
    return shown[0] if len(set(shown)) == 1 else f"({', '.join(shown)})"
