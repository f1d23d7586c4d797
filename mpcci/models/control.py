"""One point of the model's ranges."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array

HIGHEST_VOLATILITY = 5.0


def check_volatility(name: str, value: Any) -> float:
    vol = checks.non_negative(name, value)
    if vol >= HIGHEST_VOLATILITY:
        checks.reject(
            name,
            value,
            f"this looks like a percentage. A volatility is a fraction below "
            f"{HIGHEST_VOLATILITY:g}; for {vol:g}% write {vol / 100:g}",
        )
    return vol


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

    vol_x: float = attrs.field(converter=lambda value: check_volatility("vol_x", value))
    vol_y: float | None = attrs.field(
        default=None,
        converter=lambda value: None if value is None else check_volatility("vol_y", value),
    )
    corr: float | None = attrs.field(
        default=None,
        converter=lambda value: None if value is None else check_correlation("corr", value),
    )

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
    return np.array([control.covariance for control in controls])


def diffuses_everywhere(covariances: Array) -> bool:
    """Whether every control smooths in every direction. If not, a payoff's kinks can live on."""
    variances = np.linalg.eigvalsh(covariances)
    return bool(variances.min() > 1e-3 * variances.max())
