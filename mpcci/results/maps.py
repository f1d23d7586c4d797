"""Decisions over the interior at one time: the optimal control, and whether to exercise."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array, Indices, Mask
from mpcci.assets import in_words, range_names
from mpcci.models.control import Control
from mpcci.models.local_controls import Skews, local_values
from mpcci.results.points import nearest_nodes, read_points


@attrs.frozen(eq=False, repr=False)
class ControlMap:
    """The optimal control at each interior node, over the step that starts at `time`.

    Attributes
    ----------
    time : float
        Years from today.
    axes : tuple of ndarray
        The nodes' prices along each axis.
    controls : tuple of Control
        The controls that were tried. Where several tie, the earliest is reported. Under a `Skew`
        each stands for a place in the local range, and `vol_x` and `at` give the volatility there.
    index : ndarray of int
        The optimal one at each node, while nothing has changed the contract's state.
    """

    time: float
    axes: tuple[Array, ...]
    controls: tuple[Control, ...]
    index: Indices
    # The same for each of the contract's numbered states.
    by_state: Mapping[int, Indices] = attrs.Factory(dict)
    # Each asset's skew over the step, or None.
    skews: Skews = ()

    @property
    def vol_x(self) -> Array:
        """The first asset's optimal volatility at each node."""
        return self._field("vol_x")

    @property
    def vol_y(self) -> Array:
        """The second asset's optimal volatility at each node."""
        return self._field("vol_y")

    @property
    def vol_z(self) -> Array:
        """The third asset's optimal volatility at each node."""
        return self._field("vol_z")

    @property
    def corr(self) -> Array:
        """The optimal correlation of x and y at each node."""
        return self._field("corr")

    @property
    def corr_xz(self) -> Array:
        """The optimal correlation of x and z at each node."""
        return self._field("corr_xz")

    @property
    def corr_yz(self) -> Array:
        """The optimal correlation of y and z at each node."""
        return self._field("corr_yz")

    def at(self, *spot: Any) -> Control:
        """Return the optimal control at the node nearest to one spot."""
        prices, shape = read_points(spot, self.axes)
        if shape:
            checks.reject("spot", spot, "give one spot, or read an array such as vol_x")
        control = self.controls[int(self.index[nearest_nodes(self.axes, np.log(prices))][0])]
        if not any(self.skews):
            return control
        return Control.of(
            local_values(np.array(control.values), self.skews, list(prices))[0].tolist()
        )

    def _field(self, name: str) -> Array:
        if name not in (names := range_names(assets := len(self.axes))):
            owner = in_words(assets).capitalize() + (" has" if assets == 1 else " have")
            raise AttributeError(f"{owner} no {name}; use {', '.join(names)}.")
        values = np.array([control.values for control in self.controls])[self.index]
        return local_values(values, self.skews, np.ix_(*self.axes))[..., names.index(name)].copy()

    def __repr__(self) -> str:
        return f"<ControlMap at time {self.time:g}, {len(self.controls)} controls>"


@attrs.frozen(eq=False, repr=False)
class ExerciseRegion:
    """Where the holder of the right exercises at `time`.

    Attributes
    ----------
    time : float
        Years from today.
    axes : tuple of ndarray
        The nodes' prices along each axis.
    mask : ndarray of bool
        True at the nodes where exercise is strictly better than holding on.
    """

    time: float
    axes: tuple[Array, ...]
    mask: Mask

    def contains(self, *spot: Any) -> Any:
        """Return whether the node nearest to each spot is in the region."""
        prices, shape = read_points(spot, self.axes)
        return self.mask[nearest_nodes(self.axes, np.log(prices))].reshape(shape)[()]

    def __repr__(self) -> str:
        return f"<ExerciseRegion at time {self.time:g}, {self.mask.mean():.0%} of the nodes>"
