"""The one loop that refines a price, a sensitivity or a hedge."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from mpcci.automatic.budget import Account
from mpcci.automatic.schemes.scheme import Resolution
from mpcci.solver.cost import Cost

# The next set would pass the limit on controls, and the next level that on steps.
DENSEST, FINEST = 5, 40


class Step(NamedTuple):
    """A way to refine: the finest solve that it makes, what it costs, and what it should buy."""

    to: Resolution
    cost: Cost
    benefit: float = 1.0


class Job(Protocol):
    """Something that finer solves make more accurate."""

    def next_steps(self) -> Sequence[Step]:
        """Return the steps that are worth taking now, which is none once it is accurate enough."""

    def take(self, step: Step) -> None:
        """Make a step's solves, charge them to the account, and estimate the error again."""


def refine(job: Job, account: Account) -> None:
    """Take the step that buys the most accuracy for its cost, until none is wanted or allowed."""
    while allowed := [step for step in job.next_steps() if not hindrance(step, account)]:
        job.take(max(allowed, key=lambda step: step.benefit / step.cost.operations))


def hindrance(step: Step, account: Account) -> str:
    """Say what forbids a step, and the remedy, or else nothing."""
    if step.to.density > DENSEST or step.to.level > FINEST:
        what = "controls" if step.to.density else "levels"
        return f"the {what} can be refined no further; raise tol"
    return account.refusal(step.cost)
