"""A line or a plane through the spot, which is as much as one picture can show."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.assets import NAMES

Shown = int | Sequence[int] | None


class Slice(NamedTuple):
    """The assets along a picture's axes. Any other is held at its spot."""

    spot: tuple[float, ...]
    shown: tuple[int, ...]

    @classmethod
    def of(cls, spot: tuple[float, ...], assets: Shown) -> "Slice":
        """Check a user's choice of one asset or two. By default they are the first two."""
        if assets is None:
            return cls(spot, tuple(range(len(spot)))[:2])
        given = checks.items_of(assets)
        shown = tuple(checks.count("assets", k, least=0, most=len(spot) - 1) for k in given)
        if not 1 <= len(set(shown)) == len(shown) <= 2:
            checks.reject("assets", assets, "give one asset, or two that differ, such as (0, 2)")
        return cls(spot, shown)

    @classmethod
    def along(cls, spot: tuple[float, ...], asset: int) -> "Slice":
        """Check a user's choice of one asset."""
        return cls(spot, (checks.count("asset", asset, least=0, most=len(spot) - 1),))

    @property
    def is_map(self) -> bool:
        return len(self.shown) == 2

    @property
    def centre(self) -> list[float]:
        """The spot, in the picture's own coordinates."""
        return [self.spot[asset] for asset in self.shown]

    @property
    def labels(self) -> list[str]:
        """The name of each axis. The first also says where the other assets are held."""
        labels = [f"price of {NAMES[asset]}" for asset in self.shown]
        held = [
            f"{NAMES[k]} at {spot:g}" for k, spot in enumerate(self.spot) if k not in self.shown
        ]
        labels[0] += f", with {' and '.join(held)}" if held else ""
        return labels

    def prices(self, *axes: Array) -> list[Array]:
        """Return every asset's prices, over the grid that the picture's axes span."""
        moving = dict(zip(self.shown, np.meshgrid(*axes, indexing="ij"), strict=True))
        shape = [len(axis) for axis in axes]
        return [moving.get(k, np.full(shape, spot)) for k, spot in enumerate(self.spot)]

    def cut(self, axes: Sequence[Array], values: Any) -> tuple[list[Array], Any]:
        """Return the picture's axes, and the values at the nodes that lie nearest to it."""
        nearest = tuple(
            int(np.abs(np.log(axis / spot)).argmin())
            for k, (axis, spot) in enumerate(zip(axes, self.spot, strict=True))
            if k not in self.shown
        )
        last = range(-len(self.shown), 0)
        return [axes[k] for k in self.shown], np.moveaxis(values, self.shown, last)[nearest]
