import math

import numpy as np
import pytest

import mpcci as mp
from mpcci import validation
from tests.cases import CALL, LEVEL_0, MODEL, ONE_ASSET, SPOT, Formula

NAN, INF = math.nan, math.inf
U, PUT = mp.UncertainVolatility, mp.Option(mp.Put(100), 1)


def solve(payoff):
    return LEVEL_0.solve(mp.Option(Formula(payoff), 0.25), MODEL, SPOT)


BAD = [
    (lambda: U(0.05, (0.5, 0.3)), r"vol_x=\(0.5, 0.3\).*write \(0.3, 0.5\)"),
    (lambda: U(0.05, -0.2), "vol_x=-0.2.*negative"),
    (lambda: U(0.05, 0.2, 30, 0), "vol_y=30.*percentage.*0.3"),
    (lambda: U(5, 0.2), "rate=5.*percentage.*0.05"),
    (lambda: U(0.05, 0.2, 0.2, (0, 1.2)), r"corr=1.2.*\[-1, 1\]"),
    (lambda: U(NAN, 0.2), "rate=nan.*finite"),
    (lambda: U(0.05, (0.1, INF)), "vol_x=inf.*finite"),
    (lambda: U(0.05, "0.2"), "vol_x='0.2'.*number"),
    (lambda: U(0.05, (0.1, 0.2, 0.3)), "vol_x=.*low, high"),
    (lambda: U(0.05, 0.2, 0.2), "corr=None.*two assets"),
    (lambda: U(0.05, 0.2, corr=0.5), "corr=.*vol_y"),
    (lambda: U(0.05, 0.2, dividend_y=0.01), "dividend_y=0.01"),
    (lambda: mp.Grid(127), "intervals=127.*128"),
    (lambda: mp.Grid((64, 2)), "intervals=2.*from 8"),
    (lambda: mp.Grid(64.5), "intervals=64.5.*whole"),
    (lambda: mp.Grid(64, 0), "half_width=0.*positive"),
    (lambda: mp.Grid(64, truncation=2), "truncation=2"),
    (lambda: mp.Pricer(mp.Grid(64), 0), "steps=0"),
    (lambda: mp.Pricer(mp.Grid(64), True), "steps=True"),
    (lambda: mp.Pricer(64, 10), "grid=64.*Grid"),
    (lambda: mp.Pricer(mp.Grid(64), 1, kernel=mp.GreenKernel), r"kernel=.*GreenKernel\(\.\.\.\)"),
    (lambda: mp.FFTStepper(threads=0), "threads=0"),
    (lambda: mp.EdgeControls(0), "intervals=0"),
    (lambda: mp.BoxControls(1000).controls(MODEL), "intervals=1000.*limit"),
    (lambda: mp.FixedControls([]), r"points=\[\]"),
    (
        lambda: mp.Pricer(mp.Grid(64), 1, mp.FixedControls([0.9])).solve(PUT, ONE_ASSET, 100),
        "ranges",
    ),
    (lambda: mp.Pricer(mp.Grid((64, 32)), 1).solve(PUT, ONE_ASSET, 100), "intervals=.*1 asset"),
    (
        lambda: mp.Pricer(mp.Grid(64, 400), 1).solve(PUT, ONE_ASSET, 100),
        "half_width=400.*log price",
    ),
    (lambda: mp.Call(NAN), "strike=nan"),
    (lambda: mp.Call(40, on="Maximum"), r"on='Maximum'.*Maximum\(\)"),
    (lambda: mp.Butterfly(46, 34), "low=46.*high=34"),
    (lambda: mp.Basket((1, 2, 3, 4)), "weights="),
    (lambda: mp.Asset(3), "index=3"),
    (lambda: mp.Call(1) + mp.Call(1, mp.Maximum()), "different numbers of assets"),
    (lambda: mp.Call(1) * INF, "factor=inf"),
    (lambda: mp.Option(mp.Call(1), -1), "maturity=-1"),
    (lambda: mp.Option(np.sqrt, 1), "payoff=.*Payoff"),
    (lambda: LEVEL_0.solve(CALL, MODEL, (40, 0)), "spot=0.*positive"),
    (lambda: LEVEL_0.solve(CALL, MODEL, (40, NAN)), "spot=nan"),
    (lambda: LEVEL_0.solve(CALL, MODEL, 40), "spot=40.*pair"),
    (lambda: LEVEL_0.solve(CALL, MODEL, SPOT, "worst"), "bound='worst'.*upper"),
    (lambda: LEVEL_0.solve(CALL.payoff, MODEL, SPOT), "option=.*Option"),
    (lambda: LEVEL_0.solve(PUT, MODEL, SPOT), r"payoff=Put.*on=Maximum\(\)"),
    (lambda: LEVEL_0.solve(CALL, ONE_ASSET, 100), "payoff=Call.*1 asset"),
    (lambda: solve(lambda x, y: x[0]), "Formula returned.*shape"),
    (lambda: solve(lambda x, y: 1.0), r"Formula returned.*shape \(\)"),
    (lambda: solve(lambda x, y: np.log(x - 30)), "Formula returned NaN at the prices"),
    (lambda: solve(lambda x, y: max(x, y)), "np.maximum"),
    (lambda: mp.price(CALL, MODEL, SPOT, tol=0), "tol=0"),
    (lambda: mp.price(CALL, MODEL, SPOT, span=20), "span=20.*log price"),
    (lambda: mp.price(CALL, MODEL, SPOT, budget=5), "budget=5.*Budget"),
    (lambda: mp.Budget(operations=-1), "operations=-1"),
    (lambda: mp.Portfolio([]), r"legs=\[\].*empty"),
    (lambda: mp.Portfolio([(1, PUT), (1, CALL)]), r"legs\[1\].*different number of assets"),
    (lambda: mp.Portfolio([(1, PUT), (INF, PUT)]), r"legs\[1\] quantity=inf"),
    (lambda: mp.Portfolio([PUT]), r"legs\[0\].*pair"),
    (lambda: mp.Bermudan([0.5, -0.1]), r"times\[1\]=-0.1"),
    (lambda: mp.Option(mp.Put(1), 1, mp.Bermudan([0.5, 1.5])), "times=1.5.*past maturity"),
    (lambda: validation.black_scholes(ONE_ASSET, 100, 100, 1), "model=.*one number"),
    (lambda: validation.monte_carlo(LEVEL_0.solve(CALL, MODEL, SPOT)), "keep_controls=True"),
]


@pytest.mark.parametrize(("action", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_names_the_parameter_the_value_and_the_remedy(action, message):
    with pytest.raises(mp.InputError, match=message) as caught:
        action()
    assert isinstance(caught.value, ValueError) and isinstance(caught.value, mp.MpcciError)


def test_numpy_numbers_and_arrays_are_accepted():
    model = U(np.float64(0.05), np.array([0.3, 0.5]), [0.3, 0.5], (np.float64(0.3), 0.5))
    pricer = mp.Pricer(mp.Grid(np.int64(128), np.float64(1.2)), np.int32(50))
    assert (model, pricer) == (MODEL, LEVEL_0)
