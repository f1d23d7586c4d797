"""A user's step condition, made to work in any position, beside dividends and between nodes."""

import functools
from collections.abc import Sequence
from typing import Self

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array, Mask
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.nodes import Nodes
from mpcci.errors import InputError
from mpcci.payoffs.evaluation import View

# Points in a cell that the rule's edge crosses: a Fibonacci lattice, which is even in any
# direction. It places the edge to a thousandth of a cell.
_POINTS, _STRIDES = 987, (1, 610, 229)
_CELLS_A_BATCH = 256


@attrs.frozen(eq=False)
class OwnRule(StepCondition):
    """Shows a user's `acts` the contract's own prices, and values for one unit of it."""

    rule: StepCondition = attrs.field(kw_only=True)
    quantity: float = attrs.field(default=1.0, kw_only=True)
    # Each turns prices into those that the next one takes, and the last into the rule's own.
    views: tuple[View, ...] = attrs.field(default=(), kw_only=True)

    def acts(self, prices: Sequence[Array], staying: Array, leaving: Array) -> Mask:
        for view in self.views:
            prices = view(prices)
        values = staying / self.quantity, leaving / self.quantity
        *prices, staying, leaving = map(np.array, np.broadcast_arrays(*prices, *values))
        acts = np.asarray(self.rule.acts(prices, staying, leaving))
        if acts.dtype != bool or acts.shape not in ((), staying.shape):
            raise InputError(
                f"{type(self.rule).__name__}.acts returned {acts.dtype} of shape {acts.shape}; "
                f"return True or False for each point, in the shape {staying.shape}."
            )
        return np.broadcast_to(acts, staying.shape)

    def apply(self, staying: Array, following: Array, nodes: Nodes) -> Array:
        leaving = following + nodes.amounts(self.pays)
        logs = np.broadcast_arrays(*map(np.log, nodes.prices))
        fields = np.array([*logs, nodes.sign * staying, nodes.sign * leaving])
        acts = self._acts_on(fields)
        if nodes.shapes_jumps:
            gain = np.broadcast_to(leaving - staying, acts.shape)
            between = functools.partial(self._acts_between, fields)
            return staying + nodes.shaped_share(acts, between, gain) * gain
        values = np.where(acts, leaving, staying)
        # Reading the edge off the nodes would misplace it by up to half a cell, so average there.
        edge = _beside_a_change(acts)
        slopes = np.array([np.gradient(fields, axis=1 + k)[:, edge] for k in range(acts.ndim)])
        offsets = (np.outer(_STRIDES[: acts.ndim], range(_POINTS)) % _POINTS + 0.5) / _POINTS
        centres, means = fields[:, edge], np.zeros(np.count_nonzero(edge))
        for first in range(0, len(means), _CELLS_A_BATCH):
            cells = slice(first, first + _CELLS_A_BATCH)
            inside = centres[:, cells, None] + np.tensordot(
                slopes[..., cells], offsets - 0.5, (0, 0)
            )
            means[cells] = np.where(self._acts_on(inside), inside[-1], inside[-2]).mean(axis=-1)
        values[edge] = nodes.sign * means
        return values

    @property
    def holder(self) -> int:
        return self.rule.holder if self.quantity > 0 else -self.rule.holder

    def scaled(self, quantity: float) -> Self:
        return super().scaled(quantity).changed(quantity=quantity * self.quantity)

    def seen_through(self, view: View) -> Self:
        return super().seen_through(view).changed(views=(view, *self.views))

    def _acts_on(self, fields: Array) -> Mask:
        """`fields` stacks each log price, and then the values of staying and of leaving."""
        return self.acts(list(np.exp(fields[:-2])), fields[-2], fields[-1])

    def _acts_between(self, fields: Array, positions: Sequence[Array]) -> Mask:
        from scipy.ndimage import map_coordinates

        places = np.broadcast_arrays(*positions)
        return self._acts_on(np.array([map_coordinates(own, places, order=1) for own in fields]))


def adapted(condition: StepCondition) -> StepCondition:
    """Return a condition as it is, or as an `OwnRule` if a user wrote its `acts`."""
    if checks.is_ours(kind := type(condition)):
        return condition
    if not kind.apply.__module__.startswith("mpcci."):
        remedy = "today's prices and simulated paths would not see it; write acts alone"
        raise InputError(f"{kind.__name__} replaces StepCondition.apply, but {remedy}.")
    if kind.acts.__module__.startswith("mpcci."):
        return condition
    fields = {"state": condition.state, "to": condition.to, "pays": condition.pays}
    return OwnRule(condition.times, rule=condition, **fields)


def _beside_a_change(acts: Mask) -> Mask:
    edge = np.zeros(acts.shape, dtype=bool)
    for axis in range(acts.ndim):
        changes, marks = np.moveaxis(np.diff(acts, axis=axis), axis, 0), np.moveaxis(edge, axis, 0)
        marks[1:] |= changes
        marks[:-1] |= changes
    return edge
