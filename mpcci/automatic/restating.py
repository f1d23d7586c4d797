"""The last touches: an answer to the question as it was asked, which keeps the plain invariants."""

import attrs

from mpcci.automatic.choosing import choose_scheme
from mpcci.automatic.constant_control import constant_controls
from mpcci.automatic.ladder import Key, Ladder
from mpcci.automatic.refinement import Refiner
from mpcci.automatic.request import Request
from mpcci.contracts.contract import Portfolio, own_legs
from mpcci.contracts.exercise import European
from mpcci.contracts.option import Option
from mpcci.models.control import covariances_of
from mpcci.models.control_sets import FixedControls
from mpcci.problem import Problem
from mpcci.results.equation import Equation
from mpcci.results.solution import Solution, at_the_spot
from mpcci.solver.recorder import Recorder

# A right that adds this many times the error on the first grid surely adds something.
_SURELY = 20.0


def as_asked(solution: Solution, request: Request) -> Solution:
    """Return the solution with the user's contract and model, where simpler ones were solved."""
    problem = request.problem
    if solution.option is problem.contract and solution.model is problem.model:
        return solution
    if problem.assets == 2 and solution.model.corr != problem.model.corr:
        # It made no difference, so any in today's range is as good.
        low, high = problem.pieces[0][1].ranges[2]
        within = (
            attrs.evolve(c, corr=min(max(c.corr or 0, low), high))
            for c in solution.control.controls
        )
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


def at_least_european(solution: Solution, refiner: Refiner) -> Solution:
    """Keep the errors of two solves from making a right of exercise look worth less than none."""
    ladder, request = refiner.ladder, refiner.scheme.request
    problem, legs = request.problem, own_legs(request.problem.contract)
    holder = sum(each.holder for each in problem.conditions)
    if not holder or len(legs) != 1 or type(leg := legs[0][1]) is not Option or leg.barrier:
        return solution
    option = Portfolio([(legs[0][0], attrs.evolve(leg, exercise=European()))])
    european, first = Problem.of(option, problem.model, problem.spot), ladder[Key(0)]
    recorder = first.pricer.run(Recorder(first.pricer.plan(european), request.sign))
    plain = recorder.today(is_bare=True).prices_at(at_the_spot(problem.spot))[0]
    if holder * (first.prices[0] - plain) > _SURELY * max(request.tol, solution.error or 0):
        return solution
    scheme = choose_scheme(request._replace(problem=european))
    floor = Refiner(Ladder(scheme, ladder.report, ladder.spent)).refine()
    if holder * (floor.price - solution.price) <= 0 or not floor.converged:
        return solution
    surface = solution.surface
    return attrs.evolve(
        solution,
        price=floor.price,
        error=max(solution.error or 0, floor.error or 0),
        surface=attrs.evolve(surface, stack=surface.stack + floor.price - solution.price),
    )
