"""Moving one of a model's assumptions, legally, and with the controls following."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs

from mpcci.assets import CORRELATIONS, DIVIDENDS, VOLS, range_names
from mpcci.errors import InputError
from mpcci.models.control import Control
from mpcci.models.control_sets import ControlSet, FixedControls
from mpcci.models.parameters import mapped, pieces_of
from mpcci.models.skew import Skew
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Problem

LOW, HIGH = 0, 1
# A bump, as a share of the move that would change the price materially. A one-sided difference
# errs by about this share, and rounding by its own size over this share.
_TINY = 1e-4
_LIMITS = dict.fromkeys(VOLS, (0.0, 100.0))


class Bump(NamedTuple):
    """A rate or a yield, or one end of a range. A curve or a skew is shifted in parallel."""

    name: str
    end: int | None = None

    def __str__(self) -> str:
        return self.name + ("" if self.end is None else ("_low", "_high")[self.end])

    @property
    def is_correlation(self) -> bool:
        return self.name in CORRELATIONS

    def values(self, model: UncertainVolatility) -> list[float]:
        """Return the value that it moves, in each piece of a curve and at each level of a skew."""
        found: list[Any] = []
        for piece in pieces_of(getattr(model, self.name)):
            found += piece.values if isinstance(piece, Skew) else [piece]
        return [value if self.end is None else value[self.end] for value in found]

    def fits(self, model: UncertainVolatility, step: float) -> bool:
        """Whether every piece can move by this step and stay a legal value."""
        is_legal = all(self._is_legal(value + step) for value in self.values(model))
        return is_legal and self._keeps_a_matrix(model, step)

    def is_stuck(self, model: UncertainVolatility, step: float) -> bool:
        """Whether a step either way makes no correlation matrix, as when all three are 1."""
        return not self._keeps_a_matrix(model, step) and not self._keeps_a_matrix(model, -step)

    def models(
        self, model: UncertainVolatility, step: float
    ) -> tuple[UncertainVolatility, UncertainVolatility]:
        """Return two models that differ by `step` in this alone, as near `model` as is legal.

        An end that would pass the other end of its range pushes that one aside, in both models.
        """
        return self._pair(model, step, is_backward=not self._keeps_a_matrix(model, step))

    def _keeps_a_matrix(self, model: UncertainVolatility, step: float) -> bool:
        if self.is_correlation and model.correlations[1:]:
            try:
                self._pair(model, step, is_backward=False)
            except InputError:
                return False
        return True

    def _pair(
        self, model: UncertainVolatility, step: float, is_backward: bool
    ) -> tuple[UncertainVolatility, UncertainVolatility]:
        def moved(piece: Any, is_after: bool) -> Any:
            value = piece if self.end is None else piece[self.end]
            is_forward = not is_backward and self._is_legal(value + step)
            both = (value, value + step) if is_forward else (value - step, value)
            if self.end is None:
                return both[is_after]
            if self.end == LOW:
                return both[is_after], max(piece[HIGH], *both)
            return min(piece[LOW], *both), both[is_after]

        return (
            _changed(model, self.name, lambda piece: moved(piece, False)),
            _changed(model, self.name, lambda piece: moved(piece, True)),
        )

    def _is_legal(self, value: float) -> bool:
        least, most = _LIMITS.get(self.name, (-1.0, 1.0))
        return least <= value <= most


def tiny_steps(problem: Problem) -> dict[Bump, float]:
    """Return every bump of a problem with its step. An end moves outwards, widening its range."""
    model, steps = problem.model, dict[Bump, float]()
    for name, (low, high) in zip(range_names(model.assets), model.ranges, strict=True):
        room = max(1 - max(-low, high), 0.01) if name in CORRELATIONS else high or 0.1
        steps |= {Bump(name, LOW): -_TINY * room, Bump(name, HIGH): _TINY * room}
    # Carry matters once it moves the forward by a standard deviation, or the discount by much.
    spread = min((size for size in problem.deviation.tolist() if size), default=0.01)
    for name in ("rate", *DIVIDENDS[: problem.assets]):
        steps[Bump(name)] = _TINY * min(max(spread, 1e-3), 1.0) / max(problem.maturity, 0.01)
    return steps


def widened(model: UncertainVolatility, steps: dict[Bump, float]) -> UncertainVolatility:
    """Return the model whose ranges hold those of all these bumps."""
    for bump, step in steps.items():
        if bump.end is not None and bump.fits(model, step):
            model = bump.models(model, step)[1]
    return model


def clipped(values: Sequence[float], model: UncertainVolatility) -> Control:
    """Return the control inside the model's ranges that is nearest to these `Control.values`."""
    ranges = zip(values, model.ranges, strict=True)
    return Control.of([min(max(value, low), high) for value, (low, high) in ranges])


def following(
    controls: ControlSet, model: UncertainVolatility, steps: dict[Bump, float]
) -> ControlSet:
    """Return the set, with any fixed control on an end of the model's ranges moving with it."""
    if not isinstance(controls, FixedControls):
        return controls
    points: list[tuple[float, ...]] = []
    for point in controls.points:
        choices = []
        for name, value, ends in zip(
            range_names(model.assets), point.values, model.ranges, strict=True
        ):
            touched = [end for end in (LOW, HIGH) if abs(value - ends[end]) < 1e-12]
            choices.append([value + steps[Bump(name, end)] for end in touched] or [value])
        points += itertools.product(*choices)
    return _Clipped(tuple(points))


@attrs.frozen
class _Clipped(ControlSet):
    points: tuple[tuple[float, ...], ...]

    def controls(self, model: UncertainVolatility) -> list[Control]:
        return [clipped(point, model) for point in self.points]


def _changed(
    model: UncertainVolatility, name: str, change: Callable[[Any], Any]
) -> UncertainVolatility:
    old = getattr(model, name)
    new = mapped(old, change)
    fields: dict[str, Any] = {name: new, "high_volatility": True}
    return model if new == old else attrs.evolve(model, **fields)
