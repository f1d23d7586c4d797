"""Keeping the errors of two solves from making a right of exercise look worth less than none."""

import attrs

from mpcci.automatic.refine.price import PriceJob
from mpcci.automatic.schemes.choose import choose_scheme
from mpcci.automatic.schemes.scheme import Resolution
from mpcci.contracts.contract import Portfolio, own_legs
from mpcci.contracts.exercise import European
from mpcci.contracts.option import Option
from mpcci.problem import Problem
from mpcci.results.solution import Solution, at_the_spot
from mpcci.solver.recorder import Recorder

# A right that adds this many times the error on the first grid surely adds something.
_SURELY = 20.0


def at_least_european(solution: Solution, job: PriceJob) -> Solution:
    """Return a lone option's solution, moved to the European's price if that is the better."""
    request = job.scheme.request
    problem, legs = request.problem, own_legs(request.problem.contract)
    holder = sum(condition.holder for condition in problem.conditions)
    if not holder or len(legs) != 1 or type(leg := legs[0][1]) is not Option or leg.barrier:
        return solution
    option = Portfolio([(legs[0][0], attrs.evolve(leg, exercise=European()))])
    european, first = Problem.of(option, problem.model, problem.spot), job.solves[Resolution(0)]
    recorder = first.pricer.run(Recorder(first.pricer.plan(european), request.sign))
    plain = recorder.today(is_bare=True).prices_at(at_the_spot(problem.spot))[0]
    if holder * (first.prices[0] - plain) > _SURELY * max(request.tol, solution.error or 0):
        return solution
    floor = PriceJob(choose_scheme(request.about(european)), job.account).run()
    if holder * (floor.price - solution.price) <= 0 or not floor.converged:
        return solution
    surface = solution.surface
    return attrs.evolve(
        solution,
        price=floor.price,
        error=max(solution.error or 0, floor.error or 0),
        surface=attrs.evolve(surface, stack=surface.stack + floor.price - solution.price),
    )
