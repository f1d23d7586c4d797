"""The limit on the work that pricing to a tolerance may do."""

import attrs

from mpcci import checks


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
