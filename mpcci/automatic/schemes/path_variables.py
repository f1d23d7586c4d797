"""The scheme for a contract with path variables: the lattice's, with rows for their values."""

import math
from typing import Self

import attrs
import numpy as np

from mpcci.automatic.analysis.traits import Traits
from mpcci.automatic.schemes.lattice import LatticeScheme
from mpcci.automatic.schemes.scheme import Resolution, refinement
from mpcci.contracts.path_variables import Update
from mpcci.errors import InputError
from mpcci.kernels.lattice import LatticeKernel
from mpcci.pricer import Pricer
from mpcci.problem import Problem
from mpcci.solver.rows.laying import in_rows


@attrs.frozen(eq=False, slots=False, kw_only=True)
class PathScheme(LatticeScheme):
    """Every level has the same rows, so that only the grid's error is extrapolated.

    Each period between dates has a whole number of steps. So a level's cells are a whole multiple
    finer than those which need one step a period, and its steps are just their square.
    """

    # The refinement of the rows, which `error.rows` chooses.
    row_level: int = 0
    # The cell that needs one step a period, over that of the first level.
    first_multiple: int = 1

    @classmethod
    def for_variables(cls, traits: Traits, reach: float) -> Self:
        request, settings = traits.request, traits.tuning.path_variables
        if type(kernel := request.parts.get("kernel", LatticeKernel())) is not LatticeKernel:
            raise InputError(
                f"kernel={type(kernel).__name__} cannot be refined to a tolerance with path "
                "variables; leave it out, or use it in a Pricer."
            )
        problem = request.problem
        if request.span:
            traits = traits.about(problem := attrs.evolve(problem, span=request.span))
        draft = cls.of(traits, reach, intervals=settings.first_intervals[problem.assets - 1])
        periods = problem.maturity / _typical_period(problem)
        one_step = math.sqrt(draft._step_count.for_variance / periods) * (1 + 1e-12)
        multiple = one_step / draft.first_cell
        if traits.fixing.variable:  # each period has kinks of its own, which must be resolved
            multiple = max(multiple, settings.least_multiple_for_fixings)
        multiple = 1 if multiple < 1.4 else 2 * round(multiple / 2)
        convergence = draft.convergence._replace(least_levels=settings.least_levels, levels_apart=1)
        conditions = (condition for leg in problem.timetable.legs for condition in leg.conditions)
        has_jumps = any(condition.region for condition in conditions)
        return attrs.evolve(
            draft,
            first_cell=one_step / multiple,
            first_multiple=multiple,
            convergence=convergence,
            shifts=draft.shifts if has_jumps else 1,
        )

    def path_intervals(self, at: Resolution) -> int:
        settings = self.request.tuning.path_variables
        return round(settings.first_rows * settings.row_factor ** (self.row_level - at.fewer_rows))

    def _refinement(self, level: int) -> float:
        if self.first_multiple > 1:
            return refinement(level)
        return 2 * refinement(level - 1) if level else 1

    def _solved(self, at: Resolution) -> Problem:
        return in_rows(self.problem, self.path_intervals(at), not self.problem.model.has_skew)[0]

    def _unshifted(self, at: Resolution) -> Pricer:
        pricer = super()._unshifted(at)
        grid = attrs.evolve(pricer.grid, path_intervals=self.path_intervals(at))
        return attrs.evolve(pricer, grid=grid)


def _typical_period(problem: Problem) -> float:
    """Return the median time between the dates that update a variable, or else between any."""
    times = [
        date.time for date in problem.dates if any(isinstance(c, Update) for c in date.conditions)
    ]
    gaps = np.diff(times) if len(times) > 2 else np.diff([date.time for date in problem.dates])
    return float(np.median(gaps))
