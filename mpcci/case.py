"""One price to compute, which is what a configuration file holds and a study has many of."""

import math
from typing import Any

import attrs

from mpcci import checks
from mpcci.automatic.budget import Budget
from mpcci.automatic.pricing import price
from mpcci.contracts.option import Contract
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.pricer import Pricer
from mpcci.problem import Bound, Problem
from mpcci.progress import Progress
from mpcci.results.solution import Solution
from mpcci.solver.plan import BYTES_A_NODE

# A guess at the work of an automatic price, in the units of `work`, by number of assets.
_AUTOMATIC_WORK = {1: 1e7, 2: 2e8}
_STEP_WORK, _PATH_WORK = 5e3, 15


def _spot(value: Any) -> Any:
    return checks.one_or_pair("spot", value[0] if _is_single(value) else value, checks.positive)


def _is_single(value: Any) -> bool:
    return checks.is_sequence(value) and len(value) == 1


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
    """

    option: Contract
    model: UncertainVolatility
    spot: Any = attrs.field(converter=_spot)
    bound: Bound = "upper"
    pricer: Pricer | None = None
    tol: float | None = attrs.field(
        kw_only=True,
        default=None,
        converter=lambda value: None if value is None else checks.positive("tol", value),
    )
    budget: Budget | None = attrs.field(default=None, kw_only=True)
    span: float = attrs.field(
        default=0.0, kw_only=True, converter=lambda value: checks.non_negative("span", value)
    )
    paths: int | None = attrs.field(
        kw_only=True,
        default=None,
        converter=lambda value: None if value is None else checks.count("paths", value, least=2),
    )

    def __attrs_post_init__(self) -> None:
        Problem.of(self.option, self.model, self.spot, self.bound)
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
        return price(*question, tol=self.tol, budget=self.budget, span=self.span, progress=progress)


def work(case: Case) -> float:
    """Return a rough cost, in integrals at one node under one control."""
    if case.pricer is None:
        return _AUTOMATIC_WORK[case.model.assets] * (1e-4 / (case.tol or 1e-4)) ** 0.5
    try:
        controls = len(case.pricer.controls.controls(case.model))
        nodes = _nodes(case, case.pricer)
    except Exception:  # the solve will meet the same fault, and report it
        return _STEP_WORK
    # Sampling and transforming the kernels costs about as much as ten steps.
    steps = case.pricer.steps
    return (steps + 10) * controls * nodes + steps * (_STEP_WORK + _PATH_WORK * (case.paths or 0))


def memory(case: Case) -> float:
    """Return a rough size in bytes."""
    if case.pricer is None:
        return (case.budget or Budget()).memory
    kept = case.pricer.steps if case.paths else 0
    halo = 2**case.model.assets if case.pricer.steps == 1 else 1
    return _nodes(case, case.pricer) * (BYTES_A_NODE * halo + kept)


def _nodes(case: Case, pricer: Pricer) -> int:
    return math.prod(checks.per_axis("intervals", pricer.grid.intervals, case.model.assets))
