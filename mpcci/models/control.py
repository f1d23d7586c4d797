"""One point of the model's ranges."""

from collections.abc import Sequence

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.assets import pairs, range_names, range_places
from mpcci.models.correlations import check_corners, check_correlation
from mpcci.models.keywords import by_range_name, complete_correlations, short_repr


def _vol_x(value: float) -> float:
    return checks.non_negative("vol_x", value)


def _vol_y(value: float | None) -> float | None:
    return None if value is None else checks.non_negative("vol_y", value)


def _vol_z(value: float | None) -> float | None:
    return None if value is None else checks.non_negative("vol_z", value)


def _corr(value: float | None) -> float | None:
    return None if value is None else check_correlation("corr", value)


def _corr_xz(value: float | None) -> float | None:
    return None if value is None else check_correlation("corr_xz", value)


def _corr_yz(value: float | None) -> float | None:
    return None if value is None else check_correlation("corr_yz", value)


@attrs.frozen
class Control:
    """Volatilities and correlations, held over one time step.

    Parameters
    ----------
    vol_x : float
        Volatility of the first asset, a year.
    vol_y, corr : float, optional
        Volatility of the second asset, and its correlation with the first. Left out for one asset.
    vol_z, corr_xz, corr_yz : float, optional
        Volatility of a third asset, and its correlations, which default to `corr`.

    Notes
    -----
    A subclass may add fields, such as a rate, for a `ControlSet` to list and a `Kernel` to read.
    """

    vol_x: float = attrs.field(converter=_vol_x)
    vol_y: float | None = attrs.field(default=None, converter=_vol_y)
    corr: float | None = attrs.field(default=None, converter=_corr)
    vol_z: float | None = attrs.field(default=None, kw_only=True, converter=_vol_z)
    corr_xz: float | None = attrs.field(default=None, kw_only=True, converter=_corr_xz)
    corr_yz: float | None = attrs.field(default=None, kw_only=True, converter=_corr_yz)

    def __attrs_post_init__(self) -> None:
        complete_correlations(self)
        if self.vol_z is not None:
            check_corners(tuple((corr,) for corr in self.correlations), len(self.vols))

    @classmethod
    def of(cls, values: Sequence[float]) -> "Control":
        """Return the control that has these `values`."""
        return cls(**by_range_name(values))

    @property
    def vols(self) -> tuple[float, ...]:
        """The volatility of each asset."""
        return tuple([vol for vol in (self.vol_x, self.vol_y, self.vol_z) if vol is not None])

    @property
    def correlations(self) -> tuple[float, ...]:
        """The correlation of each pair of assets, in the order xy, xz and yz."""
        return tuple([corr for corr in (self.corr, self.corr_xz, self.corr_yz) if corr is not None])

    @property
    def values(self) -> tuple[float, ...]:
        """The volatilities and then the correlations, as in `UncertainVolatility.ranges`."""
        given = (self.vol_x, self.vol_y, self.vol_z, self.corr, self.corr_xz, self.corr_yz)
        return tuple([value for value in given if value is not None])

    @property
    def covariance(self) -> Array:
        """Covariance matrix of the log prices over one year."""
        return covariances_of([self])[0]

    def subset(self, axes: Sequence[int]) -> "Control":
        """Return the control of some of the assets, in the order given."""
        return Control.of([self.values[place] for place in range_places(len(self.vols), axes)])

    def __repr__(self) -> str:
        return short_repr(self)

    def __str__(self) -> str:
        named = zip(range_names(len(self.vols)), self.values, strict=True)
        own = (field.name for field in attrs.fields(type(self)) if not hasattr(Control, field.name))
        shown = [f"{name}={value:.6g}" for name, value in named]
        return ", ".join([*shown, *(f"{name}={getattr(self, name)}" for name in own)])


def covariances_of(controls: Sequence[Control]) -> Array:
    """Return the yearly covariances, stacked along the first axis."""
    return covariances_at(np.array([control.values for control in controls]), len(controls[0].vols))


def covariances_at(values: Array, assets: int) -> Array:
    """Return the yearly covariance for each row of `Control.values`."""
    covariances = np.empty((len(values), assets, assets))
    for i in range(assets):
        covariances[:, i, i] = values[:, i] ** 2
    for column, (i, j) in enumerate(pairs(assets), start=assets):
        covariances[:, i, j] = values[:, column] * values[:, i] * values[:, j]
        covariances[:, j, i] = covariances[:, i, j]
    return covariances


def diffuses_everywhere(covariances: Array) -> bool:
    """Whether every control smooths in every direction. If not, a payoff's kinks can live on."""
    variances = covariances if covariances.shape[1] == 1 else np.linalg.eigvalsh(covariances)
    return bool(variances.min() > 1e-3 * variances.max())
