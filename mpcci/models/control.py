"""One point of the model's ranges."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array


def check_correlation(name: str, value: Any) -> float:
    corr = checks.finite(name, value)
    if abs(corr) > 1:
        checks.reject(name, value, "a correlation lies in [-1, 1]; give a number in that range")
    return corr


def check_second_asset(vol_y: object, corr: object) -> None:
    if vol_y is not None and corr is None:
        checks.reject("corr", None, "two assets need a correlation; give one, such as corr=0")
    if vol_y is None and corr is not None:
        checks.reject("corr", corr, "one asset has no correlation; give vol_y, or leave corr out")


def _vol_x(value: float) -> float:
    return checks.non_negative("vol_x", value)


def _vol_y(value: float | None) -> float | None:
    return None if value is None else checks.non_negative("vol_y", value)


def _corr(value: float | None) -> float | None:
    return None if value is None else check_correlation("corr", value)


@attrs.frozen
class Control:
    """Volatilities and a correlation, held over one time step.

    Parameters
    ----------
    vol_x : float
        Volatility of the first asset, a year.
    vol_y, corr : float, optional
        Volatility of the second asset, and the correlation. Left out for one asset.
    """

    vol_x: float = attrs.field(converter=_vol_x)
    vol_y: float | None = attrs.field(default=None, converter=_vol_y)
    corr: float | None = attrs.field(default=None, converter=_corr)

    def __attrs_post_init__(self) -> None:
        check_second_asset(self.vol_y, self.corr)

    @property
    def vols(self) -> tuple[float, ...]:
        """The volatility of each asset."""
        return (self.vol_x,) if self.vol_y is None else (self.vol_x, self.vol_y)

    @property
    def covariance(self) -> Array:
        """Covariance matrix of the log prices over one year."""
        if self.vol_y is None or self.corr is None:
            return np.array([[self.vol_x**2]])
        cross = self.corr * self.vol_x * self.vol_y
        return np.array([[self.vol_x**2, cross], [cross, self.vol_y**2]])

    def __str__(self) -> str:
        fields = attrs.asdict(self).items()
        return ", ".join(f"{name}={value:.6g}" for name, value in fields if value is not None)


def covariances_of(controls: Sequence[Control]) -> Array:
    """Return the yearly covariances, stacked along the first axis."""
    if controls[0].vol_y is None:
        return np.array([[[control.vol_x**2]] for control in controls])
    x, y, corr = np.array([(c.vol_x, c.vol_y, c.corr) for c in controls]).T
    return np.array([[x**2, corr * x * y], [corr * x * y, y**2]]).transpose(2, 0, 1).copy()


def diffuses_everywhere(covariances: Array) -> bool:
    """Whether every control smooths in every direction. If not, a payoff's kinks can live on."""
    variances = covariances if covariances.shape[1] == 1 else np.linalg.eigvalsh(covariances)
    return bool(variances.min() > 1e-3 * variances.max())
