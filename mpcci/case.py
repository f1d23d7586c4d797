"""One price to compute, which is what a configuration file holds and a study has many of."""

import math
from typing import Any

import attrs

from mpcci import checks
from mpcci.automatic.budget import Budget
from mpcci.automatic.pricing import price
from mpcci.boundary.condition import BoundaryCondition
from mpcci.contracts.contract import Contract
from mpcci.kernels.kernel import Kernel
from mpcci.models.control_sets import ControlSet
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.pricer import COMPONENTS, Pricer
from mpcci.problem import Bound, Problem, Spot, sign_of
from mpcci.progress import Progress
from mpcci.quadrature.rule import Quadrature
from mpcci.results.solution import Solution
from mpcci.solver.cost import Cost, cost_of
from mpcci.steppers.stencil import StencilStepper
from mpcci.steppers.stepper import Stepper

# A guess at the operations of an automatic price at a tolerance of 1e-4, on 1, 2 and 3 assets.
_AUTOMATIC_WORK = (3e8, 1e10, 3e11)
# The operations of one Monte Carlo step of one path, and the weights of a compact kernel.
_PATH_WORK, _COMPACT_TAPS = 5e3, 7


def _spot(value: Spot) -> Any:
    is_single = checks.is_sequence(value) and len(checks.as_tuple(value)) == 1
    given = checks.as_tuple(value)[0] if is_single else value
    return checks.one_or_each("spot", given, checks.positive)


def _tol(value: float | None) -> float | None:
    return None if value is None else checks.positive("tol", value)


def _span(value: float) -> float:
    return checks.non_negative("span", value)


def _paths(value: int | None) -> int | None:
    return None if value is None else checks.count("paths", value, least=2)


@attrs.frozen
class Case:
    """One price: on a fixed grid if there is a `pricer`, and to a tolerance if not.

    Parameters
    ----------
    option, model, spot, bound
        As for `price`.
    pricer : Pricer, optional
    tol, budget, span : optional
        As for `price`. They cannot be combined with a pricer.
    paths : int, optional
        In a study, also check the pricer's price by Monte Carlo with this many paths.
    controls, kernel, quadrature, boundary, stepper : optional
        As for `price`: components to keep fixed on the way to `tol`. A pricer has its own.
    """

    option: Contract
    model: UncertainVolatility
    spot: Any = attrs.field(converter=_spot)
    bound: Bound = "upper"
    pricer: Pricer | None = None
    tol: float | None = attrs.field(default=None, kw_only=True, converter=_tol)
    budget: Budget | None = attrs.field(default=None, kw_only=True)
    span: float = attrs.field(default=0.0, kw_only=True, converter=_span)
    paths: int | None = attrs.field(default=None, kw_only=True, converter=_paths)
    controls: ControlSet | None = attrs.field(default=None, kw_only=True)
    kernel: Kernel | None = attrs.field(default=None, kw_only=True)
    quadrature: Quadrature | None = attrs.field(default=None, kw_only=True)
    boundary: BoundaryCondition | None = attrs.field(default=None, kw_only=True)
    stepper: Stepper | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        Problem.of(self.option, self.model, self.spot)
        sign_of(self.bound)
        for name, part in self._components().items():
            checks.instance(name, part, *COMPONENTS[name])
            if self.pricer is not None:
                checks.reject(name, part, f"a pricer has its own; set pricer.{name} instead")
        if self.pricer is None:
            if self.paths:
                checks.reject("paths", self.paths, "Monte Carlo needs a pricer; give one")
            return
        checks.instance("pricer", self.pricer, Pricer, "Pricer(Grid(128), steps=50)")
        for name in ("tol", "budget", "span"):
            if value := getattr(self, name):
                checks.reject(name, value, f"a pricer fixes the grid; drop the pricer, or {name}")

    def solve(self, progress: Progress = False) -> Solution:
        """Return the solution."""
        question = (self.option, self.model, self.spot, self.bound)
        if self.pricer:
            return self.pricer.solve(*question, keep_controls=bool(self.paths), progress=progress)
        settings = self._components()
        settings.update(tol=self.tol, budget=self.budget, span=self.span)
        return price(self.option, self.model, self.spot, self.bound, progress=progress, **settings)

    def _components(self) -> dict[str, Any]:
        return {name: part for name in COMPONENTS if (part := getattr(self, name)) is not None}


def work(case: Case) -> float:
    """Return a rough count of a case's operations."""
    if case.pricer is None:
        return _AUTOMATIC_WORK[case.model.assets - 1] * (1e-4 / (case.tol or 1e-4)) ** 0.5
    try:
        operations = _cost(case, case.pricer).operations
    except Exception:  # the solve will meet the same fault, and report it
        return 1.0
    return operations + case.pricer.steps * _PATH_WORK * (case.paths or 0)


def memory(case: Case) -> float:
    """Return a rough size in bytes."""
    if case.pricer is None:
        return (case.budget or Budget()).memory
    kept = case.pricer.steps * math.prod(_shape(case, case.pricer)) if case.paths else 0
    return _cost(case, case.pricer).memory + kept


def _cost(case: Case, pricer: Pricer) -> Cost:
    problem = Problem.of(case.option, case.model, case.spot)
    controls = len(pricer.controls.controls(case.model.at(0)))
    taps = _COMPACT_TAPS if isinstance(pricer.stepper, StencilStepper) else None
    return cost_of(problem, _shape(case, pricer), pricer.steps, controls, taps)


def _shape(case: Case, pricer: Pricer) -> list[int]:
    """Return the nodes along each axis. A single step reads a halo as wide as the interior."""
    intervals = checks.per_axis("intervals", pricer.grid.intervals, case.model.assets)
    return [count * (2 if pricer.steps == 1 else 1) for count in intervals]
