"""Exact prices at known parameters, good to about 1e-13 of the spot.

Each function takes a model whose ranges are single values, with no curves or cash dividends, and
spots that may be arrays.
"""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, owens_t

from mpcci import checks
from mpcci.arrays import Array
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.underlyings import Maximum, Minimum


def black_scholes(
    model: UncertainVolatility, spot: Any, strike: float, maturity: float, kind: str = "call"
) -> Any:
    """Return the price of a call or a put on one asset (Black and Scholes, with dividends).

    Parameters
    ----------
    model : UncertainVolatility
        One asset with a known volatility.
    spot : float or array
    strike, maturity : float
    kind : {"call", "put"}
    """
    (forward,), (deviation,), _, discount = _market(model, (spot,), maturity, assets=1)
    strike = checks.non_negative("strike", strike)
    if _choice("kind", kind, ("call", "put")):
        return _plain(discount * _exchange(forward, strike, deviation))
    return _plain(discount * _exchange(strike, forward, deviation))


def margrabe(model: UncertainVolatility, spot: Any, maturity: float) -> Any:
    """Return the price of ``max(x - y, 0)``, the right to give y for x (Margrabe).

    Parameters
    ----------
    model : UncertainVolatility
        Two assets with known volatilities and correlation.
    spot : pair of float or array
    maturity : float
    """
    (x, y), (sx, sy), corr, discount = _market(model, spot, maturity, assets=2)
    return _plain(discount * _exchange(x, y, _ratio_deviation(sx, sy, corr)))


def stulz(
    model: UncertainVolatility,
    spot: Any,
    strike: float,
    maturity: float,
    kind: str = "call",
    on: str | Maximum | Minimum = "maximum",
) -> Any:
    """Return the price of a call or a put on the maximum or minimum of two assets (Stulz).

    Parameters
    ----------
    model : UncertainVolatility
        Two assets with known volatilities and correlation, which may be ±1.
    spot : pair of float or array
    strike, maturity : float
    kind : {"call", "put"}
    on : {"maximum", "minimum"}, Maximum or Minimum
    """
    (x, y), (sx, sy), corr, discount = _market(model, spot, maturity, assets=2)
    strike = checks.non_negative("strike", strike)
    is_call = _choice("kind", kind, ("call", "put"))
    call = _call_on_minimum(x, y, sx, sy, corr, strike)
    level = x - _exchange(x, y, _ratio_deviation(sx, sy, corr))
    if any(weight != 1 for weight in getattr(on, "weights", None) or ()):
        checks.reject("on", on, "this formula has no weights; multiply the spots by them instead")
    name = on if isinstance(on, str) else type(on).__name__.lower()
    if _choice("on", name, ("maximum", "minimum")):
        # The maximum and the minimum are the two assets in some order.
        call = _exchange(x, strike, sx) + _exchange(y, strike, sy) - call
        level = x + y - level
    return _plain(discount * np.maximum(call if is_call else call - level + strike, 0))


def _call_on_minimum(x: Array, y: Array, sx: float, sy: float, corr: float, strike: float) -> Array:
    ratio = _ratio_deviation(sx, sy, corr)
    if ratio == 0:
        return _exchange(np.minimum(x, y), strike, sx)
    if strike == 0:
        return x - _exchange(x, y, ratio)
    if sx == 0 or sy == 0:
        fixed, moving, deviation = (x, y, sy) if sx == 0 else (y, x, sx)
        cap = np.maximum(fixed, strike)
        return _exchange(moving, strike, deviation) - _exchange(moving, cap, deviation)
    free = math.sqrt((1 - corr) * (1 + corr))
    dx, dy = np.log(x / strike) / sx + sx / 2, np.log(y / strike) / sy + sy / 2
    lead = np.log(y / x) / ratio
    return (
        x * _both_below(dx, lead - ratio / 2, (corr * sy - sx) / ratio, free * sy / ratio)
        + y * _both_below(dy, -lead - ratio / 2, (corr * sx - sy) / ratio, free * sx / ratio)
        - strike * _both_below(dx - sx, dy - sy, corr, free)
    )


def _both_below(h: Array, k: Array, corr: float, free: float) -> Array:
    """Return the bivariate normal distribution by Owen's T. `free` is sqrt(1 - corr**2)."""
    if free == 0:
        return ndtr(np.minimum(h, k)) if corr > 0 else np.maximum(ndtr(h) - ndtr(-k), 0)
    h, k = np.where(h == 0, 1e-150, h), np.where(k == 0, 1e-150, k)
    wedges = owens_t(h, (k - corr * h) / (h * free)) + owens_t(k, (h - corr * k) / (k * free))
    return (ndtr(h) + ndtr(k)) / 2 - wedges - ((h < 0) != (k < 0)) / 2


def _exchange(get: Any, give: Any, deviation: float) -> Array:
    """Return the mean of max(get - give, 0). Their log ratio has this standard deviation."""
    if deviation == 0:
        return np.maximum(np.subtract(get, give), 0)
    with np.errstate(divide="ignore"):
        d = (np.log(get) - np.log(give)) / deviation + deviation / 2
    return np.maximum(get * ndtr(d) - give * ndtr(d - deviation), 0)


def _ratio_deviation(sx: float, sy: float, corr: float) -> float:
    return math.sqrt((sx - sy) ** 2 + 2 * (1 - corr) * sx * sy)


def _market(
    model: UncertainVolatility, spot: Any, maturity: float, assets: int
) -> tuple[list[Array], list[float], float, float]:
    """Return the forwards, the standard deviations, the correlation and the discount."""
    checks.instance("model", model, UncertainVolatility, "UncertainVolatility(0.05, 0.2)")
    maturity = checks.years("maturity", maturity)
    if not model.is_flat:
        remedy = "this formula has no curves or cash dividends; give constants, or use mp.price"
        checks.reject("model", model, remedy)
    if model.assets > assets:
        remedy = f"this formula is for {assets} asset(s), and the model has {model.assets}"
        checks.reject("model", model, f"{remedy}; give {assets} asset(s), or use mp.price")
    if model.assets != assets or any(low != high for low, high in model.ranges):
        checks.reject("model", model, f"give {assets} asset(s), with one number for each range")
    remedy = f"give {assets} positive, finite price(s) or array(s) of them"
    try:
        prices = [checks.floats("spot", price) for price in spot]
    except (TypeError, ValueError):
        checks.reject("spot", spot, remedy)
    if len(prices) != assets or not all(((p > 0) & np.isfinite(p)).all() for p in prices):
        checks.reject("spot", spot, remedy)
    return (
        [p * math.exp(carry * maturity) for p, carry in zip(prices, model.carry, strict=True)],
        [vol * math.sqrt(maturity) for vol, _ in model.vols],
        model.corr[0] if model.corr else 0.0,
        math.exp(-model.rate * maturity),
    )


def _choice(name: str, value: str, options: tuple[str, str]) -> bool:
    if value not in options:
        checks.reject(name, value, f'give "{options[0]}" or "{options[1]}"')
    return value == options[0]


def _plain(prices: Array) -> Any:
    return prices if np.ndim(prices) else float(prices)
