"""Richardson extrapolation, on made-up levels whose limit is known."""

import math

import numpy as np
import pytest

from mpcci.automatic.error.extrapolation import limit, line, line_error, observed_order
from mpcci.automatic.schemes.convergence import Convergence

CELLS = [0.2 / factor for factor in (1, 1.5, 2, 3, 4, 6, 8)]
SECOND = Convergence(((2,),), safety=2.5, slower=((1,), (1, 2)))


def extrapolated(errors, how=SECOND, biases=()):
    """Return the error of the limit of ``1 + errors``, and its estimate."""
    found = limit(CELLS, [[1 + error] for error in errors], how, biases)
    return sum(weight * (1 + errors[k]) for k, weight in found.weights.items()) - 1, found.error


@pytest.mark.parametrize("stride", [1, 2])
@pytest.mark.parametrize("orders", [(1,), (2,), (4,), (1, 2)])
def test_the_orders_named_are_removed_exactly(orders, stride):
    errors = [sum((-3) ** p * h**p for p in orders) for h in CELLS]
    assert extrapolated(errors, Convergence((orders,), 2.0, levels_apart=stride))[
        0
    ] == pytest.approx(0, abs=1e-13)


@pytest.mark.parametrize("order", [0.5, 1, 1.5, 2, 3, 4])
def test_the_observed_order_on_uneven_levels(order):
    assert observed_order(CELLS, [5 - 2 * h**order for h in CELLS]) == pytest.approx(
        order, abs=0.01
    )


def test_levels_that_swing_have_no_order():
    assert observed_order(CELLS, [(-1) ** k * h for k, h in enumerate(CELLS)]) is None


def test_two_levels_give_no_estimate():
    assert limit(CELLS[:2], [[1.0], [1.0]], SECOND).error == math.inf


@pytest.mark.parametrize("order", [0.75, 1, 1.25, 1.5, 2, 2.5, 3])
def test_the_estimate_holds_at_an_order_that_was_not_expected(order):
    error, estimate = extrapolated([h**order for h in CELLS])
    assert abs(error) <= estimate < 4 * CELLS[-1] ** order


def test_an_error_that_every_level_shares_is_covered_by_doubting_the_extrapolation():
    errors = [h**2 - CELLS[-1] ** 2 / 2 for h in CELLS]
    trusting, doubting = (
        extrapolated(errors, SECOND._replace(correction_share=share)) for share in (0, 1)
    )
    assert trusting[1] < abs(trusting[0]) == abs(doubting[0]) < doubting[1]


def test_the_estimate_mostly_holds_when_a_third_of_each_error_is_noise():
    random = np.random.default_rng(0)
    found = [
        extrapolated([h**2 * (1 + 0.3 * random.uniform(-1, 1)) for h in CELLS]) for _ in range(500)
    ]
    error, estimate = np.abs(found).T
    assert np.mean(error <= estimate) >= 0.98 and np.median(estimate / error) < 20


def test_a_point_nearby_shows_an_agreement_to_be_luck():
    results = [[1.0, 1 + 0.01 * (-1) ** k] for k in range(len(CELLS))]
    assert limit(CELLS, results, SECOND).error > 0.01


def test_a_known_bias_counts_unless_it_extrapolates_away():
    errors = [h**2 for h in CELLS]
    plain = extrapolated(errors)[1]
    assert extrapolated(errors, biases=[0.1] * len(CELLS))[1] == pytest.approx(plain + 0.1)
    assert extrapolated(errors, biases=errors)[1] == pytest.approx(plain)


def test_a_line_carries_a_gain_to_another_spacing():
    cells = [0.2, 0.1]
    gains = np.array([[0.5 + 5 * h] for h in cells])
    assert line(cells, 0.02) @ gains == pytest.approx([0.6])
    assert line_error(cells, gains, 0.02) == pytest.approx(0.4)


def test_a_gain_that_turns_between_two_levels_is_still_doubted():
    def gain(h):
        return 1 + 10 * (h - 0.15) ** 2

    cells = [0.2, 0.1]
    gains = np.array([[gain(h)] for h in cells])
    assert gain(0) - (line(cells, 0) @ gains)[0] < line_error(cells, gains, 0)
