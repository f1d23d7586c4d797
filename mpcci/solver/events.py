"""A contract's conditions, laid on a mesh."""

import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.calendar import Calendar
from mpcci.errors import InputError
from mpcci.grids.mesh import Mesh
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.problem import Problem
from mpcci.quadrature.rule import Quadrature
from mpcci.solver.exercise_gain import ExerciseGain


class Events:
    """Applies the conditions to the values of the position that the loop maximises."""

    def __init__(self, problem: Problem, mesh: Mesh, quadrature: Quadrature) -> None:
        position = tuple(rule.scaled(problem.sign) for rule in problem.conditions)
        self.calendar = Calendar(position, problem.dates())
        self.mesh, self.quadrature, self.maturity = mesh, quadrature, problem.maturity
        self.moves = any(mesh.drift)
        self.exercise_values: Array | None = None

    def apply(self, values: Array, time: float) -> None:
        """Update the values in place. Today's conditions wait for the `Surface` to apply them."""
        for rule in self.calendar.due(time) if time else ():
            if not rule.holder:
                rule.apply(values, self._sample(rule.payoff, time))
            elif rule.times is not None:
                values += self._sample(ExerciseGain(rule, values, self.mesh, time), time)
            elif time < self.maturity:
                # Exercise at every step never lets a kink grow, so the nodes' own values do.
                if self.moves or self.exercise_values is None:
                    self.exercise_values = evaluate(rule.payoff, self.mesh.prices(time))
                rule.apply(values, self.exercise_values)

    def _sample(self, payoff: Payoff, time: float) -> Array:
        amounts = self.quadrature.sample(payoff, self.mesh, time)
        if np.shape(amounts) != self.mesh.shape or not np.isfinite(amounts).all():
            raise InputError(
                f"quadrature={type(self.quadrature).__name__} returned the shape "
                f"{np.shape(amounts)}, or NaN; return finite values of shape {self.mesh.shape}."
            )
        return amounts
