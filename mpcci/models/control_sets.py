"""Finite sets of controls that stand in for the model's ranges."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.models.control import Control
from mpcci.models.uncertain_volatility import Range, UncertainVolatility

MOST_CONTROLS = 50_000


class ControlSet(ABC):
    """Turns the model's ranges into the finite list of controls that each step tries."""

    @abstractmethod
    def controls(self, model: UncertainVolatility) -> Sequence[Control]:
        """Return at least one control, each inside the model's ranges.

        A control has as many assets as the model. Where several tie, the earliest is reported.
        """


def checked_controls(control_set: ControlSet, model: UncertainVolatility) -> tuple[Control, ...]:
    """Return a set's controls without repeats, having checked that it kept its contract."""
    listed = _as_controls("controls", control_set.controls(model))
    for control in listed:
        if not model.allows(control):
            remedy = f"it is not a point of the model's ranges {model.ranges}; change one of them"
            checks.reject("controls", control, remedy)
    return tuple(dict.fromkeys(listed))


def _as_controls(name: str, value: Any) -> tuple[Control, ...]:
    if not checks.is_sequence(value) or not 1 <= len(value) <= MOST_CONTROLS:
        remedy = f"give a list of 1 to {MOST_CONTROLS:,} controls, each (vol_x, vol_y, corr)"
        checks.reject(name, value, remedy)
    return tuple(_as_control(name, item) for item in value)


def _as_control(name: str, item: Any) -> Control:
    if isinstance(item, Control):
        return item
    fields = tuple(item) if checks.is_sequence(item) else (item,)
    if len(fields) not in (1, 3):
        checks.reject(name, item, "give (vol_x, vol_y, corr), or one volatility")
    return Control(*fields)


def _intervals(name: str, value: Any) -> int:
    return checks.count(name, value, most=MOST_CONTROLS // 10)


def _edge_intervals(value: int | Sequence[int]) -> int | tuple[int, int]:
    return checks.one_or_pair("intervals", value, _intervals)


def _fixed_points(value: Sequence[Control | Sequence[float] | float]) -> tuple[Control, ...]:
    return _as_controls("points", value)


def _box_intervals(value: int | Sequence[int]) -> int | tuple[int, ...]:
    if checks.is_sequence(value) and len(each := checks.as_tuple(value)) == 3:
        return tuple(_intervals("intervals", item) for item in each)
    return checks.one_or_pair("intervals", value, _intervals)


def _points(span: Range, intervals: int) -> list[float]:
    points = span if intervals == 1 else np.linspace(*span, intervals + 1).tolist()
    return list(dict.fromkeys(points))


@attrs.frozen
class EdgeControls(ControlSet):
    """The paper's set: the edges of the volatility rectangle, at both extreme correlations.

    Over a short step the optimum lies on these edges, so this is the set to pick by default. Its
    error falls as ``1 / intervals**2``. It has ``8 * intervals`` controls, and for one asset the
    two ends of the range.

    Parameters
    ----------
    intervals : int or pair, default 1
        Intervals along each asset's volatility range.
    """

    intervals: int | tuple[int, int] = attrs.field(default=1, converter=_edge_intervals)

    def controls(self, model: UncertainVolatility) -> list[Control]:
        counts = checks.per_axis("intervals", self.intervals, model.assets)
        if model.vol_y is None or model.corr is None:
            return [Control(vol) for vol in _points(model.vol_x, 1)]
        pairs = {
            *itertools.product(_points(model.vol_x, counts[0]), model.vol_y),
            *itertools.product(model.vol_x, _points(model.vol_y, counts[1])),
        }
        return [Control(*pair, corr) for pair in sorted(pairs) for corr in _points(model.corr, 1)]


@attrs.frozen
class BoxControls(ControlSet):
    """An even lattice over the whole box of ranges, with ``(intervals + 1)**3`` controls.

    Pick it for long steps, over which the optimum can lie inside the box.

    Parameters
    ----------
    intervals : int, pair or triple, default 1
        Intervals along vol_x, vol_y and corr. With a pair, the correlation gets the larger.
    """

    intervals: int | tuple[int, ...] = attrs.field(default=1, converter=_box_intervals)

    def controls(self, model: UncertainVolatility) -> list[Control]:
        intervals = self.intervals
        if isinstance(intervals, tuple) and len(intervals) == model.assets == 2:
            intervals = (*intervals, max(intervals))
        counts = checks.per_axis("intervals", intervals, len(model.ranges))
        points = [_points(span, n) for span, n in zip(model.ranges, counts, strict=True)]
        if (total := math.prod(map(len, points))) > MOST_CONTROLS:
            remedy = f"that makes {total:,} controls, past the limit {MOST_CONTROLS:,}; use fewer"
            checks.reject("intervals", self.intervals, remedy)
        return [Control(*fields) for fields in itertools.product(*points)]


@attrs.frozen
class FixedControls(ControlSet):
    """Exactly the controls given. With one, both bounds are that control's own price.

    Parameters
    ----------
    points : sequence
        Each a `Control`, a triple ``(vol_x, vol_y, corr)``, or for one asset a volatility. They
        must lie inside the model's ranges.
    """

    points: tuple[Control, ...] = attrs.field(converter=_fixed_points)

    def controls(self, model: UncertainVolatility) -> tuple[Control, ...]:
        return self.points
