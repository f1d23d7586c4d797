import numpy as np
import pytest
from scipy.integrate import quad

import mpcci as mp
from mpcci.models.control_sets import checked_controls

SKEW = mp.Skew([70, 100, 120], [(0.30, 0.38), (0.18, 0.24), (0.13, 0.19)])


def test_both_ends_are_linear_in_the_log_price_and_flat_beyond():
    assert SKEW.at((70 * 100) ** 0.5) == pytest.approx((0.24, 0.31))
    low, high = SKEW.at([0, 50, 100, 1e9])
    assert low.tolist() == [0.30, 0.30, 0.18, 0.13]
    assert high.tolist() == [0.38, 0.38, 0.24, 0.19]


def test_a_node_takes_the_harmonic_mean_of_the_variance_under_its_hat():
    spacing, prices = 0.1, 66 * np.exp(0.1 * np.arange(8))

    def mean(price, end):
        def weighed(cells):
            return (1 - abs(cells)) / SKEW.at(price * np.exp(cells * spacing))[end] ** 2

        return quad(weighed, -1, 1, points=[0], epsrel=1e-7)[0] ** -0.5

    expected = [[mean(price, end) for price in prices] for end in (0, 1)]
    np.testing.assert_allclose(SKEW.on_nodes(prices, spacing), expected, rtol=1e-5)


def test_it_goes_wherever_a_range_of_volatility_does():
    known = mp.Skew(np.array([90.0, 110.0]), np.array([0.5, 0.1]))
    model = mp.UncertainVolatility(0.03, 0.2, mp.Curve([1, 2], [SKEW, 0.6]), 0.3, vol_z=known)
    assert model.has_skew
    assert model.vols == ((0.2, 0.2), (0.13, 0.6), (0.1, 0.5))
    assert model.at(0.5).skews == (None, SKEW, known)
    assert model.at(1.5).skews == (None, None, known)
    assert model.marginal(2).vol_x == mp.Skew([90, 110], [(0.5, 0.5), (0.1, 0.1)])
    assert not mp.UncertainVolatility(0.03, mp.Skew([90, 110], [(0.1, 0.2)] * 2)).has_skew


def test_a_known_skew_has_one_control():
    model = mp.UncertainVolatility(0.03, mp.Skew([90, 110], [0.3, 0.2]), SKEW, 0.3)
    assert len(checked_controls(mp.EdgeControls(), model)) == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mp.Skew([100, 90], [0.2, 0.3]), r"levels\[1\]=90.0: .* rising order"),
        (lambda: mp.Skew([90, 90], [0.2, 0.3]), r"levels\[1\]=90.0: .* rising order"),
        (lambda: mp.Skew([0, 90], [0.2, 0.3]), r"levels\[0\]=0: it must be positive"),
        (lambda: mp.Skew([], []), "levels=.*give a list of 1 to"),
        (lambda: mp.Skew([90, 100], [0.2]), "there are 2 levels"),
        (lambda: mp.Skew([90], 0.2), "values=0.2: give a list"),
        (lambda: mp.Skew([90], [(0.3, 0.2)]), r"values\[0\]=\(0.3, 0.2\): the range is reversed"),
        (lambda: mp.Skew([90], [-0.1]), "cannot be negative"),
        (lambda: mp.Skew([90], [float("nan")]), "not finite"),
        (lambda: mp.Skew([90], [(0.1, 0.2, 0.3)]), r"a range as \(low, high\)"),
        (lambda: SKEW.at(-1), "prices of 0 or more"),
        (lambda: mp.UncertainVolatility(0.03, mp.Skew([90, 110], [30, 20])), "like a percentage"),
        (lambda: mp.UncertainVolatility(SKEW, 0.2), "rate=.*only a volatility"),
        (lambda: mp.UncertainVolatility(0, 0.2, 0.2, mp.Curve([1], [SKEW])), "corr=.*only a vol"),
        (lambda: mp.Curve.from_term_volatilities([1], [SKEW]), "local volatilities"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(mp.InputError, match=message):
        make()
