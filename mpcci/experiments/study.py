"""A study: one case, varied by a sweep, by levels of refinement, or by both."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.automatic.budget import Budget
from mpcci.boundary.condition import BoundaryCondition
from mpcci.case import Case
from mpcci.contracts.contract import Contract
from mpcci.errors import InputError, located, reason
from mpcci.experiments import parameters
from mpcci.experiments.execution import Runner, runner
from mpcci.experiments.keys import key_of
from mpcci.experiments.labels import distinct, label
from mpcci.experiments.resuming import Entry, complete, kept_apart
from mpcci.experiments.rows import tabulate
from mpcci.io.result_table import Table
from mpcci.io.results_file import ResultsFile
from mpcci.io.spelling import match
from mpcci.io.text import PathLike
from mpcci.kernels.kernel import Kernel
from mpcci.models.control_sets import ControlSet
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.pricer import Pricer
from mpcci.problem import Bound, Spot
from mpcci.progress import Progress
from mpcci.quadrature.rule import Quadrature
from mpcci.steppers.stepper import Stepper
from mpcci.validation.exact_bounds import closed_form

MOST_CASES = 100_000
MOST_LEVEL = 20

Reference = float | str | Mapping[str, float] | Callable[[Case], float]
Axes = dict[str, list[tuple[Any, Any]]]


def _sweep(value: Mapping[str, Any] | None) -> Mapping[str, Any]:
    return {} if value is None else value


def _levels(given: int | Sequence[int] | None) -> tuple[int, ...] | None:
    value: Any = given
    if value is None:
        return None
    if not checks.is_sequence(value) or not len(value):
        return tuple(range(checks.count("levels", value, most=MOST_LEVEL + 1)))
    return tuple(sorted({checks.count("levels", level, 0, MOST_LEVEL) for level in value}))


@attrs.frozen(eq=False)
class Study:
    """Prices one case many times over: a sweep, a convergence study, or both at once.

    A parameter is named by its path, such as ``"model.vol_x"``, ``"option.payoff.strike"`` or
    ``"pricer.quadrature"``. A study may have up to 100,000 cases.

    Parameters
    ----------
    option, model, spot, bound, pricer, tol, budget, span, paths
        The case to start from; see `Case`.
    sweep : mapping, optional
        For each parameter, a list of values or a mapping from labels to values. Every
        combination is run.
    levels : int or sequence of int, optional
        How many levels to refine the pricer over, or which ones. Level 0 is the pricer itself.
    refine : mapping, optional
        For each parameter, its factor from one level to the next, or a list with its value at
        each level. By default the intervals double, and so do the steps unless there is one.
        `LatticeKernel` needs its steps to quadruple. An order that is not steady is a warning.
    reference : float, mapping, callable or "closed_form", optional
        The true price, to measure errors against: a number, one for each bound, or a function
        of the `Case`. The closed form, like `paths`, is for the lognormal model, and warns
        beside a kernel with another law.
    controls, kernel, quadrature, boundary, stepper : optional
        Without a pricer, components to keep fixed on the way to `tol`. They can be swept too.
    """

    option: Contract
    model: UncertainVolatility
    spot: Spot
    bound: Bound = "upper"
    pricer: Pricer | None = None
    tol: float | None = attrs.field(default=None, kw_only=True)
    budget: Budget | None = attrs.field(default=None, kw_only=True)
    span: float = attrs.field(default=0.0, kw_only=True)
    paths: int | None = attrs.field(default=None, kw_only=True)
    sweep: Mapping[str, Any] = attrs.field(default=None, converter=_sweep, kw_only=True)
    levels: tuple[int, ...] | None = attrs.field(default=None, converter=_levels, kw_only=True)
    refine: Mapping[str, Any] | None = attrs.field(default=None, kw_only=True)
    reference: Reference | None = attrs.field(default=None, kw_only=True)
    controls: ControlSet | None = attrs.field(default=None, kw_only=True)
    kernel: Kernel | None = attrs.field(default=None, kw_only=True)
    quadrature: Quadrature | None = attrs.field(default=None, kw_only=True)
    boundary: BoundaryCondition | None = attrs.field(default=None, kw_only=True)
    stepper: Stepper | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        self._refinements(self._axes())

    def run(
        self,
        results: PathLike | None = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        client: Any = None,
        progress: Progress = False,
    ) -> Table:
        """Price every case, longest first, and return a row for each.

        A case that fails gets its reason in the column ``failure``, and the others go on.

        Parameters
        ----------
        results : str or path, optional
            A file to which each case is appended as it ends. Running again skips the cases that
            it holds, and tries the failed ones again. Without it nothing is stored.
        workers : int, optional
            Start a local Dask cluster with this many processes.
        scheduler : str, optional
            Or join the Dask scheduler at this address.
        client : distributed.Client, optional
            Or use this client. With none of the three, cases run in this process.
        progress : bool or callable
        """
        with runner(workers, scheduler, client) as run_cases:
            return run_together([self], results, run_cases, progress)[0]

    def cases(self) -> list[Case]:
        """Return the cases in the order of the table's rows, less any that cannot be built."""
        return [entry.case for entry in self._entries() if isinstance(entry.case, Case)]

    def _base(self) -> Case:
        return Case(**{field.name: getattr(self, field.name) for field in attrs.fields(Case)})

    def _axes(self) -> Axes:
        """Return each swept parameter's labels and values."""
        sweep = parameters.by_path(self._base(), self.sweep, "sweep")
        total = len(self.levels or (0,))
        for path, values in sweep.items():
            if not (checks.is_sequence(values) or isinstance(values, Mapping)) or not len(values):
                checks.reject(f"sweep[{path!r}]", values, "give a list of at least one value")
            total *= len(values)
        if total > MOST_CASES:
            raise InputError(
                f"sweep makes {total:,} cases, past the limit of {MOST_CASES:,}; use fewer values, "
                "or split it into several studies."
            )
        return {
            path: [(label(name), value) for name, value in values.items()]
            if isinstance(values, Mapping)
            else distinct([(label(value), value) for value in checks.as_tuple(values)])
            for path, values in sweep.items()
        }

    def _refinements(self, axes: Axes) -> dict[str, Any] | None:
        if self.levels is None and self.refine is not None:
            checks.reject("refine", self.refine, "it has no effect without levels; give levels")
        if self.levels and self.pricer is None and "pricer" not in axes:
            checks.reject("levels", self.levels, "levels refine a pricer; give one")
        if self.levels is None or self.refine is None:
            return None
        # Its paths may lead into a swept pricer.
        swept = {"pricer": axes["pricer"][0][1]} if "pricer" in axes else {}
        refine = parameters.by_path(parameters.changed(self._base(), swept), self.refine, "refine")
        for path, rule in refine.items():
            name = f"refine[{path!r}]"
            if not checks.is_sequence(rule):
                checks.positive(name, rule)
            elif path in axes:
                checks.reject(name, rule, "the sweep sets this too; give a factor")
            elif len(rule) <= self.levels[-1]:
                checks.reject(name, rule, f"give values up to level {self.levels[-1]}")
        return refine

    def _entries(self) -> Iterator[Entry]:
        base, axes = self._base(), self._axes()
        refine = self._refinements(axes)
        if isinstance(self.reference, str):
            match(self.reference, ["closed_form"], "reference", "reference")
        combinations = itertools.product(*axes.values())
        for choices, level in itertools.product(combinations, self.levels or (None,)):
            labels = {path: name for path, (name, _) in zip(axes, choices, strict=True)}
            changes = {path: value for path, (_, value) in zip(axes, choices, strict=True)}
            labels |= {} if level is None else {"level": level}
            try:
                case = parameters.changed(base, changes)
                case = case if level is None else parameters.refined(case, level, refine)
            except Exception as error:
                yield Entry(labels, reason(error), key_of([labels, reason(error)]), None)
            else:
                with located(f"reference, for the case {labels}"):
                    yield Entry(labels, case, key_of(case), _reference(self.reference, case))


def run_together(
    studies: Sequence[Study],
    results: PathLike | None,
    run_cases: Runner,
    progress: Progress,
    orders: bool = True,
) -> list[Table]:
    """Run several studies' cases as one batch, which keeps every worker busy.

    A caller that will not show the observed `orders` gets no warning about them.
    """
    entries = [kept_apart(study._entries()) for study in studies]
    with ResultsFile(results) if results is not None else contextlib.nullcontext() as file:
        outcomes = complete(entries, run_cases, file, progress)
    return [
        tabulate(
            own,
            outcomes,
            levels=len(study.levels or ()),
            swept=tuple(study._axes()),
            closed_form=isinstance(study.reference, str),
            orders=orders,
        )
        for study, own in zip(studies, entries, strict=True)
    ]


def _reference(given: Reference | None, case: Case) -> float | None:
    if given is None:
        return None
    if isinstance(given, str):
        return closed_form(case.option, case.model, case.bound)(*np.atleast_1d(case.spot))
    if isinstance(given, Mapping):
        return checks.finite(f"reference[{case.bound!r}]", given.get(case.bound))
    return checks.finite("reference", given(case) if callable(given) else given)
