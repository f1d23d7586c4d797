"""The loop: decompose, integrate, optimize."""

from collections.abc import Callable, Iterator
from typing import Any

import attrs

from mpcci import checks
from mpcci.arrays import Array
from mpcci.boundary.condition import BoundaryCondition
from mpcci.boundary.discounted import DiscountedPayoff
from mpcci.contracts.contract import Contract
from mpcci.grids.grid import Grid
from mpcci.kernels.decomposition import Discounted
from mpcci.kernels.green import GreenKernel
from mpcci.kernels.kernel import Kernel
from mpcci.models.control_sets import ControlSet, EdgeControls
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Bound, Problem, Spot, sign_of
from mpcci.progress import Progress, reporting
from mpcci.quadrature.rule import Quadrature, Trapezoid
from mpcci.results.solution import Solution, at_the_spot
from mpcci.results.surface import Surface
from mpcci.solver import guard
from mpcci.solver.events import Events
from mpcci.solver.halo import Halo
from mpcci.solver.plan import Plan
from mpcci.solver.recorder import Recorder
from mpcci.solver.stepping import Stepping
from mpcci.solver.surfaces import with_limits
from mpcci.solver.theta import with_theta
from mpcci.steppers.fft import FFTStepper
from mpcci.steppers.stepper import Stepper

MOST_STEPS = 10**8
COMPONENTS: dict[str, tuple[type, str]] = {
    "controls": (ControlSet, "EdgeControls()"),
    "kernel": (Kernel, "GreenKernel()"),
    "quadrature": (Quadrature, "Trapezoid()"),
    "boundary": (BoundaryCondition, "DiscountedPayoff()"),
    "stepper": (Stepper, "FFTStepper()"),
}
"""The keyword of each component that can be swapped, with its abstract class and an example."""


def _component(_: Any, field: Any, value: Any) -> None:
    checks.instance(field.name, value, *COMPONENTS[field.name])


def _grid(value: Grid) -> Grid:
    return checks.instance("grid", value, Grid, "Grid(intervals=128)")


def _steps(value: int) -> int:
    return checks.count("steps", value, most=MOST_STEPS)


@attrs.frozen
class Pricer:
    """Solves on one fixed grid, with every component named. The defaults are the paper's.

    Parameters
    ----------
    grid : Grid
    steps : int
        Time steps to maturity. The dates of the contract and the market may add some, since a
        step never crosses a date and is never longer than ``maturity / steps``.
    controls : ControlSet, default EdgeControls(1)
    kernel : Kernel, default GreenKernel()
    quadrature : Quadrature, default Trapezoid()
    boundary : BoundaryCondition, default DiscountedPayoff()
    stepper : Stepper, default FFTStepper()
    """

    grid: Grid = attrs.field(converter=_grid)
    steps: int = attrs.field(converter=_steps)
    controls: ControlSet = attrs.field(default=EdgeControls(), validator=_component)
    kernel: Kernel = attrs.field(default=GreenKernel(), validator=_component)
    quadrature: Quadrature = attrs.field(default=Trapezoid(), validator=_component)
    boundary: BoundaryCondition = attrs.field(default=DiscountedPayoff(), validator=_component)
    stepper: Stepper = attrs.field(default=FFTStepper(), validator=_component)

    def solve(
        self,
        option: Contract,
        model: UncertainVolatility,
        spot: Spot,
        bound: Bound = "upper",
        *,
        keep_controls: bool = False,
        on_step: Callable[[Surface], object] | None = None,
        progress: Progress = False,
    ) -> Solution:
        """Return one bound on the contract's price.

        Parameters
        ----------
        option : Contract
        model : UncertainVolatility
        spot : float or sequence
            Today's price of each asset.
        bound : {"upper", "lower"}
            The supremum or the infimum over the model's ranges.
        keep_controls : bool
            Keep the optimal control of every step, as `Solution.policy`.
        on_step : callable, optional
            Called with the `Surface` at the start of each step, latest first.
        progress : bool or callable
            True draws a bar. A function is called with the steps done and their total.

        Raises
        ------
        InputError
            For a bad argument, or a grid that cannot fit in memory.
        ResolutionError
            If these numerics would give a wrong price. It is raised before the first step, unless
            a component returns NaN on the way.
        """
        if on_step is not None and not callable(on_step):
            checks.reject("on_step", on_step, "give a function that takes a Surface")
        sign, plan = sign_of(bound), self.plan(Problem.of(option, model, spot))
        guard.check_memory(plan, self.stepper, checks.flag("keep_controls", keep_controls))
        guard.check(plan, self.grid, self.steps, self.controls, self.quadrature, self.stepper)
        with reporting(progress, f"{bound} price") as report:
            recorder = Recorder(plan, sign, keep_controls, on_step, report, is_shown=True)
            return self.solution(self.run(recorder))

    def plan(self, problem: Problem, samples: dict[Any, Any] | None = None) -> Plan:
        """Lay the mesh and the segments, and ask the kernel for its weights. Nothing is guarded.

        Plans for one problem and one quadrature may share a dict of `samples`.
        """
        return Plan.of(problem, self.grid, self.steps, self.controls, self.kernel, samples)

    def run(self, recorder: Recorder) -> Recorder:
        """Take every step of a recorder's plan, and return it with what it has kept."""
        for _ in self._march(recorder):
            pass
        return recorder

    def _march(self, recorder: Recorder) -> Iterator[tuple[Array, Array]]:
        """Step from maturity to today, yielding the values at the end and start of each run.

        The values are a stack with a surface for each state. They are those of ``sign`` times
        the contract, so the best is always the largest.
        """
        plan, sign = recorder.plan, recorder.sign

        def march_along(marginal: Plan) -> Iterator[tuple[Array, Array]]:
            return self._march(Recorder(marginal, sign, every_step=True))

        events = Events(plan, self.quadrature, sign)
        stepping = Stepping(self.stepper, events, Halo(self.boundary, plan, sign, march_along))
        values: Array | None = None
        for segment in plan.segments:
            # The step conditions on the date where the segment ends: pay, move, exercise.
            values = events.enter(segment, values)
            events.settle(segment, values, segment.steps.end)
            # Decompose: one kernel for each control.
            stepping.prepare(segment, Discounted(segment.decomposition))
            for steps in recorder.pauses(segment):
                # Integrate against every kernel, and optimize over them, node by node.
                later = values
                values = stepping.take(later, steps, recorder.choice_for(segment, steps))
                recorder.saw(segment, steps, later, values)
                yield later, values
                if steps.start:
                    events.settle(segment, values, steps.start)

    def solution(self, recorder: Recorder) -> Solution:
        """Return the solution from a recorder that is shown, and has been `run`."""
        assert recorder.is_shown
        plan, problem, policy = recorder.plan, recorder.plan.problem, recorder.policy()
        surface = with_limits(recorder.today(), plan, recorder.stack)
        surface = with_theta(surface, plan, self.quadrature, self.stepper, recorder.later)
        return Solution(
            price=float(surface.prices_at(at_the_spot(problem.spot))[0]),
            bound="upper" if recorder.sign > 0 else "lower",
            spot=problem.spot,
            option=problem.contract,
            model=problem.model,
            pricer=self,
            surface=surface,
            control=policy[0],
            policy=policy if recorder.keep_controls else (),
            exercise_regions=recorder.regions(),
        )
