"""American calls and puts at a known volatility, however far the carry outweighs it."""

import math

from scipy.special import log_ndtr, ndtr

from benchmarks.yardsticks import states
from benchmarks.yardsticks.limits import Truth
from benchmarks.yardsticks.markets import Market
from benchmarks.yardsticks.terms import Leg, Pay


def perpetual(kind, spot, strike, rate, dividend, vol):
    """Return the price of an option that never expires (McKean; Merton).

    A put needs a positive rate, or none and an upward drift. For a call, swap rate and yield.
    """
    if kind == "call":
        return perpetual("put", strike, spot, dividend, rate, vol)
    power, boundary = _perpetual_put(strike, rate, dividend, vol)
    return (strike - boundary) * (boundary / spot) ** power if spot > boundary else strike - spot


def _perpetual_put(strike, rate, dividend, vol):
    """Return the power with which the price decays, and the level at which it is exercised."""
    drift = rate - dividend - vol**2 / 2
    root = math.sqrt(drift**2 + 2 * rate * vol**2)
    power = (root + drift) / vol**2 if drift > 0 else 2 * rate / (root - drift)
    return power, strike * power / (1 + power)


def solve(kind, spot, strike, maturity, rate, dividend, vol):
    """Return the `Truth`. A call is a put with spot and strike, and rate and yield, swapped."""
    if kind == "call":
        return solve("put", strike, spot, maturity, dividend, rate, vol)
    put, market = Leg(Pay(puts=((1, strike),)), maturity, None), Market(rate, dividend, (vol, vol))
    if rate <= dividend:
        return states.solve([put], market, spot, "upper", moving=True)
    if rate < 0 or (rate == 0 and -dividend <= vol**2 / 2):  # there is no perpetual put
        return states.solve([put], market, spot, "upper")
    # The drift leads away from exercise, and the value lies in a layer beside the strike.
    power, boundary = _perpetual_put(strike, rate, dividend, vol)
    # Never expiring adds at most what the perpetual put is expected to be worth at maturity.
    deviation = vol * math.sqrt(maturity)
    clear = (math.log(spot / boundary) + (rate - dividend) * maturity) / deviation - deviation / 2
    decay = power * deviation
    held = math.exp(decay * (decay / 2 - clear) + log_ndtr(clear - decay))
    added = (strike - boundary) * held + strike * ndtr(-clear)
    if added < states.AIM * (strike - boundary):
        price = perpetual("put", spot, strike, rate, dividend, vol)
        return Truth(price, float(added) + 1e-13 * strike)
    return states.solve([put], market, spot, "upper", kinks=[boundary])
