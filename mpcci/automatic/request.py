"""What a user asked for."""

from typing import Any, NamedTuple

from mpcci.automatic.budget import Budget
from mpcci.problem import Problem


class Request(NamedTuple):
    """One bound of a problem, to a tolerance."""

    problem: Problem
    # +1 for the upper bound, and -1 for the lower.
    sign: float
    tol: float
    budget: Budget
    span: float
    threads: int | None
    # The components that the user fixed, by their keywords.
    parts: dict[str, Any]
    # Set-up that the other bound can use again.
    shared: dict[Any, Any]
    # Whether the other bound is wanted too.
    has_twin: bool = False
