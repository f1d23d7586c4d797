"""Running one case of a study, whatever happens in it."""

import math
import time
from typing import Any

from mpcci.case import Case
from mpcci.errors import collecting_warnings, reason, was_interrupted
from mpcci.progress import Progress
from mpcci.validation.estimate import monte_carlo

Outcome = dict[str, Any]


def run_case(case: Case, progress: Progress = False) -> Outcome:
    """Return a case's price with what goes with it, or the reason that it failed."""
    start = time.perf_counter()
    try:
        with collecting_warnings() as warnings:
            solution = case.solve(progress)
            outcome: Outcome = {"price": solution.price, "seconds": time.perf_counter() - start}
            if case.paths:
                estimate = monte_carlo(solution, case.paths)
                outcome |= {"mc_low": estimate.low, "mc_high": estimate.high}
    # A user's class may raise anything, and the other cases go on.
    except (Exception, SystemExit) as error:
        if was_interrupted(error):
            raise KeyboardInterrupt from None
        return {"failure": reason(error)}
    if solution.error is not None:
        bar = solution.error if math.isfinite(solution.error) else None
        outcome |= {"error_estimate": bar, "converged": bool(solution.converged)}
    return outcome | ({"warning": " ".join(warnings)} if warnings else {})
