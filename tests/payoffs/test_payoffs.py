import pickle

import numpy as np
import pytest

import mpcci as mp
from tests.cases import MODEL

X, Y = np.array([30.0, 38, 43, 50]), np.array([36.0, 35, 40, 60])


@pytest.mark.parametrize(
    ("payoff", "expected"),
    [
        (mp.Call(40, mp.Maximum()), [0, 0, 3, 20]),
        (mp.Put(40, mp.Minimum()), [10, 5, 0, 0]),
        (mp.Digital(0, mp.Spread()), [0, 1, 1, 0]),
        (mp.CallSpread(36, 45, mp.Asset(1)), [0, 0, 4, 9]),
        (mp.Butterfly(34, 46, mp.Asset(0)), [0, 4, 3, 0]),
        (mp.Call(100, mp.Basket((1, 2))), [2, 8, 23, 70]),
        (
            np.float64(2) * mp.Call(40, mp.Asset(0)) - mp.Put(40, mp.Asset(1)) / 2 + 1,
            [-1, -1.5, 7, 21],
        ),
        (5 - sum([mp.Digital(40, mp.Asset(0)), -mp.Digital(35, mp.Asset(0))]), [5, 6, 5, 5]),
    ],
)
def test_values(payoff, expected):
    assert payoff(X, Y).tolist() == expected
    assert pickle.loads(pickle.dumps(payoff)) == payoff


def test_a_one_asset_payoff_refuses_two_prices():
    assert mp.Call(40)(X).tolist() == [0, 0, 3, 10]
    with pytest.raises(mp.InputError, match="2 asset"):
        mp.Call(40)(X, Y)


@pytest.mark.parametrize(
    ("controls", "count"),
    [
        (mp.EdgeControls(1), 8),
        (mp.EdgeControls(7), 56),
        (mp.EdgeControls((1, 3)), 16),
        (mp.BoxControls(2), 27),
    ],
)
def test_control_counts(controls, count):
    assert len(set(controls.controls(MODEL))) == count
    assert len(controls.controls(mp.UncertainVolatility(0, 0.2, 0.3, 0.5))) == 1
