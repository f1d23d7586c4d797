"""Whether a step condition acts on a simulated path, judged by a solve's values."""

from collections.abc import Sequence

import numpy as np

from mpcci.arrays import Array, Mask
from mpcci.contracts.conditions import State, StepCondition
from mpcci.contracts.dividends import dropped
from mpcci.contracts.timetable import Conditions
from mpcci.payoffs.evaluation import evaluate
from mpcci.results.branches import follow
from mpcci.results.interpolation import Jet
from mpcci.results.surface import Surface
from mpcci.results.walls import interpolate_beside


def continuation(surface: Surface, state: State, prices: Sequence[Array]) -> Jet:
    """Return one state's continuation value and Greeks. Past the interior, its edge's hold."""
    row = surface.states.index(state)
    walls = None if surface.walls is None else surface.walls[row]
    return interpolate_beside(surface.axes, surface.stack[row], walls, _inside(surface, prices))


def decides(
    condition: StepCondition,
    later: Conditions,
    surface: Surface | None,
    prices: list[Array],
    dividends: Sequence[float] = (),
) -> Mask:
    """Return where a condition acts that is not certain.

    Those in `later` follow it at the same time, then the prices drop by any dividends, and then
    comes the surface's continuation value, which is None at maturity.
    """
    nothing = np.zeros(len(prices[0]))
    if surface is not None and not dividends:
        prices = _inside(surface, prices)  # so that a payment and a value are read at one point
    # A large book has many states, of which few can follow from this one.
    reached, ahead = {condition.state, condition.to}, []
    for following in later:
        if following.state in reached:
            reached.add(following.to)
            ahead.append(following)
    after: dict[State, Array] = {None: nothing[:, None]}
    if surface is not None:
        landed = dropped(prices, dividends) if dividends else prices
        for state in reached.intersection(surface.states):
            after[state] = continuation(surface, state, landed).value[:, None]
    staying, leaving = (
        follow(ahead, after, state, prices, lambda pays: evaluate(pays, prices)[:, None])[0][:, 0]
        for state in (condition.state, condition.to)
    )
    paid = evaluate(condition.pays, prices) if condition.pays else nothing
    return np.broadcast_to(condition.acts(prices, staying, leaving + paid), nothing.shape)


def _inside(surface: Surface, prices: Sequence[Array]) -> list[Array]:
    return [np.clip(p, axis[0], axis[-1]) for p, axis in zip(prices, surface.axes, strict=True)]
