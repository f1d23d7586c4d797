"""Today's optimal control, when today's date sets the path variables from the spot."""

import numpy as np

from mpcci.arrays import Indices
from mpcci.contracts.forward import ENDED, follow_forward, rows_of_states, starting_memory
from mpcci.results.points import nearest_nodes
from mpcci.solver.plan import Plan, Segment


def control_by_spot(plan: Plan, segment: Segment, choices: Indices) -> Indices:
    """Return, for each interior node, the choice in the row that a start from there comes to."""
    assert plan.layout is not None
    axes, date = segment.mesh.interior_axes(), segment.date
    prices = np.array([grid.ravel() for grid in np.meshgrid(*axes, indexing="ij")])
    state: Indices = np.zeros(prices.shape[1], dtype=np.intp)
    memory = starting_memory(plan.problem.variables, len(state))
    for _ in follow_forward(date.rows.date.conditions, state, prices, memory=memory):
        pass
    state[state == ENDED] = date.states[0]
    state, logs = plan.layout.nearest(0, state, np.log(prices), memory)
    rows = rows_of_states(date.states, state)
    return choices[rows, *nearest_nodes(axes, logs)].reshape(choices.shape[1:])
