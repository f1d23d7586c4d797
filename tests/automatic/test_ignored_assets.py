"""An asset that a contract ignores changes nothing."""

import numpy as np
import pytest

import mpcci as mp
from mpcci.contracts.fewer_assets import assets_read

RANGES = [(0.18, 0.24), (0.2, 0.28), (0.22, 0.3), (0.3, 0.5), (0.1, 0.3), (0.2, 0.4)]
CASH = [[], [(0.2, 1.0)], []]
MODEL = mp.UncertainVolatility.of(0.03, RANGES, (0.01, 0.02, 0.04), CASH)
SPOT = (100.0, 50.0, 90.0)
X_AND_Z = mp.UncertainVolatility(0.03, RANGES[0], RANGES[2], RANGES[4], 0.01, 0.04)


def own(formula):
    return type("Own", (mp.Payoff,), {"__call__": formula})()


@pytest.mark.parametrize(
    ("payoff", "read"),
    [
        (mp.Call(1, mp.Asset(2)) - mp.Put(1, mp.Basket((1, 0, 0))) + 3, (0, 2)),
        (mp.Call(1, mp.Minimum()), (0, 1, 2)),
        (own(lambda self, x, y, z: np.maximum(z - y, 0)), (1, 2)),
        (own(lambda self, *prices: prices[1] ** 2), (1,)),
        (own(lambda self, x, y, z: x * (z == 1234.5)), (0, 2)),
        (own(lambda self, x, y, z: np.where(x > 1e9, z, x)), (0, 2)),
        (own(lambda self, x, y, z: x + y if (x > 500).any() else x), (0, 1)),
        (own(lambda self, x, y, z: x * isinstance(z, np.ndarray)), (0, 2)),
    ],
)
def test_what_a_payoff_reads(payoff, read):
    assert assets_read(mp.Option(payoff, 1), SPOT) == read


def test_barriers_and_subclasses_read_assets_too():
    class Own(mp.Option):
        pass

    call = mp.Call(100, mp.Asset(0))
    barrier = mp.KnockOut(below=40, on=mp.Asset(1))
    assert assets_read(mp.Option(call, 1, barrier=barrier), SPOT) == (0, 1)
    assert assets_read(Own(call, 1), SPOT) == (0, 1, 2)


def book(x, z, both):
    knocked = mp.Option(mp.Call(100, x), 0.5, barrier=mp.KnockOut(below=70, on=z))
    return knocked + 2 * mp.Option(mp.Put(95, both), 0.5, exercise=mp.American())


@pytest.fixture(scope="module")
def solutions():
    three = book(mp.Asset(0), mp.Asset(2), mp.Basket((0.5, 0, 0.5)))
    two = book(mp.Asset(0), mp.Asset(1), mp.Basket((0.5, 0.5)))
    return mp.price(three, MODEL, SPOT, tol=0.5), mp.price(two, X_AND_Z, (100, 90), tol=0.5)


def test_the_price_and_the_greeks_are_those_of_the_smaller_model(solutions):
    three, two = solutions
    assert three.price == pytest.approx(two.price, rel=1e-12) and three.pricer == two.pricer
    assert (three.model, three.spot, three.values.ndim) == (MODEL, SPOT, 3)
    for x, z in [(100, 90), (110, 83), (86, 80)]:
        found, expected = three.at(x, 61, z), two.at(x, z)
        assert (found.price, found.theta) == pytest.approx((expected.price, expected.theta))
        assert found.delta == pytest.approx(np.insert(expected.delta, 1, 0))
        gamma = np.insert(np.insert(expected.gamma, 1, 0, axis=0), 1, 0, axis=1)
        assert found.gamma == pytest.approx(gamma)
        assert three.control.at(x, 61, z).subset((0, 2)) == two.control.at(x, z)
    assert all(map(MODEL.allows, three.control.controls))
    assert (three.exercise_region(0.4).mask[:, 2] == two.exercise_region(0.4).mask).all()


def test_it_can_be_saved_and_drawn(solutions, tmp_path, figures):
    mp.save_solution(three := solutions[0], tmp_path / "three.npz")
    loaded = mp.load_solution(tmp_path / "three.npz")
    assert loaded.option == three.option and loaded.delta == pytest.approx(three.delta)
    flat = mp.plots.surface(loaded, assets=1).lines[0].get_ydata()
    assert flat == pytest.approx(three.price, abs=three.error)
    assert mp.plots.control(three, field="corr_xz").collections


def test_a_users_payoff_on_one_of_three_has_black_scholes_figures():
    option = mp.Option(own(lambda self, x, y, z: np.maximum(z - 95, 0)), 1)

    def exact(vol=0.3, dividend=0.04):
        model = mp.UncertainVolatility(0.03, vol, dividend_x=dividend)
        return mp.validation.black_scholes(model, 90, 95, 1)

    upper = mp.price(option, MODEL, SPOT)
    assert upper.price == pytest.approx(exact(), abs=upper.tol)
    figures = mp.sensitivities(option, MODEL, SPOT).figures()
    assert figures.pop("vol_z_high") == pytest.approx((exact(0.3001) - exact()) / 1e-4, rel=5e-3)
    by_yield = (exact(dividend=0.0401) - exact()) / 1e-4
    assert figures.pop("dividend_z") == pytest.approx(by_yield, rel=5e-3)
    assert figures.pop("rate") > 0 and list(figures.values()) == pytest.approx([0] * 13, abs=1e-6)
