"""Made-up quotes on an index at 4,500, from a local volatility that falls as the index rises."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded

import mpcci as mp

SPOT, RATE, YIELD, JUNE = 4500.0, 0.007, 0.0194, 132 / 365
MODEL = mp.UncertainVolatility(RATE, (0.1, 0.4), dividend_x=YIELD)
UP_AND_OUT = mp.Option(mp.Call(4500), JUNE, barrier=mp.KnockOut(above=4900))


def call_prices(maturity, strikes, steps=400):
    """Solve Dupire's equation in the logarithm of strike over forward, by implicit steps."""
    places, cell = np.linspace(-1.5, 1.5, 1501, retstep=True)
    vols = np.clip(0.2 - 0.9 * places, 0.125, 0.37)
    half = vols**2 / 2 * maturity / steps
    half[[0, -1]] = 0
    up, down = half * (1 / cell**2 - 0.5 / cell), half * (1 / cell**2 + 0.5 / cell)
    bands = np.array([np.roll(-up, 1), 1 + up + down, np.roll(-down, -1)])
    calls = np.maximum(1 - np.exp(places), 0)
    for _ in range(steps):
        calls = solve_banded((1, 1), bands, calls)
    forward = SPOT * np.exp((RATE - YIELD) * maturity)
    return (
        np.exp(-RATE * maturity) * forward * CubicSpline(places, calls)(np.log(strikes / forward))
    )


def chain(maturities=(JUNE,), strikes=17, both=False):
    """Return quotes from 3,600 to 5,200: those out of the money, or both calls and puts."""
    quotes, strikes = [], np.linspace(3600, 5200, strikes).round()
    for time in maturities:
        for strike, call in zip(strikes, call_prices(time, strikes), strict=True):
            put = call - SPOT * np.exp(-YIELD * time) + strike * np.exp(-RATE * time)
            for payoff, mid in ((mp.Put, put), (mp.Call, call)):
                if both or (payoff is mp.Put) == (strike < SPOT):
                    half = 0.2 + 0.003 * mid
                    prices = max(round(mid - half, 2), 0), round(mid + half, 2)
                    quotes.append(mp.MarketQuote(mp.Option(payoff(strike), time), *prices))
    return mp.Quotes(quotes, spot=SPOT)
