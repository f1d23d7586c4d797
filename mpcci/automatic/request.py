"""What a user asked for, checked."""

from collections.abc import Sequence
from typing import Any

import attrs

from mpcci import checks
from mpcci.automatic.budget import Budget, checked_budget
from mpcci.automatic.tuning import Tuning, current_tuning
from mpcci.machine import check_threads
from mpcci.pricer import COMPONENTS
from mpcci.problem import Problem
from mpcci.solver.sampling import typical_payout

RELATIVE_TOLERANCE = (1e-4, 1e-4, 5e-4)
"""The default tolerance as a share of the typical payout, by the count of assets and variables."""
# A factor of 150 each way. More was far more likely meant in percent.
_WIDEST_SPAN = 5.0


@attrs.frozen(eq=False)
class Request:
    """One bound of a problem, to a tolerance."""

    problem: Problem
    # +1 for the upper bound, and -1 for the lower.
    sign: float
    tol: float
    budget: Budget
    span: float = 0.0
    threads: int | None = None
    # The components that the user fixed, by their keywords.
    parts: dict[str, Any] = attrs.Factory(dict)
    # Set-up that the other bound can use again, and whether that bound is wanted.
    shared: dict[Any, Any] = attrs.Factory(dict)
    wants_both: bool = False
    # How far the price may be from the one that was asked for, if barriers have been moved.
    moved_error: float = 0.0
    tuning: Tuning = attrs.Factory(current_tuning)

    @classmethod
    def of(
        cls,
        problem: Problem,
        sign: float,
        tol: Any,
        budget: Any,
        threads: Any,
        span: Any = 0.0,
        parts: Sequence[Any] = (),
    ) -> "Request":
        """Check a user's arguments, and fill in their defaults. `parts` follow `COMPONENTS`."""
        tol = default_tolerance(problem) if tol is None else checks.positive("tol", tol)
        budget = checked_budget(budget)
        if (span := checks.non_negative("span", span)) > _WIDEST_SPAN:
            remedy = f"it is in log price, so 0.2 is about 20%; give {_WIDEST_SPAN:g} or less"
            checks.reject("span", span, remedy)
        fixed = {
            name: checks.instance(name, part, *COMPONENTS[name])
            for name, part in zip(COMPONENTS, parts, strict=False)
            if part is not None
        }
        return cls(problem, sign, tol, budget, span, check_threads(threads), fixed)

    def about(self, problem: Problem) -> "Request":
        """Return the same request for another problem."""
        return attrs.evolve(self, problem=problem)

    def has_users(self, *keywords: str) -> bool:
        """Whether any of these components is of a user's own class."""
        fixed = (self.parts[name] for name in keywords if name in self.parts)
        return any(not checks.is_ours(type(part)) for part in fixed)


def default_tolerance(problem: Problem) -> float:
    return RELATIVE_TOLERANCE[problem.assets + len(problem.variables) - 1] * typical_payout(problem)
