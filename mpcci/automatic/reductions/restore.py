"""From the solution of a simpler problem to an answer to the question as it was asked."""

import attrs
import numpy as np

from mpcci.automatic.analysis.constant_control import constant_controls
from mpcci.automatic.request import Request
from mpcci.models.control import Control, covariances_of
from mpcci.models.control_sets import FixedControls
from mpcci.results.equation import Equation
from mpcci.results.solution import Solution


def as_asked(solution: Solution, request: Request) -> Solution:
    """Return the solution with the user's contract and model, where simpler ones were solved."""
    problem = request.problem
    if solution.option is problem.contract and solution.model is problem.model:
        return solution
    if (
        solution.model.given_ranges[problem.assets :]
        != problem.model.given_ranges[problem.assets :]
    ):
        # The correlations made no difference, so any in today's ranges are as good.
        lows, highs = np.transpose(problem.pieces[0][1].correlations)
        within = [
            Control.of([*own.vols, *np.clip(own.correlations, lows, highs).tolist()])
            for own in solution.control.controls
        ]
        control = attrs.evolve(solution.control, controls=tuple(within))
        solution = attrs.evolve(solution, control=control)
        if isinstance(solution.pricer.controls, FixedControls):
            pricer = attrs.evolve(solution.pricer, controls=FixedControls(control.controls))
            solution = attrs.evolve(solution, pricer=pricer)
    solution = attrs.evolve(solution, option=problem.contract, model=problem.model)
    if len(problem.pieces) == 1 or not (controls := constant_controls(problem, request.sign)):
        return solution
    # The curves were averaged, but theta and the control are those of today.
    today, own = problem.pieces[0][1], (controls[0],)
    accrual = today.rate + problem.timetable.delays.funding_spread
    equation = Equation(accrual, today.carry, covariances_of(own), request.sign)
    surface = attrs.evolve(solution.surface, equation=equation)
    control = attrs.evolve(
        solution.control, controls=own, index=0 * solution.control.index, by_state={}
    )
    return attrs.evolve(solution, surface=surface, control=control)
