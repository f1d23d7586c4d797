"""Notes, jumps and three assets against reference values.

Unless a source is named, each is the limit of a plain explicit solver, as in
`benchmarks/yardsticks`, and is good to about 3 in its last digit.
"""

import itertools

import attrs
import numpy as np
import pytest

import mpcci as mp
from tests.cases import Formula, Reference

Model, WORST = mp.UncertainVolatility, mp.Minimum()
PAIR = Model(0.03, (0.17, 0.23), (0.22, 0.28), (0.4, 0.6), 0.015, 0.02)
THREE = Model(
    0.03,
    vol_x=(0.18, 0.24),
    vol_y=(0.2, 0.28),
    vol_z=(0.22, 0.3),
    corr=(0.5, 0.7),
    corr_xz=(0.4, 0.6),
    corr_yz=(0.45, 0.65),
    dividend_x=0.01,
    dividend_y=0.02,
)
KNOWN = attrs.evolve(THREE, vol_x=0.2, vol_y=0.25, vol_z=0.3, corr=0.6, corr_xz=0.5, corr_yz=0.55)
QUARTERS, SPOTS = [k / 4 for k in range(1, 13)], (100, 100, 100)


def note(times, call_level, coupon, coupon_level, knock_in, **terms):
    terms = {"knock_in_times": times[-1:], "strike": 100, "on": WORST} | terms
    return mp.Autocallable(times, call_level, coupon, coupon_level, knock_in=knock_in, **terms)


QUARTERLY = note(QUARTERS[:8], 100, 2.5, 75, 65)
MEMORY = note(QUARTERS, [None] * 3 + [100] * 9, 2.5, 75, 65, memory=True, knock_in_times=None)
STEP_DOWN = note(
    QUARTERS[1::2], [90, 90, 85, 85, 80, 75], 0, 55, 55, premium=[3.5 * k for k in range(1, 7)]
)
ONE_YEAR = note(QUARTERS[:4], 100, 2.5, 70, 70)
PUT = mp.Option(mp.Put(100, WORST), 1)
GEOMETRIC = mp.Option(Formula(lambda x, y, z: np.clip(np.cbrt(x * y * z) - 90, 0, 20)), 1)
UNCORRELATED = Model(0, (0.1, 0.2), (0.1, 0.2), 0, vol_z=(0.1, 0.2))

# Each with its tolerance.
QUICK = {
    "quarterly": (Reference(QUARTERLY, PAIR, (98, 101), 95.366, 102.416, 3e-3), 0.01),
    "step-down": (Reference(STEP_DOWN, PAIR, SPOTS[:2], 94.164, 99.640, 3e-3), 0.01),
    "put on three": (Reference(PUT, THREE, SPOTS, 11.423, 17.589, 3e-3), 0.01),
    "one year, known": (Reference(ONE_YEAR, KNOWN, SPOTS, None, 97.584, 3e-3), 0.03),
    # Deng, Li and Zhou, as in QuantLib's tests, where the quarter has 91 days.
    "spread of three": (
        Reference(
            mp.Option(mp.Call(30, mp.Basket((1, -1, -1))), 91 / 365),
            Model(0.05, 0.3, 0.3, 0.2, vol_z=0.3, corr_xz=0.8, corr_yz=0.4),
            (150, 60, 50),
            None,
            13.5670355,
            1e-6,
        ),
        0.01,
    ),
}
SLOW = {
    "memory": (Reference(MEMORY, PAIR, SPOTS[:2], 91.949, 101.022, 3e-3), 0.01),
    "knock-in put on three": (
        Reference(
            attrs.evolve(PUT, barrier=mp.KnockIn(below=70)), THREE, SPOTS, 4.699, 12.873, 3e-3
        ),
        0.01,
    ),
    "geometric": (Reference(GEOMETRIC, THREE, SPOTS, 8.2156, 10.7105, 3e-4), 0.01),
    "geometric, uncorrelated": (
        Reference(GEOMETRIC, UNCORRELATED, SPOTS, None, 10.0864, 3e-4),
        0.01,
    ),
    "one year": (Reference(ONE_YEAR, THREE, SPOTS, 94.93, 102.46, 5e-3), 0.03),
    "step-down on three": (Reference(STEP_DOWN, THREE, SPOTS, 89.49, 99.06, 0.02), 0.05),
}
ROWS = [pytest.param(*row, id=name) for name, row in QUICK.items()]
ROWS += [pytest.param(*row, id=name, marks=pytest.mark.slow) for name, row in SLOW.items()]


@pytest.mark.parametrize(("row", "tol"), ROWS)
def test_reference_rows(row, tol):
    found = mp.price_range(row.option, row.model, row.spot, tol=tol)
    for solution, true in zip(found, (row.lower, row.upper), strict=True):
        assert solution.converged
        assert true is None or abs(solution.price - true) <= solution.error + row.doubt


@pytest.mark.slow
def test_a_bermudan_call_on_the_maximum_of_three():
    """Andersen and Broadie (2004) bound it from both sides."""
    exercise = mp.Bermudan([k / 3 for k in range(1, 10)])
    model = Model(0.05, 0.2, 0.2, 0, 0.1, 0.1, vol_z=0.2, dividend_z=0.1)
    found = mp.price(mp.Option(mp.Call(100, mp.Maximum()), 3, exercise), model, SPOTS, tol=0.01)
    assert found.converged and 18.661 < found.price < 18.728
    region = found.exercise_region(1)
    assert region.contains(200, 100, 100) and not region.contains(100, 100, 100)


def test_the_order_of_three_assets_changes_nothing():
    spots, prices = np.array([97.0, 104.0, 101.0]), []
    for order in list(itertools.permutations(range(3)))[::2]:
        model = THREE.subset(order)
        prices.append(mp.price(PUT, model, spots[list(order)], "lower", tol=0.05).price)
    assert np.ptp(prices) < 1e-4


@pytest.mark.slow
def test_the_least_variance_may_lie_inside_a_face_of_the_volatilities():
    """The lower price of a spread is no more than its price at such a control."""
    ranges = {"vol_x": (0.25, 0.3), "vol_y": (0.16, 0.3), "vol_z": (0.16, 0.3), "corr": (0.5, 0.6)}
    option = mp.Option(mp.Call(0, mp.Basket((2, -1, -1))), 0.25)
    lower = mp.price(option, Model(0, **ranges), SPOTS, "lower", tol=0.02)
    inside = Model(0, 0.25, 0.2, 0.6, vol_z=0.2, corr_yz=0.5)
    assert lower.converged
    assert lower.price <= mp.price(option, inside, SPOTS, tol=2e-3).price + lower.error


WIDE = Model(0.03, (0.3, 0.4))


@pytest.mark.parametrize(
    ("option", "tol", "true"),
    [
        (mp.Option(mp.Digital(105), 1, barrier=mp.KnockOut(above=106, times=[1])), 1e-3, 0.002223),
        (mp.Option(mp.Digital(105) - mp.Digital(106), 1), 1e-3, 0.002223),
        (
            mp.Option(mp.Put(110), 0.25, barrier=mp.KnockOut(below=109.5, times=[0.25])),
            1e-4,
            4.5e-4,
        ),
        (mp.Option(Formula(lambda x: np.maximum(110 - x, 0) * (x > 109.5)), 0.25), 1e-4, 4.5e-4),
    ],
)
def test_a_narrow_window_between_a_level_and_a_strike(option, tol, true):
    found = mp.price(option, WIDE, 100, "lower", tol=tol)
    assert found.converged and abs(found.price - true) <= found.error
