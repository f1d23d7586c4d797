"""Moving one of a model's assumptions, legally, and with the controls following."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs

from mpcci.models.control import Control
from mpcci.models.control_sets import ControlSet, FixedControls
from mpcci.models.curve import Curve
from mpcci.models.parameters import pieces_of
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Problem

RANGES = ("vol_x", "vol_y", "corr")
LOW, HIGH = 0, 1
# A bump, as a share of the move that would change the price materially. A one-sided difference
# errs by about this share, and rounding by its own size over this share.
_TINY = 1e-4
_LIMITS = {"vol_x": (0.0, 100.0), "vol_y": (0.0, 100.0)}


class Bump(NamedTuple):
    """A rate or a yield, or one end of a range. A curve is shifted in parallel."""

    name: str
    end: int | None = None

    def __str__(self) -> str:
        return self.name + ("" if self.end is None else ("_low", "_high")[self.end])

    def values(self, model: UncertainVolatility) -> list[float]:
        """Return the value that it moves, in each piece of its curve."""
        pieces = pieces_of(getattr(model, self.name))
        return [piece if self.end is None else piece[self.end] for piece in pieces]

    def fits(self, model: UncertainVolatility, step: float) -> bool:
        """Whether every piece can move by this step and stay a legal value."""
        return all(self._is_legal(value + step) for value in self.values(model))

    def models(
        self, model: UncertainVolatility, step: float
    ) -> tuple[UncertainVolatility, UncertainVolatility]:
        """Return two models that differ by `step` in this alone, as near `model` as is legal.

        An end that would pass the other end of its range pushes that one aside, in both models.
        """

        def moved(piece: Any, is_after: bool) -> Any:
            value = piece if self.end is None else piece[self.end]
            both = (value, value + step) if self._is_legal(value + step) else (value - step, value)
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
    for name, (low, high) in zip(RANGES, model.ranges, strict=False):
        room = max(1 - max(-low, high), 0.01) if name == "corr" else high or 0.1
        steps |= {Bump(name, LOW): -_TINY * room, Bump(name, HIGH): _TINY * room}
    # Carry matters once it moves the forward by a deviation, or the discount by a good share.
    spread = min((each for each in problem.deviation.tolist() if each), default=0.01)
    for name in ("rate", "dividend_x", "dividend_y")[: 1 + problem.assets]:
        steps[Bump(name)] = _TINY * min(max(spread, 1e-3), 1.0) / max(problem.maturity, 0.01)
    return steps


def widened(model: UncertainVolatility, steps: dict[Bump, float]) -> UncertainVolatility:
    """Return the model whose ranges hold those of all these bumps."""
    for bump, step in steps.items():
        if bump.end is not None and bump.fits(model, step):
            model = bump.models(model, step)[1]
    return model


def clipped(control: Control, model: UncertainVolatility) -> Control:
    """Return the nearest control inside the model's ranges."""
    fields = zip((control.vol_x, control.vol_y, control.corr), model.ranges, strict=False)
    return Control(*(min(max(value or 0.0, low), high) for value, (low, high) in fields))


def following(
    controls: ControlSet, model: UncertainVolatility, steps: dict[Bump, float]
) -> ControlSet:
    """Return the set, with any fixed control on an end of the model's ranges moving with it."""
    if not isinstance(controls, FixedControls):
        return controls
    points: list[Control] = []
    for point in controls.points:
        choices = []
        for name, ends in zip(RANGES, model.ranges, strict=False):
            value = getattr(point, name)
            past = [
                value + steps[Bump(name, k)] for k in (LOW, HIGH) if abs(value - ends[k]) < 1e-12
            ]
            choices.append(
                [min(max(v, -1), 1) if name == "corr" else max(v, 0) for v in past or [value]]
            )
        points += itertools.starmap(Control, itertools.product(*choices))
    return _Clipped(tuple(points))


@attrs.frozen
class _Clipped(ControlSet):
    points: tuple[Control, ...]

    def controls(self, model: UncertainVolatility) -> list[Control]:
        return [clipped(point, model) for point in self.points]


def _changed(
    model: UncertainVolatility, name: str, change: Callable[[Any], Any]
) -> UncertainVolatility:
    old = getattr(model, name)
    new = Curve(old.times, [*map(change, old.values)]) if isinstance(old, Curve) else change(old)
    fields: dict[str, Any] = {name: new, "high_volatility": True}
    return model if new == old else attrs.evolve(model, **fields)
