"""The limit on the work that pricing to a tolerance may do."""

import attrs

from mpcci import checks
from mpcci.machine import memory_for_a_solve
from mpcci.progress import Report, part_of
from mpcci.solver.cost import Cost


def _operations(value: float) -> float:
    return checks.positive("operations", value)


def _memory(value: float) -> float:
    return checks.positive("memory", value)


@attrs.frozen
class Budget:
    """Bounds the work of one price. It is counted, not timed, so load does not change a price.

    The first few coarse solves, which any error estimate needs, run whatever the budget.

    Parameters
    ----------
    operations : float, default 2e12
        Estimated multiply-adds over all solves. The default is about a minute on two cores with
        numba.
    memory : float, default 8e8
        Estimated bytes that any one solve may hold.
    """

    operations: float = attrs.field(default=2e12, converter=_operations)
    memory: float = attrs.field(default=8e8, converter=_memory)


def checked_budget(budget: Budget | None) -> Budget:
    """Return a user's budget or the default, with no more memory than this process can spare."""
    budget = Budget() if budget is None else checks.instance("budget", budget, Budget, "Budget()")
    return Budget(budget.operations, memory_for_a_solve(budget.memory))


class Account:
    """What a price, a sensitivity or a hedge has spent of its budget, and who is told of it."""

    def __init__(self, budget: Budget, report: Report | None = None) -> None:
        self.budget, self.report, self.spent = budget, report, 0.0

    @property
    def left(self) -> float:
        return self.budget.operations - self.spent

    def charge(self, operations: float) -> Report | None:
        """Count some work that is about to be done, and return the report of its progress."""
        before, self.spent = self.spent, self.spent + operations
        return part_of(self.report, before, operations, self.spent)

    def refusal(self, cost: Cost) -> str:
        """Say why the budget does not allow some work, and the remedy, or else nothing."""
        if cost.memory > self.budget.memory:
            return (
                f"the next solve needs {cost.memory / 1e9:.2g} GB, more than the budget's "
                f"{self.budget.memory / 1e9:.2g} GB; raise tol, or pass a Budget with more memory"
            )
        if cost.operations > self.left:
            return (
                f"the budget is spent, as the next solve needs {cost.operations:.1g} operations "
                f"and {max(self.left, 0):.1g} are left; raise tol, or pass a larger Budget"
            )
        return ""
