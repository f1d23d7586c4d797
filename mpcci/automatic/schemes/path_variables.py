"""The scheme for a contract with path variables: the lattice's, with rows for their values."""

import math
from typing import Self

import attrs

from mpcci.automatic.analysis.traits import Traits
from mpcci.automatic.schemes.lattice import LatticeScheme
from mpcci.automatic.schemes.scheme import Resolution
from mpcci.errors import InputError
from mpcci.kernels.lattice import LatticeKernel
from mpcci.pricer import Pricer
from mpcci.problem import Problem
from mpcci.solver.rows.laying import in_rows


@attrs.frozen(eq=False, slots=False, kw_only=True)
class PathScheme(LatticeScheme):
    """The error from the rows hardly depends on the grid, so they are refined as controls are.

    The main sequence has few rows, and coarse grids measure the gain from each doubling of them.
    """

    # The steps of the first level, which may end in a fraction where the periods do not fit.
    first_steps: float = 1.0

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
            problem = attrs.evolve(problem, span=request.span)
        tuning = attrs.evolve(request.tuning, lattices=settings.lattices)
        traits = attrs.evolve(traits, request=attrs.evolve(request, problem=problem, tuning=tuning))
        draft, periods = cls.of(traits, reach), problem.maturity / traits.formulas.period
        if traits.formulas.break_every_period:  # and each must be resolved before the next
            is_fixing = traits.fixing.variable is not None
            least = settings.steps_after_a_fixing if is_fixing else settings.steps_after_a_break
            cell = math.sqrt(draft._step_count.for_variance / (least * periods))
            draft = attrs.evolve(draft, first_cell=min(draft.first_cell, cell))
        in_a_period = math.ceil((draft._step_count.on(draft.cell(0)) - 1) / periods)
        ripples = traits.formulas.break_every_period or not traits.is_constant
        closeness = max(1 - traits.vol_ratio / settings.sharp_below, 0.0)
        share = max(draft.convergence.correction_share, settings.sharp_share * closeness)
        return attrs.evolve(
            draft,
            convergence=draft.convergence._replace(correction_share=share),
            first_steps=periods * max(in_a_period, 1),
            shifts=settings.shifts[problem.assets - 1] if ripples else 1,
            gains_ripple=True,
            adds_controls=True,
        )

    def steps(self, level: int) -> int:
        # Rounded down, since a period that is a shade too long would take a whole step more.
        in_step = math.floor(self.first_steps * 2**level * (1 + 1e-12))
        return max(in_step, self._step_count.on(self.cell(level)) - 1)

    def path_intervals(self, at: Resolution) -> int:
        axes = self.problem.assets + len(self.problem.variables)
        settings, dozens = self.request.tuning.path_variables, len(self.problem.dates) / 12
        first = round(settings.first_rows[axes > 2] * dozens**settings.rows_by_dates)
        return int(first * self._settings.control_refinement**at.density)

    def _solved(self, at: Resolution) -> Problem:
        return in_rows(self.problem, self.path_intervals(at), not self.problem.model.has_skew)[0]

    def _unshifted(self, at: Resolution) -> Pricer:
        pricer = super()._unshifted(at)
        grid = attrs.evolve(pricer.grid, path_intervals=self.path_intervals(at))
        return attrs.evolve(pricer, grid=grid)
