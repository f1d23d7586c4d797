"""Reference values for correlation near ±1, for contracts with states, and under curves.

"Computed" is an explicit monotone finite-difference solver, extrapolated over three grids, and is
good to about 3 in the last digit. A bound that is not known is None.
"""

import mpcci as mp
from tests.cases import ANY_CORRELATION, BUTTERFLY, SPOT, Reference

Model = mp.UncertainVolatility
_PAIR = (100, 100)


def _known(option, model, spot, price, doubt):
    return Reference(option, model, spot, price, price, doubt)


_RATIO_SPREAD = mp.Option(mp.Call(0, mp.Basket((-0.9, 1))) - mp.Call(0, mp.Basket((-1.1, 1))), 1)


def _ratio_spread(corr, lower, upper, vols=((0.2, 0.3), (0.25, 0.35))):
    return Reference(_RATIO_SPREAD, Model(0, *vols, corr), _PAIR, lower, upper, 3e-5)


# All computed; the ratio spread as one asset.
NEAR_ONE = {
    "ratio spread, up to 0.99": _ratio_spread((0.8, 0.99), 6.28592, 12.83833),
    "ratio spread, up to 1": _ratio_spread((0.5, 1), 3.97943, 14.91494),
    "ratio spread, any correlation": _ratio_spread((-1, 1), 1.70830, 16.78252),
    "ratio spread, known volatilities": _ratio_spread((-1, 1), 4.11813, 13.96982, (0.2, 0.3)),
    "put on the minimum, up to 1": Reference(
        mp.Option(mp.Put(100, mp.Minimum()), 1),
        Model(0.03, (0.15, 0.25), (0.2, 0.35), (0.5, 1)),
        _PAIR,
        6.4579,
        None,
        3e-4,
    ),
    "butterfly, any correlation": Reference(BUTTERFLY, ANY_CORRELATION, SPOT, 0.21, 3.67, 1e-2),
}

_UP_AND_OUT = mp.Option(mp.Call(100), 1, barrier=mp.KnockOut(above=120))
_WORST_OF = Model(0.03, (0.2, 0.3), (0.2, 0.3), (0.3, 0.6), 0.01, 0.02)
_HAUG = Model(0.08, 0.25, dividend_x=0.04)
_BENCHOP = mp.KnockOut(above=125)
_NOTE = {"call_level": 100, "knock_in": 70, "strike": 100, "notional": 100}

