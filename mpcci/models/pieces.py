"""A model with curves as a list of flat models, and what its rates and variances add up to."""

import bisect
import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.assets import CASH_DIVIDENDS, CORRELATIONS, DIVIDENDS, VOLS
from mpcci.models.curve import Curve

if TYPE_CHECKING:
    from mpcci.models.uncertain_volatility import UncertainVolatility

_MAY_BE_CURVES = ("rate", *VOLS, *CORRELATIONS, *DIVIDENDS)


def curves_of(model: "UncertainVolatility") -> dict[str, Curve]:
    return {name: v for name in _MAY_BE_CURVES if isinstance(v := getattr(model, name), Curve)}


def flat_model(model: "UncertainVolatility", time: float) -> "UncertainVolatility":
    """Return the model without curves or cash dividends that holds just after a time."""
    pieces = _pieces(_Same(id(model), model))
    return pieces.models[pieces.place_of(time)]


def integrals(model: "UncertainVolatility", time: float) -> list[float]:
    """Return the rate, each carry and each highest variance, integrated from today to a time."""
    if not curves_of(model):
        return [yearly * time for yearly in _yearly(model)]
    pieces = _pieces(_Same(id(model), model))
    k = pieces.place_of(time)
    return (pieces.gathered[k] + (time - pieces.starts[k]) * pieces.yearly[k]).tolist()


def _yearly(model: "UncertainVolatility") -> list[float]:
    carry = (model.rate - dividend for dividend in model.dividends)
    return [model.rate, *carry, *(high**2 for _, high in model.vols)]


class _Pieces(NamedTuple):
    """When each flat model starts, what it gathers a year, and what was gathered before it."""

    starts: list[float]
    models: list["UncertainVolatility"]
    yearly: Array
    gathered: Array

    def place_of(self, time: float) -> int:
        return max(bisect.bisect_right(self.starts, time) - 1, 0)


@attrs.frozen
class _Same:
    """A model as a cache's key, by identity, since hashing a long curve is slow."""

    identity: int
    model: "UncertainVolatility" = attrs.field(eq=False)


@functools.lru_cache(maxsize=16)
def _pieces(key: _Same) -> _Pieces:
    starts, curves = [0.0, *key.model.changes()], curves_of(key.model)
    cashless: dict[str, Any] = dict.fromkeys(CASH_DIVIDENDS, ())
    models = [
        attrs.evolve(key.model, **cashless, **{name: c.at(time) for name, c in curves.items()})
        for time in starts
    ]
    yearly = np.array([_yearly(model) for model in models])
    by_piece = np.diff(starts)[:, None] * yearly[:-1]
    return _Pieces(starts, models, yearly, np.vstack([0 * yearly[0], by_piece.cumsum(axis=0)]))
