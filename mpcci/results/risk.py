"""How a price depends on the model's assumptions."""

import attrs

from mpcci.assets import CORRELATIONS, DIVIDENDS, VOLS
from mpcci.models.keywords import short_repr
from mpcci.problem import Bound
from mpcci.results.digits import with_error
from mpcci.results.display import Rows, as_html, as_text

FIELDS = (*VOLS, *CORRELATIONS, "rate", *DIVIDENDS)


@attrs.frozen(kw_only=True)
class Sensitivities:
    """The derivatives of one bound, each for a rise of 1. Divide by 100 for a rise of one point.

    What a model of fewer than three assets does not have is None.

    Attributes
    ----------
    bound : {"lower", "upper"}
    vol_x, vol_y, vol_z, corr, corr_xz, corr_yz : pair of float
        The derivatives by the low end and by the high end of the range. For a known value they
        sum to the usual vega, or to the usual derivative by that one pair's correlation.
    rate, dividend_x, dividend_y, dividend_z : float
        The derivatives by the rate and by each yield, the spots held fixed.
    error : Sensitivities or None
        An estimate of each figure's absolute error, under the same names. It is a guide, not a
        bound. None from a single fixed grid.
    converged : bool or None
        Whether every estimate met its target. None from a single fixed grid.
    """

    bound: Bound
    vol_x: tuple[float, float]
    vol_y: tuple[float, float] | None = None
    vol_z: tuple[float, float] | None = None
    corr: tuple[float, float] | None = None
    corr_xz: tuple[float, float] | None = None
    corr_yz: tuple[float, float] | None = None
    rate: float
    dividend_x: float
    dividend_y: float | None = None
    dividend_z: float | None = None
    error: "Sensitivities | None" = attrs.field(default=None, repr=False)
    converged: bool | None = None

    def figures(self) -> dict[str, float]:
        """Return each derivative under a name such as ``vol_x_low``, for ``pandas.Series``."""
        found: dict[str, float] = {}
        for name in FIELDS:
            if isinstance(value := getattr(self, name), tuple):
                found[f"{name}_low"], found[f"{name}_high"] = value
            elif value is not None:
                found[name] = value
        return found

    def _rows(self) -> Rows:
        errors = self.error.figures() if self.error else {}
        state = "  (not converged)" if self.converged is False else ""
        rows = [(name, _shown(value, errors.get(name))) for name, value in self.figures().items()]
        return [(f"{self.bound} price by", f"derivative{state}"), *rows]

    def __repr__(self) -> str:
        return short_repr(self)

    def __str__(self) -> str:
        return as_text(self._rows())

    def _repr_html_(self) -> str:
        return as_html(self._rows())


def _shown(value: float, error: float | None) -> str:
    return with_error(value, error) if error else f"{value:.5g}"
