"""Leaving out the assets that a contract ignores, and putting them back into its solution."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.assets import DIVIDENDS, range_names, range_places
from mpcci.contracts.fewer_assets import assets_read, on_fewer_assets
from mpcci.contracts.rewritten import seen_through
from mpcci.models.control import Control
from mpcci.problem import Problem
from mpcci.results.risk import Sensitivities
from mpcci.results.solution import Solution
from mpcci.results.surface import Surface

# The value is constant along an ignored asset, which needs just enough nodes to interpolate on.
_NODES = 9
# They reach this many standard deviations, and at least this far in log price, besides any span.
_DEVIATIONS, _LEAST_REACH = 3.0, 0.5
# The fields of a surface that hold an array of nodes for each state.
_BY_STATE = ("stack", "theta", "edge_theta", "wall_theta", "walls")


class FewerAssets(NamedTuple):
    """A problem, and the same one on the assets that are `kept`."""

    whole: Problem
    kept: tuple[int, ...]
    problem: Problem

    @classmethod
    def of(cls, whole: Problem, parts: Sequence[object] = ()) -> "FewerAssets":
        """Leave out what can be, unless the user fixed `parts`, which are meant for all assets.

        One of two assets stays. The reduction to one factor costs as little, and gives a pricer
        that can solve the problem as it was asked, on which programs rely. But it cannot
        serve a skew.
        """
        kept = tuple(range(whole.assets))
        most = 1 if whole.model.has_skew else 2
        if whole.assets > most and all(part is None for part in parts):
            kept = assets_read(whole.contract, whole.spot) or (0,)
        if len(kept) == whole.assets:
            return cls(whole, kept, whole)
        contract = on_fewer_assets(whole.contract, whole.spot, kept)
        spot = [whole.spot[axis] for axis in kept]
        return cls(whole, kept, Problem.of(contract, whole.model.subset(kept), spot))

    @property
    def names(self) -> dict[str, str]:
        """What the whole model calls each parameter of the smaller one."""
        assets, count = self.whole.assets, len(self.kept)
        ranges = [range_names(assets)[place] for place in range_places(assets, self.kept)]
        asked = ["rate", *ranges, *(DIVIDENDS[axis] for axis in self.kept)]
        return dict(zip(["rate", *range_names(count), *DIVIDENDS[:count]], asked, strict=True))

    def solution(self, found: Solution, span: float) -> Solution:
        """Return the solution on every asset. Its pricer and history stay those that were used."""
        if self.problem is self.whole:
            return found
        reach = np.maximum(_DEVIATIONS * self.whole.deviation, _LEAST_REACH) + span
        moves = np.outer(reach, np.linspace(-1, 1, _NODES))
        spare = list(np.array(self.whole.spot)[:, None] * np.exp(moves))
        control = attrs.evolve(
            found.control,
            axes=self._merged(found.control.axes, spare),
            controls=tuple(map(self._control, found.control.controls)),
            index=self._spread(found.control.index),
            by_state={state: self._spread(own) for state, own in found.control.by_state.items()},
            skews=found.control.skews and self._merged(found.control.skews, [None] * len(spare)),
        )
        regions = (
            attrs.evolve(
                region, axes=self._merged(region.axes, spare), mask=self._spread(region.mask)
            )
            for region in found.exercise_regions
        )
        return attrs.evolve(
            found,
            option=self.whole.contract,
            model=self.whole.model,
            spot=self.whole.spot,
            surface=self._surface(found.surface, spare),
            control=control,
            exercise_regions=tuple(regions),
        )

    def sensitivities(self, found: Sensitivities) -> Sensitivities:
        """Return the derivatives under the whole model's names. An ignored asset's are 0."""
        fields: dict[str, Any] = dict.fromkeys(range_names(self.whole.assets), (0.0, 0.0))
        fields |= dict.fromkeys(DIVIDENDS[: self.whole.assets], 0.0)
        fields |= {asked: getattr(found, own) for own, asked in self.names.items()}
        return attrs.evolve(found, **fields, error=found.error and self.sensitivities(found.error))

    def _surface(self, found: Surface, spare: list[Array]) -> Surface:
        equation, assets, kept = found.equation, self.whole.assets, np.array(self.kept)
        covariances = np.zeros((len(equation.covariances), assets, assets))
        covariances[:, kept[:, None], kept] = equation.covariances
        # Any variance will do along an ignored asset, but none would pass for an unsmoothed kink.
        ignored = np.delete(np.arange(assets), kept)
        covariances[:, ignored, ignored] = covariances.max(axis=(1, 2))[:, None]
        equation = equation._replace(
            carry=np.array(self._merged(list(equation.carry), [0.0] * assets)),
            covariances=covariances,
            skews=equation.skews and self._merged(equation.skews, [None] * assets),
            controls=tuple(map(self._control, equation.controls)),
        )
        return attrs.evolve(
            found,
            axes=self._merged(found.axes, spare),
            conditions=seen_through(found.conditions, functools.partial(_picked, self.kept)),
            equation=equation,
            trusted=np.array(self._merged(list(found.trusted), [axis[[0, -1]] for axis in spare])),
            **{name: self._spread(getattr(found, name)) for name in (*_BY_STATE, "region")},
        )

    def _control(self, control: Control) -> Control:
        """Return a control of the whole model. What the contract ignores is at its low end."""
        lows = [low for low, _ in self.whole.pieces[0][1].ranges]
        return Control.of(
            _replaced(lows, range_places(self.whole.assets, self.kept), control.values)
        )

    def _spread(self, nodes: Any) -> Any:
        """Return an array whose last axes are the kept assets', repeated along the others."""
        if nodes is None:
            return None
        first, assets = nodes.ndim - len(self.kept), self.whole.assets
        narrow, wide = (
            nodes.shape[:first] + self._merged(nodes.shape[first:], [size] * assets)
            for size in (1, _NODES)
        )
        return np.broadcast_to(nodes.reshape(narrow), wide)

    def _merged(self, own: Sequence[Any], others: Sequence[Any]) -> tuple[Any, ...]:
        """Return `others`, which has an item for each asset, with `own` for those that are kept."""
        return _replaced(others, self.kept, own)


def _replaced(items: Sequence[Any], places: Sequence[int], new: Sequence[Any]) -> tuple[Any, ...]:
    by_place = dict(zip(places, new, strict=True))
    return tuple(by_place.get(place, item) for place, item in enumerate(items))


def _picked(kept: Sequence[int], prices: Sequence[Array]) -> list[Array]:
    return [prices[axis] for axis in kept]