WITH_STATES = {
    # The first nine, with uncertain parameters, are computed.
    "up and out": Reference(_UP_AND_OUT, Model(0.05, (0.15, 0.25)), 100, 0.36398, 2.86884, 3e-5),
    "up and out, hedged": Reference(
        mp.Portfolio([(1, _UP_AND_OUT), (-0.5, mp.Option(mp.Call(110), 1))]),
        Model(0.05, (0.15, 0.25)),
        100,
        -3.55630,
        0.70588,
        3e-5,
    ),
    "down and in": Reference(
        mp.Option(mp.Put(100), 1, barrier=mp.KnockIn(below=80)),
        Model(0.03, (0.2, 0.3), dividend_x=0.01),
        100,
        5.04577,
        9.91598,
        3e-5,
    ),
    "double no-touch": Reference(
        mp.Option(mp.Digital(0), 0.5, barrier=mp.KnockOut(below=85, above=115)),
        Model(0.02, (0.1, 0.2)),
        100,
        0.42495,
        0.91495,
        3e-5,
    ),
    "out on dates": Reference(
        mp.Option(
            mp.Call(100), 0.5, barrier=mp.KnockOut(below=95, times=[i / 12 for i in range(1, 7)])
        ),
        Model(0.1, (0.2, 0.3)),
        100,
        7.1130,
        9.1107,
        3e-4,
    ),
    "american less european": Reference(
        mp.Portfolio(
            [(1, mp.Option(mp.Put(100), 1, mp.American())), (-1, mp.Option(mp.Put(90), 1))]
        ),
        Model(0.05, (0.2, 0.3)),
        100,
        3.15108,
        5.39539,
        3e-5,
    ),
    "autocallable": Reference(
        mp.Autocallable(
            times=[0.25, 0.5, 0.75, 1], coupon=2, coupon_level=80, memory=True, **_NOTE
        ),
        Model(0.03, (0.2, 0.3), dividend_x=0.02),
        100,
        95.3857,
        100.3507,
        3e-4,
    ),
    "worst-of put": Reference(
        mp.Option(mp.Put(100, on=mp.Minimum()), 1, barrier=mp.KnockIn(below=70)),
        _WORST_OF,
        _PAIR,
        3.7607,
        12.9173,
        3e-4,
    ),
    "worst-of autocallable": Reference(
        mp.Autocallable(
            times=[0.5, 1], coupon=4, coupon_level=70, memory=False, on=mp.Minimum(), **_NOTE
        ),
        _WORST_OF,
        _PAIR,
        90.263,
        100.211,
        3e-3,
    ),
    # The next three are from Haug's table, as in QuantLib's tests.
    "known down and out": _known(
        mp.Option(mp.Call(100), 0.5, barrier=mp.KnockOut(below=95, rebate=3)),
        _HAUG,
        100,
        6.792437,
        1e-6,
    ),
    "known up and out": _known(
        mp.Option(mp.Call(100), 0.5, barrier=mp.KnockOut(above=105, rebate=3)),
        _HAUG,
        100,
        2.3580,
        5e-5,
    ),
    "known down and in": _known(
        mp.Option(mp.Put(100), 0.5, barrier=mp.KnockIn(below=95, rebate=3)),
        _HAUG,
        100,
        6.5677,
        5e-5,
    ),
    # The next two are from BENCHOP (von Sydow et al., 2015).
    "benchop": _known(
        mp.Option(mp.Call(100), 1, barrier=_BENCHOP), Model(0.03, 0.15), 100, 3.294086516, 1e-9
    ),
    "benchop, hard": _known(
        mp.Option(mp.Call(100), 0.25, barrier=_BENCHOP), Model(0.1, 0.01), 98, 0.512978189, 1e-9
    ),
    # Ikeda and Kunitomo's series.
    "known double barrier": _known(
        mp.Option(mp.Call(100), 0.5, barrier=mp.KnockOut(below=80, above=120)),
        Model(0.1, 0.25),
        100,
        1.509809,
        1e-6,
    ),
    # Fusai, Abrahams and Sgarra (2006).
    "known out on dates": _known(
        mp.Option(
            mp.Call(100), 0.5, barrier=mp.KnockOut(below=95, times=[i / 50 for i in range(1, 26)])
        ),
        Model(0.1, 0.2),
        100,
        6.631558,
        1e-6,
    ),
    # Heynen and Kat's formula.
    "known outside barrier": _known(
        mp.Option(mp.Call(90, on=mp.Asset(0)), 0.5, barrier=mp.KnockOut(below=95, on=mp.Asset(1))),
        Model(0.08, 0.2, 0.2, 0.5),
        _PAIR,
        6.66089,
        1e-5,
    ),
}

UNDER_CURVES = {
    # The first two are computed.
    "butterfly under curves": Reference(
        mp.Option(mp.Butterfly(90, 110), 1),
        Model(mp.Curve([0.5, 1], [0.02, 0.05]), mp.Curve([0.25, 1], [(0.3, 0.5), (0.15, 0.25)])),
        100,
        0.54421,
        2.83395,
        3e-5,
    ),
    "call spread with a dividend": Reference(
        mp.Option(mp.CallSpread(90, 110), 1),
        Model(0.04, (0.2, 0.3), cash_dividends_x=[(0.5, 4.0)]),
        100,
        7.38123,
        10.06435,
        3e-5,
    ),
    # Haug, Haug and Lewis's integral.
    "known call with a dividend": _known(
        mp.Option(mp.Call(100), 1),
        Model(0.06, 0.3, cash_dividends_x=[(0.5, 7.0)]),
        100,
        11.10624246,
        1e-8,
    ),
}
