"""The loop: decompose, integrate, optimize."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array, Indices
from mpcci.boundary.condition import BoundaryCondition
from mpcci.boundary.discounted import DiscountedPayoff
from mpcci.contracts.option import Contract
from mpcci.grids.grid import Grid
from mpcci.kernels.green import GreenKernel
from mpcci.kernels.kernel import Kernel
from mpcci.models.control_sets import ControlSet, EdgeControls, checked_controls
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Bound, Problem, Spot
from mpcci.progress import Progress, reporting
from mpcci.quadrature.rule import Quadrature, Trapezoid, checked_node_weights
from mpcci.results.solution import Solution, quote_at
from mpcci.results.surface import Surface
from mpcci.solver import guard
from mpcci.solver.events import Events
from mpcci.solver.halo import Halo
from mpcci.solver.plan import Plan
from mpcci.solver.recorder import Recorder
from mpcci.solver.theta import with_theta
from mpcci.steppers.fft import FFTStepper
from mpcci.steppers.stepper import Stepper
from mpcci.timeline import Step, backward

MOST_STEPS = 10**8


def _part(kind: type, example: str) -> Callable[[Any, Any, Any], None]:
    return lambda _, field, value: checks.instance(field.name, value, kind, example)


@attrs.frozen
class Pricer:
    """Solves on one fixed grid, with every component named. The defaults are the paper's.

    Parameters
    ----------
    grid : Grid
    steps : int
        Time steps to maturity. A contract's other dates may add some, since a step never
        crosses a date and is never longer than ``maturity / steps``.
    controls : ControlSet, default EdgeControls(1)
    kernel : Kernel, default GreenKernel()
    quadrature : Quadrature, default Trapezoid()
    boundary : BoundaryCondition, default DiscountedPayoff()
    stepper : Stepper, default FFTStepper()
    """

    grid: Grid = attrs.field(validator=_part(Grid, "Grid(intervals=128)"))
    steps: int = attrs.field(converter=lambda value: checks.count("steps", value, most=MOST_STEPS))
    controls: ControlSet = attrs.field(
        default=EdgeControls(), validator=_part(ControlSet, "EdgeControls()")
    )
    kernel: Kernel = attrs.field(default=GreenKernel(), validator=_part(Kernel, "GreenKernel()"))
    quadrature: Quadrature = attrs.field(
        default=Trapezoid(), validator=_part(Quadrature, "Trapezoid()")
    )
    boundary: BoundaryCondition = attrs.field(
        default=DiscountedPayoff(), validator=_part(BoundaryCondition, "DiscountedPayoff()")
    )
    stepper: Stepper = attrs.field(default=FFTStepper(), validator=_part(Stepper, "FFTStepper()"))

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
        option : Option or Portfolio
        model : UncertainVolatility
        spot : float or pair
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
        plan = self._plan(Problem.of(option, model, spot, bound))
        guard.check_memory(plan, self.stepper, checks.flag("keep_controls", keep_controls))
        guard.check(plan, self.grid, self.steps, self.quadrature, self.stepper)
        with reporting(progress, f"{bound} price") as report:
            return self._run(option, Recorder(plan, keep_controls, on_step, report))

    def _march(
        self, plan: Plan, choice_for: Callable[[float], Indices | None]
    ) -> Iterator[tuple[Step, Array, Array]]:
        """Step from maturity to today, yielding each step with the values at its end and start.

        The values are those of ``sign`` times the contract, so the best is always the largest.
        """
        problem, solve_along = plan.problem, functools.partial(self._solve_along, plan)
        later: Array = np.zeros(plan.mesh.shape)
        Events(problem, plan.mesh, self.quadrature).apply(later, problem.maturity)
        for mesh, periods in plan.stages:
            later = mesh.crop(later)
            earlier = np.zeros_like(later)
            halo = Halo(self.boundary, problem, mesh, solve_along)
            events = Events(problem, mesh, self.quadrature)
            factors = checked_node_weights(self.quadrature, mesh)
            for duration, steps in backward(periods, problem.model.rate):
                # Decompose: one kernel for each control.
                advance = self.stepper.prepare(plan.decompositions[duration].discounted(), mesh)
                for step in steps:
                    # Integrate against every kernel, and optimize over them, node by node.
                    integrand = later if factors is None else factors * later
                    advance(integrand, earlier, choice_for(step.start))
                    halo.fill(later, earlier, step)
                    yield step, later, earlier
                    events.apply(earlier, step.start)
                    later, earlier = earlier, later

    def _solve_along(
        self, plan: Plan, axis: int, other_price: float
    ) -> Iterator[tuple[Array, Array]]:
        steps = self._march(plan.along(axis, other_price), lambda start: None)
        sign = plan.problem.sign
        return ((sign * later, sign * earlier) for _, later, earlier in steps)

    def _plan(self, problem: Problem) -> Plan:
        controls = checked_controls(self.controls, problem.model)
        return Plan.of(problem, self.grid, self.steps, controls, self.kernel)

    def _run(self, option: Contract, recorder: Recorder) -> Solution:
        plan, problem = recorder.plan, recorder.plan.problem
        values: Array = np.zeros(plan.mesh.shape)
        later = values
        for step, later, values in self._march(plan, recorder.choice_for):  # noqa: B007
            recorder.saw(step.start, values)
        if not plan.periods:
            recorder.choice_for(0.0)
        surface = with_theta(recorder.today(values), plan, self.quadrature, self.stepper, later)
        return Solution(
            price=quote_at(surface, problem.spot).price,
            bound=problem.bound,
            spot=problem.spot,
            option=option,
            model=problem.model,
            pricer=self,
            surface=surface,
            control=recorder.policy[-1],
            policy=tuple(reversed(recorder.policy)) if recorder.keep_controls else (),
            exercise_regions=tuple(reversed(recorder.regions)),
        )
