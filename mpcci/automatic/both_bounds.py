"""Answering a request for the lower and the upper price, at once where there are cores for it."""

import threading
from collections.abc import Callable
from functools import partial

import attrs

from mpcci.automatic.request import Request
from mpcci.errors import collecting_warnings, warn_accuracy
from mpcci.machine import memory_for_a_solve, thread_count
from mpcci.pricer import COMPONENTS
from mpcci.problem import BOUNDS, Bound, sign_of
from mpcci.progress import Report
from mpcci.results.solution import Solution
from mpcci.turns import side_by_side

Answer = Callable[[Request, Report | None], Solution]


def both_bounds(answer: Answer, request: Request, report: Report | None) -> list[Solution]:
    """Return the two solutions. Warnings and progress come from the caller's own thread."""
    caller, work = threading.get_ident(), dict.fromkeys(BOUNDS, (0.0, 0.0))

    def report_both() -> None:
        done, planned = map(sum, zip(*work.values(), strict=True))
        if report and planned and threading.get_ident() == caller:
            report(done, planned)

    def solve(bound: Bound) -> tuple[Solution, list[str]]:
        def report_own(done: float, planned: float) -> None:
            work[bound] = done, planned
            report_both()

        own = attrs.evolve(request, sign=sign_of(bound), wants_both=True)
        with collecting_warnings() as warnings:
            return answer(own, report_own if report else None), warnings

    lower, upper = (partial(solve, bound) for bound in BOUNDS)
    found = side_by_side(lower, upper, report_both) if _has_room(request) else (lower(), upper())
    report_both()
    for _, warnings in found:
        for message in warnings:
            warn_accuracy(message)
    return [solution for solution, _ in found]


def _has_room(request: Request) -> bool:
    """Whether two solves may be under way together. A user's component may keep state for one."""
    both = 2 * request.budget.memory
    fits = thread_count(request.threads) > 1 and memory_for_a_solve(both) == both
    return fits and not request.has_users(*COMPONENTS)
