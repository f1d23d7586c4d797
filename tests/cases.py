"""Problems, reference values and small tools that several test files and the benchmarks share."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mpcci as mp

ROOT = Path(__file__).parents[1]
MAXIMUM = mp.Maximum()

# Dang and Zhou, arXiv 2402.06840.
MODEL = mp.UncertainVolatility(0.05, vol_x=(0.3, 0.5), vol_y=(0.3, 0.5), corr=(0.3, 0.5))
ANY_CORRELATION = mp.UncertainVolatility(0.05, (0.3, 0.5), (0.3, 0.5), (-1, 1))
CALL = mp.Option(mp.Call(40, on=MAXIMUM), 0.25)
BUTTERFLY = mp.Option(mp.Butterfly(34, 46, on=MAXIMUM), 0.25)
SPOT = (40, 40)
LEVEL_0 = mp.Pricer(mp.Grid(128, 1.2), steps=50)
CALL_EXACT = {"lower": 3.973604568189, "upper": 6.847699861738}  # Stulz's formula

# Nothing in it is symmetric.
LOPSIDED = mp.UncertainVolatility(0.03, (0.2, 0.35), (0.3, 0.45), (-0.5, -0.1), 0.04, 0.01)
ONE_ASSET = mp.UncertainVolatility(0.1, (0.15, 0.25))
RAINBOW = mp.UncertainVolatility(0.05, 0.11, 0.16, 0.63, dividend_x=0.06, dividend_y=0.09)


class Formula(mp.Payoff):
    """A payoff that declares no kinks."""

    def __init__(self, function):
        self.function = function

    def __call__(self, *prices):
        return self.function(*prices)


class Reference(NamedTuple):
    """A limit in the grid. `doubt` is how far the quoted value may itself be off."""

    option: object
    model: mp.UncertainVolatility
    spot: object
    lower: float | None
    upper: float
    doubt: float


def _option(payoff, maturity, exercise=None):
    return mp.Option(payoff, maturity, exercise or mp.European())


_EXCHANGE = mp.UncertainVolatility(0, (0.1, 0.2), (0.1, 0.2), (-0.5, 0.5))
_RATIO_SPREAD = mp.Call(0, mp.Basket((-0.9, 1))) - mp.Call(0, mp.Basket((-1.1, 1)))
_CALENDAR = mp.Portfolio([(1, _option(mp.Call(90), 1)), (-1, _option(mp.Call(100), 0.5))])
_NINE_DATES = mp.Bermudan(np.arange(1, 10) / 3)

# "Computed" is an explicit monotone finite-difference solver, extrapolated over three grids.
REFERENCES = {
    # Stulz's formula.
    "call": Reference(CALL, MODEL, SPOT, *CALL_EXACT.values(), 1e-12),
    # Black-Scholes; Dang and Zhou.
    "call, any correlation": Reference(CALL, ANY_CORRELATION, SPOT, 2.63323380, 8.41540757, 1e-8),
    # Computed.
    "butterfly": Reference(BUTTERFLY, MODEL, SPOT, 0.91147, 2.68369, 3e-5),
    # Margrabe's formula.
    "exchange": Reference(
        _option(mp.Put(0, mp.Spread()), 1), _EXCHANGE, (100, 100), None, 13.750977, 1e-6
    ),
    # Computed, as one asset.
    "ratio spread": Reference(
        _option(_RATIO_SPREAD, 1), _EXCHANGE, (100, 100), 5.61286, 12.85694, 3e-5
    ),
    # Computed; Pooley, Forsyth and Vetzal (2003) give the lower price as 2.29769.
    "one-asset butterfly": Reference(
        _option(mp.Butterfly(90, 110), 0.25), ONE_ASSET, 100, 2.29768, 4.88153, 3e-5
    ),
    # The next four are computed.
    "digital": Reference(_option(mp.Digital(100), 0.25), ONE_ASSET, 100, 0.44187, 0.68995, 3e-5),
    "call spread": Reference(
        _option(mp.CallSpread(90, 110), 1),
        mp.UncertainVolatility(0, (0.1, 0.2)),
        100,
        7.81585,
        11.20456,
        3e-5,
    ),
    "calendar spread": Reference(
        _CALENDAR, mp.UncertainVolatility(0.05, (0.1, 0.4)), 90, 3.58306, 12.7704, 3e-4
    ),
    "american put": Reference(
        _option(mp.Put(100), 1, mp.American()),
        mp.UncertainVolatility(0.05, (0.2, 0.3)),
        100,
        6.0904,
        9.8701,
        3e-4,
    ),
    # QuantLib 1.44, Stulz engine.
    "known call": Reference(
        _option(mp.Call(98, MAXIMUM), 0.5), RAINBOW, (100, 105), 8.07007718, 8.07007718, 1e-8
    ),
    "known put": Reference(
        _option(mp.Put(98, mp.Minimum()), 0.5), RAINBOW, (100, 105), 3.52237222, 3.52237222, 1e-8
    ),
    # QuantLib's tests, after Choi (2018).
    "known spread": Reference(
        _option(mp.Call(4, mp.Spread()), 1),
        mp.UncertainVolatility(0.1, 0.2, 0.1, 0.5, 0.05, 0.05),
        (100, 96),
        6.653065107,
        6.653065107,
        1e-9,
    ),
    # Andersen and Broadie (2004).
    "bermudan": Reference(
        _option(mp.Call(100, MAXIMUM), 3, _NINE_DATES),
        mp.UncertainVolatility(0.05, 0.2, 0.2, 0, 0.1, 0.1),
        (100, 100),
        13.902,
        13.902,
        1e-3,
    ),
}


def paper_rows():
    """Yield each printed price with its level, and the pricer, option and bound that give it."""
    with (ROOT / "tests/data/paper.csv").open() as file:
        for row in csv.DictReader(file):
            controls = mp.EdgeControls(int(row["control_intervals"]))
            pricer = mp.Pricer(mp.Grid(int(row["intervals"]), 1.2), int(row["steps"]), controls)
            option = CALL if row["payoff"] == "call" else BUTTERFLY
            yield float(row["price"]), int(row["level"]), pricer, option, row["bound"]


def lattice(intervals, steps=None, **grid):
    """Return a pricer of the compact kind."""
    return mp.Pricer(
        mp.Grid(intervals, **grid),
        steps or int(np.max(intervals)) ** 2 // 50,
        kernel=mp.LatticeKernel(),
        quadrature=mp.CellAverage(),
        stepper=mp.StencilStepper(),
    )


def fitted_order(sizes, errors):
    assert len(sizes) >= 3
    return -np.polyfit(np.log(sizes), np.log(np.abs(errors)), 1)[0]


KNOWN = mp.UncertainVolatility(0.05, 0.2)
TINY = mp.Pricer(mp.Grid(64), 1, quadrature=mp.KinkAlignedSimpson())


def strikes(values, payoff=None):
    return mp.Study(
        mp.Option(payoff or mp.Call(100), 1),
        KNOWN,
        100,
        pricer=TINY,
        sweep={"option.payoff.strike": values},
    )


def assert_right(solution, exact, doubt=0.0):
    assert solution.converged and solution.error <= solution.tol
    assert abs(solution.price - exact) <= solution.error + doubt + 1e-13 * max(solution.spot)
