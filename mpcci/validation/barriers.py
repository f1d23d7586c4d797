"""Exact prices at known parameters for one barrier that is watched at all times.

They follow from the reflection principle (Merton; Reiner and Rubinstein). The textbook formulas
multiply a huge power by a tiny probability, which overflows at low volatility. Here the two
exponents are added first, by way of the scaled complementary error function.
"""

import math
from typing import Any

import numpy as np
from scipy.special import erfcx, ndtr

from mpcci import checks
from mpcci.arrays import Array
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.validation.closed_forms import _choice, _market, _plain, black_scholes

# Stands in for no volatility: too small to move a price, and its square is still a number.
_LEAST_DEVIATION = 1e-100


def single_barrier(
    model: UncertainVolatility,
    spot: Any,
    strike: float,
    maturity: float,
    kind: str = "call",
    knock: str = "out",
    *,
    below: float | None = None,
    above: float | None = None,
    rebate: float = 0.0,
) -> Any:
    """Return the price of a European call or put that one barrier knocks out or in.

    Parameters
    ----------
    model : UncertainVolatility
        One asset with a known volatility.
    spot : float or array
        A spot at the barrier or beyond it has hit the barrier.
    strike, maturity : float
    kind : {"call", "put"}
    knock : {"out", "in"}
    below, above : float
        The barrier, which is watched at all times. Give one of the two.
    rebate : float, default 0
        A knock-out pays it when hit. A knock-in pays it at maturity if never hit.
    """
    vanilla = black_scholes(model, spot, strike, maturity, kind)
    is_out, rebate = _choice("knock", knock, ("out", "in")), checks.finite("rebate", rebate)
    walk = _Walk(model, spot, maturity, below, above)
    with np.errstate(divide="ignore"):
        edge = np.minimum(walk.side * np.log(float(strike) / walk.spot), walk.distance)
    sign = 1 if kind == "call" else -1

    def paid(mean: float) -> Array:
        short_of_strike = walk.survives(edge, mean)
        if sign == walk.side:
            return walk.survives(walk.distance, mean) - short_of_strike
        return short_of_strike

    # With the asset as the unit of account, the log price drifts up by its variance.
    in_asset = paid(walk.mean + walk.side * walk.deviation**2)
    out = sign * walk.discount * (walk.forward * in_asset - float(strike) * paid(walk.mean))
    out = np.clip(out, 0, vanilla)
    if is_out:
        return _plain(out + rebate * walk.discount_at_hit())
    return _plain(vanilla - out + rebate * walk.discount * walk.survives(walk.distance, walk.mean))


def one_touch(
    model: UncertainVolatility,
    spot: Any,
    maturity: float,
    paid: str = "hit",
    *,
    below: float | None = None,
    above: float | None = None,
) -> Any:
    """Return the price of 1 that is paid if the asset reaches a level by maturity.

    Parameters
    ----------
    model : UncertainVolatility
        One asset with a known volatility.
    spot : float or array
        A spot at the level or beyond it has reached the level.
    maturity : float
    paid : {"hit", "maturity"}
        When the 1 is paid. If the rate is not negative, "hit" is an American digital.
    below, above : float
        The level, which is watched at all times. Give one of the two.
    """
    walk = _Walk(model, spot, maturity, below, above)
    if _choice("paid", paid, ("hit", "maturity")):
        return _plain(walk.discount_at_hit())
    return _plain(walk.discount * (1 - walk.survives(walk.distance, walk.mean)))


class _Walk:
    """The log price's move until maturity, counted as positive toward the barrier."""

    def __init__(
        self,
        model: UncertainVolatility,
        spot: Any,
        maturity: float,
        below: float | None,
        above: float | None,
    ) -> None:
        (self.forward,), (deviation,), _, self.discount = _market(model, (spot,), maturity, 1)
        if (below is None) == (above is None):
            remedy = f"with above={above}; give one level, as below= or as above="
            checks.reject("below", below, remedy)
        self.side = 1 if below is None else -1
        level = checks.positive(*(("above", above) if below is None else ("below", below)))
        self.spot = np.asarray(spot, dtype=float)
        self.distance = np.maximum(self.side * np.log(level / self.spot), 0)
        self.deviation = max(deviation, _LEAST_DEVIATION)
        self.mean = self.side * (float(model.carry[0]) * float(maturity) - deviation**2 / 2)
        self.interest = -math.log(self.discount)

    def survives(self, end: Array, mean: float) -> Array:
        """Return the chance of no hit and a move below `end`, which is at most the distance."""
        distance, deviation = self.distance, self.deviation
        direct, mirrored = (end - mean) / deviation, (2 * distance + mean - end) / deviation
        # Both branches are computed everywhere, and each is finite where it is chosen.
        with np.errstate(over="ignore", invalid="ignore"):
            exponent = -(direct**2) / 2 - 2 * distance * (distance - end) / deviation**2
            returned = np.where(
                mirrored > 0,
                np.exp(exponent) * erfcx(mirrored / math.sqrt(2)) / 2,
                np.exp(2 * mean * distance / deviation**2) * ndtr(-mirrored),
            )
        return np.where(distance > 0, np.maximum(ndtr(direct) - returned, 0), 0)

    def discount_at_hit(self) -> Array:
        """Return the mean of the discount factor at the hit, counting 0 for no hit."""
        distance, mean, deviation = self.distance, self.mean, self.deviation
        # A negative rate can make this imaginary. The two terms are then conjugates.
        root = np.emath.sqrt(mean**2 + 2 * self.interest * deviation**2)
        with np.errstate(over="ignore", invalid="ignore"):
            weight = self.discount * np.exp(-(((distance - mean) / deviation) ** 2) / 2) / 2
            first, second = (
                weight * erfcx((distance + shift) / (deviation * math.sqrt(2))).real
                for shift in (-root, root)
            )
            if np.isrealobj(root):
                # The first form is the second without its cancellation.
                power = (
                    -2 * self.interest / (mean + root) if mean > 0 else (mean - root) / deviation**2
                )
                likely = np.exp(power * distance) * ndtr((root - distance) / deviation)
                first = np.where(distance < root, likely, first)
        return np.where(distance > 0, first + second, 1)
