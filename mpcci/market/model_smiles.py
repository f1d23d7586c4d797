"""The implied volatilities that a model's skews give calls and puts."""

import math

import numpy as np

from mpcci.arrays import Array
from mpcci.market.black import deviation_of
from mpcci.market.dupire import Dupire
from mpcci.models.uncertain_volatility import UncertainVolatility

# A time value under this share of the forward is within the solver's error.
_LEAST_VALUE = 1e-8
_LEAST_VOLATILITY = 1e-4  # the solver divides by it


def model_smile(
    model: UncertainVolatility, spot: float, maturity: float, strikes: Array, place: float
) -> Array:
    """Return a one-asset model's implied volatilities, or NaN where there is no time value.

    The local volatility is at `place` in its range: 0 is the low end, which gives a call's or a
    put's lower price, and 1 the high end. Cash dividends are left out.
    """
    starts = [0.0, *(time for time in model.changes() if time < maturity)]
    widest = max(math.sqrt(model.highest_variance(maturity)[0]), _LEAST_VOLATILITY)
    dupire = Dupire(model, spot, widest / 10, widest)
    calls = dupire.today
    for start, end in zip(starts, [*starts[1:], maturity], strict=True):
        piece = model.at(start)
        skew = piece.skews[0]
        levels = np.array(skew.levels if skew else (spot, 2 * spot))
        ends = np.array(skew.values if skew else 2 * piece.vols)
        vols = np.maximum(ends @ (1 - place, place), _LEAST_VOLATILITY)
        calls = dupire.advance(calls, end, levels, vols)
    strikes = strikes / dupire.forward(maturity)
    values = dupire.read(calls, strikes)[0] - np.maximum(1 - strikes, 0)
    is_live = (values > _LEAST_VALUE) & (values < np.minimum(strikes, 1))
    strikes, found = strikes[is_live], np.full(len(values), np.nan)
    found[is_live] = deviation_of(-np.abs(np.log(strikes)), values[is_live] / np.sqrt(strikes))
    return found / math.sqrt(maturity)
