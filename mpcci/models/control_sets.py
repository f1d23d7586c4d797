"""Finite sets of controls that stand in for the model's ranges."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from mpcci import checks
from mpcci.assets import COUNTS, MOST_ASSETS, VOLS, pairs, range_names
from mpcci.errors import InputError
from mpcci.models.control import Control
from mpcci.models.uncertain_volatility import Range, UncertainVolatility
from mpcci.overrides import reset_shortcuts

MOST_CONTROLS = 50_000
_RANGE_COUNTS = [len(range_names(assets)) for assets in COUNTS]


class ControlSet(ABC):
    """Turns the model's ranges into the finite list of controls that each step tries.

    Attributes
    ----------
    serves_skews : bool
        Whether it may be used under a `Skew`. ``model.vols`` is then the skew's lowest and highest
        value, and a control's place between those stands for the same place in the range at each
        price: the highest value means the high end everywhere.
    """

    serves_skews: ClassVar[bool] = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        reset_shortcuts(cls, ControlSet, "controls", ("serves_skews",))

    @abstractmethod
    def controls(self, model: UncertainVolatility) -> Sequence[Control]:
        """Return at least one control, each inside the model's ranges.

        A control has as many assets as the model. Where several tie, the earliest is reported.
        It may be of a subclass of `Control` with more fields, for a `Kernel` of your own to read.
        """


def checked_controls(control_set: ControlSet, model: UncertainVolatility) -> tuple[Control, ...]:
    """Return a set's controls without repeats, having checked that it kept its contract."""
    if model.has_skew and not control_set.serves_skews:
        raise InputError(
            f"controls={type(control_set).__name__} picks volatilities that do not depend on the "
            "price, so it cannot serve a Skew; use EdgeControls or BoxControls, or see "
            "ControlSet.serves_skews."
        )
    listed = _as_controls("controls", control_set.controls(model))
    for control in listed:
        if not model.allows(control):
            remedy = f"it is not a point of the model's ranges {model.ranges}; change one of them"
            checks.reject("controls", control, remedy)
    # Where a skew's two ends are one, so are all the places between them.
    for name, skew in zip(VOLS, model.skews if model.has_skew else (), strict=False):
        if skew and skew.is_known:
            highest: dict[str, Any] = {name: skew.envelope[1]}
            listed = tuple(attrs.evolve(control, **highest) for control in listed)
    # A subclass may carry more than its == looks at.
    return tuple({own if type(own) is Control else id(own): own for own in listed}.values())


def _as_controls(name: str, value: Any) -> tuple[Control, ...]:
    if not checks.is_sequence(value) or not 1 <= len(value) <= MOST_CONTROLS:
        remedy = f"give a list of 1 to {MOST_CONTROLS:,} controls, each (vol_x, vol_y, corr)"
        checks.reject(name, value, remedy)
    return tuple(_as_control(name, item) for item in value)


def _as_control(name: str, item: Any) -> Control:
    if isinstance(item, Control):
        return item
    fields = tuple(item) if checks.is_sequence(item) else (item,)
    if len(fields) not in _RANGE_COUNTS:
        remedy = "give one volatility, or (vol_x, vol_y, corr), or for three assets "
        checks.reject(name, item, f"{remedy}({', '.join(range_names(MOST_ASSETS))})")
    return Control.of(fields)


def _intervals(name: str, value: Any) -> int:
    return checks.count(name, value, most=MOST_CONTROLS // 10)


def _edge_intervals(value: int | Sequence[int]) -> int | tuple[int, ...]:
    return checks.one_or_each("intervals", value, _intervals)


def _fixed_points(value: Sequence[Control | Sequence[float] | float]) -> tuple[Control, ...]:
    return _as_controls("points", value)


def _box_intervals(value: int | Sequence[int]) -> int | tuple[int, ...]:
    if checks.is_sequence(value) and len(counts := checks.as_tuple(value)) in _RANGE_COUNTS[1:]:
        return tuple(_intervals("intervals", count) for count in counts)
    return _edge_intervals(value)


def _check_count(total: int, intervals: object) -> None:
    if total > MOST_CONTROLS:
        remedy = f"that makes {total:,} controls, past the limit {MOST_CONTROLS:,}; use fewer"
        checks.reject("intervals", intervals, remedy)


def _points(span: Range, intervals: int) -> list[float]:
    points = span if intervals == 1 else np.linspace(*span, intervals + 1).tolist()
    return list(dict.fromkeys(points))


@attrs.frozen
class EdgeControls(ControlSet):
    """The paper's set: the edges of the box of volatilities, at the extreme correlations.

    This is the set to pick by default. One asset has the two ends of its range. Two have
    ``8 * intervals`` controls; over a short step the optimum lies on these edges, and the error
    falls as ``1 / intervals**2``. Three have 64 corners, and 96 more controls for each further
    interval. Their optimum can also lie inside a face of the box, which `BoxControls` covers.

    Parameters
    ----------
    intervals : int, or one for each asset, default 1
        Intervals along each asset's volatility range.
    """

    intervals: int | tuple[int, ...] = attrs.field(default=1, converter=_edge_intervals)
    serves_skews: ClassVar[bool] = True

    def controls(self, model: UncertainVolatility) -> list[Control]:
        counts = checks.per_axis("intervals", self.intervals, model.assets)
        ends = model.vols
        vols = set(itertools.product(*ends))
        # The equation is linear in a lone variance, so the two ends are all that one asset needs.
        for axis, count in enumerate(counts if model.assets > 1 else ()):
            along = _points(ends[axis], count)
            vols.update(itertools.product(*ends[:axis], along, *ends[axis + 1 :]))
        corners = list(itertools.product(*(_points(span, 1) for span in model.correlations)))
        _check_count(len(vols) * len(corners), self.intervals)
        return [Control.of(point + corner) for point in sorted(vols) for corner in corners]


@attrs.frozen
class BoxControls(ControlSet):
    """An even lattice over the whole box of ranges, with ``intervals + 1`` points along each.

    Pick it for long steps, over which the optimum can lie inside the box.

    Parameters
    ----------
    intervals : int or sequence, default 1
        Intervals along each range: the volatilities, and then the correlations. Given one for each
        asset, a correlation gets the larger of its two assets'.
    """

    intervals: int | tuple[int, ...] = attrs.field(default=1, converter=_box_intervals)
    serves_skews: ClassVar[bool] = True

    def controls(self, model: UncertainVolatility) -> list[Control]:
        given = self.intervals
        if isinstance(given, tuple) and len(given) == model.assets:
            given += tuple([max(given[i], given[j]) for i, j in pairs(model.assets)])
        counts = checks.per_axis("intervals", given, len(model.ranges))
        points = [_points(span, n) for span, n in zip(model.ranges, counts, strict=True)]
        _check_count(math.prod(map(len, points)), self.intervals)
        return [Control.of(values) for values in itertools.product(*points)]


@attrs.frozen
class FixedControls(ControlSet):
    """Exactly the controls given. With one, both bounds are that control's own price.

    Parameters
    ----------
    points : sequence
        Each a `Control`, a triple ``(vol_x, vol_y, corr)``, for one asset a volatility, or for
        three ``(vol_x, vol_y, vol_z, corr, corr_xz, corr_yz)``. They must lie inside the model's
        ranges.
    """

    points: tuple[Control, ...] = attrs.field(converter=_fixed_points)

    def controls(self, model: UncertainVolatility) -> tuple[Control, ...]:
        return self.points
