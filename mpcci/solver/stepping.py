"""Taking a segment's steps: all in one call if the stepper can, and else one by one."""

from typing import Any

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.boundary.discounted import DiscountedPayoff
from mpcci.errors import InputError
from mpcci.kernels.decomposition import Discounted
from mpcci.quadrature.rule import checked_node_weights
from mpcci.solver.events import Events
from mpcci.solver.halo import Halo
from mpcci.solver.plan import Segment
from mpcci.solver.relaying import layings, steps_a_laying
from mpcci.steppers.reachable import NarrowingMarch
from mpcci.steppers.stepper import March, Stepper
from mpcci.timeline import Steps

# Preparing a stepper for a run costs about as much as this many steps taken one by one.
_LEAST_RUN = 3


class Stepping:
    """Prepares the stepper for each segment, unless the one before was alike."""

    def __init__(self, stepper: Stepper, events: Events, halo: Halo) -> None:
        self.stepper, self.events, self.halo = stepper, events, halo
        self.only_discounts = type(halo.boundary) is DiscountedPayoff
        self._key: tuple[Any, ...] = ()

    def prepare(self, segment: Segment, kernels: Discounted) -> None:
        self.segment, mesh, watched = segment, segment.mesh, segment.date.watched
        last, self._key = self._key, (id(segment.decomposition), mesh, id(watched))
        if last == self._key or (last[:2] == self._key[:2] and self.march is None):  # type: ignore[has-type]
            return
        if kernels.decomposition.table is not None and not self.stepper.serves_node_weights:
            raise InputError(
                f"stepper={type(self.stepper).__name__} takes one kernel for all the nodes, so it "
                "cannot serve a Skew, or other weights that vary by node; use StencilStepper()."
            )
        self.factors = checked_node_weights(self.events.quadrature, mesh)
        self.march = self.advance = None  # frees the last segment's spectra first
        self.kernels = kernels
        is_worth_it = not segment.is_relaid or steps_a_laying(segment) >= _LEAST_RUN
        if self.only_discounts and self.factors is None and is_worth_it:
            rules = self.events.rules(segment, segment.steps.end)
            self.march = self.stepper.prepare_segment(kernels, rules)
        if self.march is None:
            self.advance = self.stepper.prepare(kernels, mesh)

    def take(self, stack: Array, steps: Steps, choice: Indices | None) -> Array:
        """Return the continuation values at the start of the steps. `choice` is for a lone step."""
        if self.march is not None and self.segment.is_relaid:
            return self._take_in_runs(stack, steps, choice)
        if self.march is not None:
            return self._run(self.march, stack, steps, choice)
        assert self.advance is not None
        segment, later, earlier = self.segment, stack, np.zeros(stack.shape)
        for step in steps.backward(segment.decomposition.discount):
            if step.end != steps.end:
                self.events.settle(segment, later, step.end)
            if segment.date.watched:
                self.events.rules(segment, step.end).reflect(later)
            for row, values in enumerate(later):
                integrand = values if self.factors is None else self.factors * values
                self.advance(integrand, earlier[row], None if choice is None else choice[row])
            self.halo.fill(segment, later, earlier, step)
            later, earlier = earlier, later
        return later

    def _take_in_runs(self, stack: Array, steps: Steps, choice: Indices | None) -> Array:
        """Take the steps on moving nodes, with the barriers laid afresh for each run."""
        stack = stack.copy()
        for run, time in layings(self.segment, steps):
            rules = self.events.rules(self.segment, time)
            march = self.stepper.prepare_segment(self.kernels, rules)
            assert march is not None
            rules.settle(stack)
            stack = self._run(march, stack, run, choice)
        return stack

    def _run(self, march: March, stack: Array, steps: Steps, choice: Indices | None) -> Array:
        if isinstance(march, NarrowingMarch) and (cone := self.events.plan.cone):
            return march(stack, steps.number, choice, cone.reachable(self.segment.mesh, steps))
        return march(stack, steps.number, choice)
