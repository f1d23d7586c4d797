import itertools
import math

import numpy as np
import pytest
from scipy.integrate import quad

import mpcci as mp
from mpcci.validation import black_scholes, one_touch, single_barrier

U = mp.UncertainVolatility
HAUG = U(0.08, 0.25, dividend_x=0.04)
LEVELS = {"below": 95, "above": 105}

# QuantLib 1.44's AnalyticBarrierEngine in the market of Haug's table, at strikes 90, 100 and 110.
QUANTLIB = {
    ("call", "out", "below"): (9.024567695, 6.792436575, 4.8758577401),
    ("put", "out", "below"): (2.2798379672, 2.2947496333, 2.6252135845),
    ("call", "out", "above"): (2.6789125048, 2.3580197908, 2.3453489464),
    ("put", "out", "above"): (3.7759551322, 5.4932276724, 7.5187220821),
    ("call", "in", "below"): (7.7626702099, 4.0109418504, 2.0576127527),
    ("put", "in", "below"): (2.9585821307, 6.5677053767, 11.9752278844),
    ("call", "in", "above"): (14.1111731196, 8.4482063543, 4.5909692661),
    ("put", "in", "above"): (1.4653126853, 3.3720750573, 7.0845671065),
}


@pytest.mark.parametrize(("kind", "knock", "side"), QUANTLIB)
def test_all_eight_against_quantlib(kind, knock, side):
    terms = {side: LEVELS[side], "rebate": 3}
    prices = [single_barrier(HAUG, 100, k, 0.5, kind, knock, **terms) for k in (90, 100, 110)]
    assert prices == pytest.approx(QUANTLIB[kind, knock, side], abs=1e-9)


def test_published_values():
    # Haug's table, as in QuantLib's tests.
    down = single_barrier(HAUG, 100, 100, 0.5, below=95, rebate=3)
    assert down == pytest.approx(6.792437, abs=1e-6)
    # BENCHOP (von Sydow et al., 2015), and its hard case.
    standard = single_barrier(U(0.03, 0.15), 100, 100, 1, above=125)
    hard = single_barrier(U(0.1, 0.01), 98, 100, 0.25, above=125)
    assert (standard, hard) == pytest.approx((3.294086516, 0.512978189), abs=1e-9)


# The root in the formula is imaginary in the second market, and the textbook's powers overflow in
# the last two.
MARKETS = [
    (0.05, 0.01, 0.3),
    (-0.03, -0.035, 0.1),
    (-0.02, 0.1, 0.2),
    (0.06, 0, 2e-3),
    (0, 0.06, 2e-3),
]


@pytest.mark.parametrize(("rate", "dividend", "vol"), MARKETS)
@pytest.mark.parametrize("side", LEVELS)
def test_one_touch_against_the_density_of_the_hitting_time(rate, dividend, vol, side):
    level, drift = math.log(LEVELS[side] / 100), rate - dividend - vol**2 / 2

    def integral(discounting):
        def density(t):
            exponent = -((level - drift * t) ** 2) / (2 * vol**2 * t) - discounting * t
            return abs(level) / (vol * math.sqrt(2 * math.pi * t**3)) * math.exp(exponent)

        return quad(density, 0, 0.85, points=np.linspace(0, 0.85, 30), limit=200, epsabs=1e-13)[0]

    model, terms = U(rate, vol, dividend_x=dividend), {side: LEVELS[side]}
    assert one_touch(model, 100, 0.85, **terms) == pytest.approx(integral(rate), abs=1e-11)
    late = math.exp(-rate * 0.85) * integral(0)
    assert one_touch(model, 100, 0.85, "maturity", **terms) == pytest.approx(late, abs=1e-11)


@pytest.mark.parametrize("vol", [0, 1e-12, 1e-7])
def test_without_volatility_the_forward_decides(vol):
    model = U(0.1, vol)
    # The discount factor at the hit is the spot over the level.
    assert single_barrier(model, 100, 90, 1, above=105, rebate=3) == pytest.approx(3 / 1.05)
    forward = 100 - 90 * math.exp(-0.1)
    assert single_barrier(model, 100, 90, 1, above=115, rebate=3) == pytest.approx(forward)
    assert single_barrier(model, 100, 90, 1, knock="in", above=105) == pytest.approx(forward)
    missed = single_barrier(model, 100, 90, 1, knock="in", below=99, rebate=3)
    assert missed == pytest.approx(3 * math.exp(-0.1))


def test_a_spot_at_or_beyond_the_barrier_has_hit_it():
    beyond = {"below": np.array([1, 94, 95]), "above": np.array([105, 106, 1e4])}
    for (side, spots), kind, maturity in itertools.product(beyond.items(), ("call", "put"), (0, 1)):
        option, terms = (HAUG, spots, 100, maturity, kind), {side: LEVELS[side]}
        assert (single_barrier(*option, "out", rebate=3, **terms) == 3).all()
        assert (single_barrier(*option, "in", rebate=3, **terms) == black_scholes(*option)).all()
        assert (one_touch(HAUG, spots, maturity, **terms) == 1).all()


def test_at_maturity_and_at_no_strike():
    assert single_barrier(HAUG, 103, 100, 0, above=105, rebate=1) == pytest.approx(3)
    assert single_barrier(HAUG, 103, 100, 0, knock="in", above=105, rebate=1) == pytest.approx(1)
    for side, level in LEVELS.items():
        free, tiny = (single_barrier(HAUG, 100, k, 1, **{side: level}) for k in (0, 1e-12))
        assert free == pytest.approx(tiny)


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ({}, "below=None"),
        ({"below": 90, "above": 110}, "one level"),
        ({"above": -1}, "above=-1"),
        ({"above": 110, "knock": "up"}, "knock='up'"),
        ({"above": 110, "rebate": math.nan}, "rebate=nan"),
    ],
)
def test_bad_terms_are_named(terms, named):
    with pytest.raises(mp.InputError, match=named):
        single_barrier(HAUG, 100, 100, 1, **terms)


def test_only_a_known_flat_market_is_accepted():
    class Changing(U):
        is_flat = False

    for model, reason in ((U(0.05, (0.1, 0.2)), "one number"), (Changing(0.05, 0.2), "curves")):
        with pytest.raises(mp.InputError, match=reason):
            one_touch(model, 100, 1, above=110)
        with pytest.raises(mp.InputError, match=reason):
            single_barrier(model, 100, 100, 1, above=110)
