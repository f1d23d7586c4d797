"""The bumped copies of a problem, and the one scheme that solves them all."""

import bisect
import functools

import attrs
import numpy as np

from mpcci.automatic.analysis.constant_control import constant_controls
from mpcci.automatic.analysis.traits import Traits
from mpcci.automatic.reductions.parameters import under_controls
from mpcci.automatic.reductions.wings import without_far_wings
from mpcci.automatic.request import Request
from mpcci.automatic.schemes.choose import choose_scheme
from mpcci.automatic.schemes.controls import ExtremesAcross
from mpcci.automatic.schemes.exact import ExactScheme
from mpcci.automatic.schemes.one_factor import OneFactorScheme
from mpcci.lazily import lazily
from mpcci.models.control import Control, covariances_of
from mpcci.models.control_sets import ControlSet, EdgeControls
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Problem
from mpcci.risk.bumps import HIGH, LOW, Bump, clipped, following, tiny_steps, widened

# A volatility under this share of the highest spreads over too few cells to show its effect. Past
# this correlation, a kernel whose moves are capped may not follow a bump.
_UNSEEN_VOLATILITY, _UNSEEN_CORRELATION = 0.05, 0.9
# Covariances this far apart, as a share, differ by more than a tiny bump could make them.
_ANOTHER_CORNER = 0.01


class Bumped:
    """Holds in `problems` a pair for each of `bumps`. What no tiny bump can show is `singular`."""

    def __init__(self, request: Request) -> None:
        # Every bumped problem must be as tame as the one that the scheme's steps are chosen for.
        request = without_far_wings(Traits(request, EdgeControls())).request
        self.request, problem = request, request.problem
        self.steps = tiny_steps(problem)
        steps = {bump: s for bump, s in self.steps.items() if any(bump.values(problem.model))}
        # A known value becomes a sliver of a range, since its two ends may matter in different
        # places. Only a scheme in which the control can vary tells them apart.
        self.wide = Problem.of(problem.contract, widened(problem.model, steps), problem.spot)
        self.constant = constant_controls(self.wide, request.sign)
        self.scheme = choose_scheme(request.about(self.wide))
        self.is_exact = isinstance(self.scheme, ExactScheme)
        self.is_smooth = self.scheme.resolving.traits.is_smooth
        self.factor = self.scheme.factor if isinstance(self.scheme, OneFactorScheme) else None
        self.bumps = [bump for bump in self.steps if not self._is_singular(bump)]
        self.singular = [b for b in self.steps if b not in self.bumps]
        pairs = map(self._models, self.bumps)
        restated = functools.cache(self._restated)
        self.problems = [restated(model) for pair in pairs for model in pair]

    def controls(self, own: ControlSet) -> ControlSet:
        """Return the set that stands for the scheme's own under every bump."""
        if self.constant:
            return EdgeControls()  # each problem's model then allows only one
        if self.factor and not self.scheme.adds_controls:
            return ExtremesAcross(self.factor.normal)  # chosen afresh, since two may tie
        return following(own, self.wide.model, self.steps)

    def _models(self, bump: Bump) -> tuple[UncertainVolatility, UncertainVolatility]:
        model, step = self.request.problem.model, self.steps[bump]
        if bump.end is not None or (self.is_smooth and not self.factor):
            return bump.models(model, step)
        # Drift with no diffusion, as across one factor's rows, blurs the value. It does so alike in
        # both directions, so a central difference cancels it.
        return bump.models(bump.models(model, -step / 2)[1], step)

    def _is_singular(self, bump: Bump) -> bool:
        """Whether the price can change over a tiny bump in a way that no fixed grid would show."""
        model, step = self.request.problem.model, self.steps[bump]
        values, is_smooth = bump.values(model), self.is_smooth
        if bump.is_stuck(model, step):
            return True
        if not is_smooth and not self.constant:
            return True  # the best control may keep a kink, which any bump moves off the nodes
        is_on_a_line = self.is_exact and not is_smooth  # which a bump would move off the nodes
        if bump.end is None:
            return is_on_a_line
        if self.constant and self._breaks_a_tie(bump.models(model, step)[1]):
            return True
        if self.constant and not any(
            getattr(control, bump.name) == getattr(flat, bump.name)[bump.end]
            for control, (_, flat) in zip(self.constant, self.wide.pieces, strict=True)
        ):
            return False  # the best control is not on this end
        if not bump.fits(model, step) or is_on_a_line:
            return True
        if bump.is_correlation:
            return max(map(abs, values)) > _UNSEEN_CORRELATION and not self.is_exact
        if bump.end == LOW and not self.constant:
            return min(values) < _UNSEEN_VOLATILITY * max(Bump(bump.name, HIGH).values(model))
        return not any(values)

    def _breaks_a_tie(self, model: UncertainVolatility) -> bool:
        """Whether another corner was as good as the constant control, and is now better."""
        if model.assets == 1:  # the sign of gamma alone picks the control, whatever the bump
            return False
        problem = attrs.evolve(self.wide, model=model)
        if not (best := constant_controls(problem, self.request.sign)):
            return True
        own, other = covariances_of(self._followed(problem)), covariances_of(best)
        return bool(np.abs(own - other).max() > _ANOTHER_CORNER * own.max())

    def _followed(self, problem: Problem) -> list[Control]:
        """Return the constant control in each piece of a bumped problem."""
        assert self.constant
        starts = [start for start, _ in self.wide.pieces]
        return [
            clipped(self.constant[bisect.bisect_right(starts, start) - 1].values, flat)
            for start, flat in problem.pieces
        ]

    def _restated(self, model: UncertainVolatility) -> Problem:
        """Return a bumped problem, simplified as the scheme's own was, on dates that stay put."""
        own, given = self.scheme.problem if self.is_exact else self._dated, model
        if self.constant:
            whole = attrs.evolve(self.wide, model=model)
            controls, starts = self._followed(whole), [date.time for date in own.dates[:-1]]
            if len(self.wide.pieces) == 1:
                model = model.with_ranges(controls[0].values)
            else:
                model = under_controls(whole, controls, starts)
        return own.bumped(model, given)

    @lazily
    def _dated(self) -> Problem:
        """The scheme's contract, with a date for every change in the model."""
        own = self.scheme.problem
        is_same = own.model is self.wide.model
        return own if is_same else Problem.of(own.contract, self.wide.model, own.spot)
