"""Payoffs on three assets, none of which may be dropped in silence."""

import pickle

import numpy as np
import pytest

import mpcci as mp
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import assets_of

PRICES = [np.array([1.0, 5, 9]), np.array([4.0, 2, 8]), np.array([7.0, 6, 3])]


@pytest.mark.parametrize(
    ("on", "levels", "assets"),
    [
        (mp.Minimum(), [1, 2, 3], {2, 3}),
        (pickle.loads(pickle.dumps(mp.Maximum())), [7, 6, 9], {2, 3}),
        (mp.Minimum((5, 1, 0.5)), [3.5, 2, 1.5], {3}),
        (mp.Basket((1, 2, -1)), [2, 3, 22], {3}),
        (mp.Asset(2), [7, 6, 3], {3}),
    ],
)
def test_underlyings(on, levels, assets):
    assert evaluate(mp.Call(0, on), PRICES).tolist() == levels
    assert assets_of(mp.Call(0, on)) == assets


@pytest.mark.parametrize("on", [mp.Minimum((1, 1)), mp.Basket((1, 1)), mp.Spread()])
def test_two_weights_do_not_serve_three_assets(on):
    assert not on.accepts_assets(3)
    with pytest.raises(mp.InputError, match="each of the 3"):
        on(*PRICES)


def test_no_weights_still_equal_two_ones():
    assert mp.Minimum() == mp.Minimum((1, 1)) and hash(mp.Minimum()) == hash(mp.Minimum((1, 1)))
    assert repr(mp.Minimum()) == "Minimum(weights=(1.0, 1.0))"


@pytest.mark.parametrize(
    "make", [lambda: mp.Minimum([1] * 4), lambda: mp.Basket([1] * 4), lambda: mp.Asset(3)]
)
def test_a_fourth_asset_is_refused(make):
    with pytest.raises(mp.InputError, match="at most 3 assets"):
        make()


@pytest.mark.parametrize(
    ("call", "as_payoff", "as_underlying"),
    [
        (lambda self, x, y: x, {2}, {2}),
        (lambda self, x, y, z: x, {3}, {3}),
        (lambda self, x, y, cap=10: x, {2}, {2}),
        (lambda self, x, y=None, z=None: x, {1, 2, 3}, {2, 3}),
        (lambda self, *prices: prices[0], {1, 2, 3}, {2, 3}),
    ],
)
def test_a_users_signature_says_how_many_assets(call, as_payoff, as_underlying):
    assert assets_of(type("Own", (mp.Payoff,), {"__call__": call})()) == as_payoff
    on = type("Own", (mp.Underlying,), {"__call__": call})()
    assert assets_of(mp.Call(1, on)) == as_underlying


@pytest.mark.filterwarnings("ignore:Passing more than 2 positional")
def test_a_third_price_that_numpy_takes_for_its_output_is_refused():
    class Lowest(mp.Underlying):
        def __call__(self, *prices):
            return np.minimum(*prices)

    class Doubled(mp.Payoff):
        def __call__(self, x, y, z):
            z *= 2
            return z

    with pytest.raises(mp.InputError, match="overwrites the third"):
        evaluate(mp.Call(0, Lowest()), PRICES)
    assert evaluate(Doubled(), PRICES).tolist() == [14, 12, 6]


def test_a_baskets_declared_directions_hold_the_normal_of_its_kink():
    (convexity,) = mp.Call(30, mp.Basket((1, -1, -1))).declared_convexity(3)
    for y, z in [(60, 50), (1, 400), (3, 2)]:
        normal = np.array([30 + y + z, -y, -z]) / (30 + 2 * y + 2 * z)
        assert np.abs(convexity.across(3) - normal).max(axis=1).min() < 0.02
    assert convexity.across(3).sum(axis=1).min() >= 0


def test_a_put_on_the_minimum_is_convex_across_its_strike_and_every_tie():
    strike, ties = mp.Put(1, mp.Minimum()).declared_convexity(3)
    assert strike.sign == ties.sign == 1 and (strike.directions == np.eye(3)).all()
    assert ties.directions.tolist() == [[1, -1, 0], [1, 0, -1], [0, 1, -1]]
